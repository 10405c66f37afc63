import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import salmonformula as sf
from salmonformula.recovery import replicate

TRUTH = {("y", "(Intercept)"): 1.0, ("y", "x"): 0.2, ("y", "noise"): 0.0, ("y", "(sigma)"): 1.0}


@pytest.fixture(scope="module")
def model(survey):
    return sf.Model("y ~ x + noise", survey)


@pytest.fixture(scope="module")
def study(model):
    return sf.recover(model, TRUTH, n=100, seed=1, simplify=True)


def test_scores_equal_those_of_least_squares_theory(study, model):
    design = model.design().to_numpy()
    error = np.sqrt(np.linalg.inv(design.T @ design)[1, 1])
    power = stats.norm.sf(1.96 - 0.2 / error)
    table = study.table().loc["y"]
    for score, expected in {"bias": 0, "rmse": error, "coverage": 0.95, "power": power}.items():
        assert abs(table.loc["x", score] - expected) < 3 * table.loc["x", f"{score}_mcse"], score
    assert table.loc["x", "bias_mcse"] == pytest.approx(error / np.sqrt(100), rel=0.15)
    assert np.isnan(table.loc["(sigma)", "power"])
    selection = study.selection().loc["y"]
    assert abs(selection.loc["x", "true_lost"] - (1 - power)) < 0.1
    assert 0.01 < selection.loc["noise", "null_kept"] < 0.1
    assert "Of 100 replicates, 0 failed" in str(study)
    assert len(study.plot().axes) == 3


def dask_client():
    distributed = pytest.importorskip("dask.distributed")
    return distributed.Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)


@pytest.mark.parametrize(
    "executor",
    [
        lambda: ThreadPoolExecutor(2),
        lambda: ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")),
        dask_client,
    ],
    ids=["threads", "processes", "dask"],
)
def test_results_are_the_same_wherever_they_ran(study, model, executor):
    with executor() as pool:
        elsewhere = sf.recover(model, TRUTH, n=4, executor=pool, seed=1, simplify=True)
    assert elsewhere.estimates.equals(study.estimates.query("replicate < 4"))


def test_truth_from_a_function_or_a_fit(model):
    drawn = sf.recover(model, lambda rng: TRUTH | {("y", "x"): rng.uniform(-3, 3)}, n=6, seed=1, select=True)
    slopes = drawn.estimates.query("term == 'x'")
    assert slopes["truth"].nunique() == 6
    assert slopes["truth"].corr(slopes["mean"]) > 0.99
    assert drawn.selection().index.tolist() == [("y", "x"), ("y", "noise")]
    fit = model.fit(seed=1)
    np.testing.assert_allclose(sf.recover(model, fit, n=2, seed=1).table()["truth"], fit.summary()["mean"])


def test_a_lowered_polynomial_keeps_its_first_degree(survey):
    truth = {("y", "(Intercept)"): 0, ("y", "poly(x, 2)[1]"): 20, ("y", "poly(x, 2)[2]"): 0, ("y", "(sigma)"): 1}
    rates = sf.recover(sf.Model("y ~ poly(x, 2)", survey), truth, n=5, seed=1, simplify=True).selection().loc["y"]
    assert rates.loc["poly(x, 2)[1]", "true_lost"] == 0
    assert rates.loc["poly(x, 2)[2]", "null_kept"] < 0.5


def test_failed_and_unconverged_replicates_are_counted(model, monkeypatch):
    refit = replicate._refit
    monkeypatch.setattr(replicate, "_refit", lambda task: refit(task) if task.number else 1 / 0)
    with pytest.warns(sf.SalmonFormulaWarning, match="1 failed and 2 did not converge.*ZeroDivisionError"):
        result = sf.recover(model, TRUTH, n=3, seed=1, draws=10)
    assert result.replicates["status"].tolist() == ["failed", "unconverged", "unconverged"]
    assert result.table()["n"].unique().tolist() == [2]
    with pytest.raises(sf.SalmonFormulaError, match="No replicate is left"):
        result.table(converged_only=True)


def test_a_killed_study_resumes(model, tmp_path, monkeypatch):
    refit, ran = replicate._refit, []

    def killed_once(task):
        ran.append(task.number)
        if len(ran) == 3:
            raise KeyboardInterrupt
        return refit(task)

    monkeypatch.setattr(replicate, "_refit", killed_once)
    with pytest.raises(KeyboardInterrupt):
        sf.recover(model, TRUTH, n=4, checkpoint=tmp_path)
    resumed = sf.recover(model, TRUTH, n=4, checkpoint=tmp_path)
    assert ran == [0, 1, 2, 2, 3]
    assert resumed.estimates.equals(sf.recover(model, TRUTH, n=4, seed=resumed.seed).estimates)
    with pytest.raises(sf.SalmonFormulaError, match="another study"):
        sf.recover(model, TRUTH | {("y", "x"): 5}, n=4, checkpoint=tmp_path)


def test_a_slip_is_refused_before_any_replicate(model, no_sampling):
    for options, words in [
        ({"truth": {("y", "x"): 1}}, "truth needs a value"),
        ({"truth": TRUTH, "executor": 4}, "executor= takes"),
        ({"truth": TRUTH, "simplify": {"kep": []}}, "Did you mean 'keep'"),
        ({"truth": TRUTH, "n": 0}, "n= must be"),
    ]:
        with pytest.raises(sf.SalmonFormulaError, match=words):
            sf.recover(model, **options)
