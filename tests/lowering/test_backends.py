"""Fits through Bambi and PyMC agree with the compiled ones."""

import numpy as np
import pytest

import salmonformula as sf

SETTINGS = {"draws": 600, "chains": 2, "seed": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*(effective draws|chains disagree):salmonformula.SalmonFormulaWarning")


def assert_same_fit(fit, model):
    ours = model.fit(**SETTINGS)
    found, expected = fit.summary(), ours.summary()
    assert found.index.equals(expected.index)
    np.testing.assert_array_less((found["mean"] - expected["mean"]).abs(), 0.25 * expected["sd"])
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.25)
    np.testing.assert_allclose(fit.predict()["mean"], ours.predict()["mean"], rtol=0.05)
    assert set(fit.idata["sample_stats"].data_vars) == set(ours.idata["sample_stats"].data_vars)
    assert fit.idata["posterior"].sizes["draw"] == SETTINGS["draws"]


def test_a_regression_through_bambi(survey):
    model = sf.Model("smolts | trials(tagged) ~ flow + (1 | site)", survey)
    assert_same_fit(model.fit(backend="bambi", **SETTINGS), model)


def test_another_kind_falls_to_pymc_with_a_warning():
    model = sf.Model("depletion(pass1, pass2, pass3) ~ sediment", sf.datasets.pathway(sites=5, years=4))
    with pytest.warns(sf.SalmonFormulaWarning, match='Bambi cannot express.*backend="pymc"'):
        fit = model.fit(backend="bambi", **SETTINGS)
    assert_same_fit(fit, model)
