import numpy as np
import pandas as pd
import pytest
from support import shared

import salmonformula as sf


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(4)
    table = pd.DataFrame(rng.uniform(-1, 1, (400, 4)), columns=["wave", "hump", "line", "null"])
    signal = np.sin(4 * table["wave"]) - 1.5 * table["hump"] ** 2 + table["line"]
    return table.assign(y=signal + rng.normal(0, 0.4, 400), signal=signal, river=np.tile(["Dee", "Usk"], 200))


@pytest.fixture(scope="module")
def fit(data):
    return sf.fit("y ~ s(wave) + s(hump) + s(line) + s(null)", data, seed=1)


def test_smooths_find_the_curves_and_predict_from_the_same_basis(fit, data):
    fitted = fit.predict()
    assert data["signal"].between(fitted["lower"], fitted["upper"]).mean() > 0.9
    pd.testing.assert_frame_equal(fit.predict(data.iloc[:3]), fitted.iloc[:3])


def test_edf_is_the_trace_of_the_hat_matrix(data):
    priors = [sf.prior("constant(0.4)", "sigma"), sf.prior("constant(0.3)", "sds")]
    fit = sf.fit("y ~ s(wave) + s(hump)", data, priors=priors, seed=1)
    smooths = fit.model.kind.part("y").predictors[0].smooths
    design = np.hstack([np.ones((400, 1)), *(smooth.linear_predictor(data).dense for smooth in smooths)])
    penalty = np.diag([0, *([0] + [(0.4 / 0.3) ** 2] * 8) * 2])
    shares = np.linalg.solve(design.T @ design + penalty, design.T @ design).diagonal()
    np.testing.assert_allclose(fit.edf()["edf"], [shares[1:10].sum(), shares[10:].sum()], rtol=1e-3)


def test_each_smooth_becomes_its_true_shape(fit):
    steps = sf.simplify(fit)
    assert steps.final.formula == "y ~ poly(hump, 2) + line + s(wave)"
    assert steps.table().loc[("y", "s(line)"), "Saturated"].startswith("edf 1.")
    assert "s(hump) becomes poly(hump, 2) (edf" in str(steps)


def test_the_user_decides(fit):
    by_hand = sf.simplify(fit, smooths={"s(hump)": "smooth", "wave": "linear"}, keep="s(null)")
    assert by_hand.fits[1].formula == "y ~ wave + line + s(hump) + s(null)"
    assert sf.simplify(fit, edf_cuts=(0, 0)).final is fit
    assert "poly(wave, 2)" in sf.simplify(fit, edf_cuts=(2, 20)).fits[1].formula


def test_smooths_by_a_factor_and_in_other_parts(data):
    steps = sf.simplify(sf.Model("y ~ river + s(line, by = river) + s(wave, bs = 'cr'); sigma ~ s(null)", data), seed=1)
    assert steps.fits[0].edf().index.get_level_values("part").tolist() == ["y", "y", "y", "sigma"]
    assert steps.final.formula == 'y ~ river + river:line + s(wave, bs = "cr")\nsigma ~ 1'


def test_reference_smooths_equal_mgcv():
    data = pd.read_csv(shared("reference/smooth/data.csv"))
    fit = sf.fit("y ~ s(a) + s(b) + s(c)", data, seed=1)
    assert (abs(fit.predict()["mean"] - data["mgcv_fit"]) < data["mgcv_se"]).all()
    assert fit.edf()["edf"]["y", "s(a)"] == pytest.approx(6.62, abs=0.3)
    assert sf.simplify(fit).final.formula == "y ~ b + s(a)"
