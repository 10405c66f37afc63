"""Hand-tuned loops and closed forms equal what follows from the PyMC distribution alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor
import pytest
from laws import arguments_of, law_of
from pytensor.compile.mode import Mode
from scipy import stats

import salmonformula as sf
from salmonformula.families import BUILT_IN, family_named, moments, symbolic
from salmonformula.families.family import Shortcuts

FAMILIES = {family.name: family for family in BUILT_IN.values()}


def arguments(family, size):
    spread, extra = (np.full(size, 1.3 * item.start if item else 1.0) for item in (family.spread, family.extra))
    return np.full(size, 0.4), spread, extra, np.full(size, 9.0 if family.takes_trials else 1.0)


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.loop])
def test_a_loop_has_pymcs_value_and_gradient(name):
    family, rng, rows = FAMILIES[name], np.random.default_rng(1), 30
    y, trials = family.draw(rng, *arguments(family, rows)), arguments(family, rows)[3]
    lines = ["y | trials(n) ~ x" if family.takes_trials else "y ~ x", *(f"{a.name} ~ x" for a in family.auxiliaries)]
    likelihood = sf.Model("; ".join(lines), pd.DataFrame({"y": y, "n": trials, "x": np.arange(rows)}), name).likelihood
    inputs = rng.normal(0, 1.5, likelihood.starts[-1])
    value, gradient = likelihood.value_and_gradient(inputs)

    graph = family.log_density_graph()
    theirs = pytensor.function(
        graph.inputs, symbolic.with_slopes(graph), mode=Mode("py", None), on_unused_input="ignore"
    )
    linear_predictors = np.broadcast_arrays(*np.split(inputs, likelihood.starts[1:4])[:3])
    expected = np.array([theirs(*row) for row in zip(y, *linear_predictors, trials, strict=True)]).T
    assert value == pytest.approx(expected[0].sum(), rel=1e-10)
    for ours, slope in zip(np.split(gradient, likelihood.starts[1:4]), expected[1:], strict=False):
        np.testing.assert_allclose(ours, slope if len(ours) > 1 else slope.sum(), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("name", [*FAMILIES, "hurdle_gamma", "zero_inflated_tweedie", "truncated_nbinom1"])
def test_closed_draws_are_those_of_the_distribution(name):
    family, rng = family_named(name), np.random.default_rng(1)
    given = arguments_of(family, law_of(name)[1:], 20_000)
    ours, theirs = (own.draw(rng, *given) for own in (family, replace(family, shortcuts=Shortcuts())))
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 0.001
    assert theirs.dtype.kind == ours.dtype.kind


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("gaussian", stats.norm(3e4, 0.02)),
        ("student", stats.t(5, -40, 7)),
        ("gamma", stats.gamma(0.3, scale=900)),
        ("lognormal", stats.lognorm(1.2, scale=1e-4)),
        ("beta", stats.beta(0.8, 14)),
        ("poisson", stats.poisson(3000)),
        ("negbinomial", stats.nbinom(0.4, 0.01)),
        ("binomial", stats.binom(9, 0.2)),
    ],
)
def test_moments_follow_from_a_density(name, law):
    family = FAMILIES[name]
    density = law.logpmf if family.discrete else law.logpdf
    mean, variance = moments.integrate(
        name, family.support, lambda y, eta: density(y + 0 * eta), lambda eta: law.rvs(eta.shape, 1), [np.zeros((2, 3))]
    )
    np.testing.assert_allclose([mean, variance], np.multiply.outer(law.stats(), np.ones((2, 3))), rtol=1e-5)


def test_a_variance_that_does_not_exist_is_infinite():
    law, support = stats.t(1.8), FAMILIES["student"].support
    found = moments.integrate("t", support, lambda y, eta: law.logpdf(y), lambda x: law.rvs(x.shape, 1), [np.zeros(1)])
    assert found[1] == np.inf
