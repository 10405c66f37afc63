import os
import signal
import subprocess
import sys
import warnings

import arviz as az
import numpy as np
import pytest

import salmonformula as sf
from salmonformula.sampling.diagnostics import Diagnostics, convergence


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(survey):
    model = sf.Model("y ~ x + (1 | site)", survey)
    one, two, other = (model.fit(seed=seed, cores=cores) for seed, cores in [(3, 1), (3, 2), (4, 2)])
    assert np.array_equal(one.chains.values, two.chains.values)
    assert not np.array_equal(one.chains.values, other.chains.values)
    assert one.predict(observation=True).equals(two.predict(observation=True))


def test_an_unseeded_fit_can_be_repeated(survey):
    fit = sf.fit("y ~ x", survey)
    assert sf.fit("y ~ x", survey, seed=fit.settings.seed).summary().equals(fit.summary())


@pytest.mark.parametrize("memory", [-0.5, 0.0, 0.6, 0.97])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 301)])
def test_diagnostics_equal_those_of_arviz(memory, shape):
    chains = np.random.default_rng(1).standard_t(3, shape)
    for draw in range(1, shape[1]):
        chains[:, draw] += memory * chains[:, draw - 1]
    chains = chains.round(1)  # ties
    expected = az.rhat(chains), az.ess(chains, method="bulk"), az.ess(chains, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(convergence(chains), expected, rtol=1e-9)


def test_a_short_run_warns_and_says_what_to_try(survey):
    with pytest.warns(sf.SalmonFormulaWarning) as caught:
        fit = sf.fit("y ~ x", survey, draws=20, seed=1)
    assert any("Too few effective draws" in str(w.message) and "draws=" in str(w.message) for w in caught)
    assert caught[0].filename == __file__
    assert not fit.converged
    assert "Too few effective draws" in str(fit)


def test_divergences_and_disagreement_are_put_in_words():
    rng = np.random.default_rng(0)
    rows = {("y", "x"): rng.normal(size=(4, 1000)) + np.arange(4)[:, None]}
    found = Diagnostics.of(rows, set(), rng.random((4, 1000)) < 0.02)
    assert "divergences" in found.problems[0]
    assert "target_accept" in found.problems[0]
    assert "chains disagree" in found.problems[1]
    assert "y x" in found.problems[1]
    assert not found.converged


def test_progress_shows_on_a_terminal_only(survey, capfd, monkeypatch):
    sf.fit("y ~ x", survey, seed=1)
    assert capfd.readouterr() == ("", "")
    monkeypatch.setattr("salmonformula.sampling.progress.someone_is_watching", lambda: True)
    sf.fit("y ~ x", survey, seed=1, progress=False)
    assert capfd.readouterr() == ("", "")
    sf.fit("y ~ x", survey, seed=1)
    assert "100%" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"draws": 0}, "draws= must be a whole number"),
        ({"chains": 1.5}, "chains= must be a whole number"),
        ({"seed": -1}, "seed= must be a whole number"),
        ({"target_accept": 95}, "between 0 and 1"),
        ({"backend": "pymc3"}, "Did you mean 'pymc'"),
        ({"draw": 10}, "Did you mean 'draws'"),
        ({"select": "yes"}, "select= takes True"),
    ],
)
def test_bad_options_are_refused_before_sampling(survey, no_sampling, options, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.fit("y ~ x", survey, **options)


def run(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()


def test_heavy_packages_load_only_when_needed():
    loaded = "print(*sorted({'pandas', 'numba', 'arviz', 'pymc', 'matplotlib', 'xarray'} & set(sys.modules)), '|')"
    steps = ["import sys, salmonformula as sf", "m = sf.Model('length ~ depth', sf.datasets.pathway())", "str(m.fit())"]
    script = "\n".join(f"{step}\n{loaded}" for step in steps) + "\nimport nutpie\nprint(nutpie.ChainProgress.__name__)"
    assert run(script) == ["|", "pandas", "|", "numba", "pandas", "|", "PyChainProgress"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_ends_a_run_that_would_take_hours():
    script = """
import signal, salmonformula as sf, salmonformula.sampling.progress as progress
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job started in the background inherits it ignored
progress.someone_is_watching = lambda: True
sf.fit("count ~ floods + (1 | year)", sf.datasets.recruitment(sites=1000), family="negbinomial", draws=10**7)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while seen.count(b"Sampling") < 3 and process.poll() is None:
                seen += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


def test_a_constant_prior_holds_a_parameter_still(survey):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = sf.fit("y ~ x", survey, priors=[sf.prior("constant(2)", "sigma")], seed=1)
    assert fit.summary().loc[("y", "(sigma)"), ["mean", "sd"]].tolist() == [2, 0]
    assert fit.summary().loc[("y", "x"), "sd"] == pytest.approx(
        2 / survey["x"].std() / np.sqrt(len(survey) - 1), rel=0.06
    )
