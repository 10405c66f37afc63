"""gr(species, cov = A), against the closed form of a gaussian model whose sds are known."""

import numpy as np
import pandas as pd
import pytest
from support import assert_gradient_is_right

import salmonformula as sf

FORMULA = "y ~ x + (1 | gr(species, cov = A))"
NAMES = [f"sp{number}" for number in range(14)]
SD, SIGMA = 0.3, 0.7
KNOWN = [
    sf.prior(f"constant({SD})", "sd"),
    sf.prior(f"constant({SIGMA})", "sigma"),
    sf.prior("normal(0, 1000)", "b"),
    sf.prior("normal(0, 1000)", "Intercept"),
]


@pytest.fixture(scope="module")
def kin():
    """With unequal variances, and in another order than the levels'."""
    rng = np.random.default_rng(1)
    place, scale = rng.uniform(0, 6, 14), rng.uniform(2, 5, 14)
    return pd.DataFrame(np.exp(-np.abs(place[:, None] - place)) * np.outer(scale, scale), NAMES, NAMES)


@pytest.fixture(scope="module")
def data(kin):
    """The last two species were not sampled."""
    rng = np.random.default_rng(2)
    species = rng.permutation(np.repeat(np.arange(12), rng.integers(1, 7, 12)))
    x, effects = rng.normal(20, 2, len(species)), rng.multivariate_normal(np.zeros(14), SD**2 * kin)
    y = 3 + 0.5 * x + effects[species] + rng.normal(0, SIGMA, len(x))
    return pd.DataFrame({"species": np.array(NAMES)[species], "x": x, "y": y})


@pytest.fixture(scope="module")
def fit(data, kin):
    return sf.fit(FORMULA, data, priors=KNOWN, matrices={"A": kin}, seed=1)


def exact(data, kin):
    """The posterior mean and covariance of the intercept, the slope and every species' effect."""
    design = np.column_stack([np.ones(len(data)), data["x"], *(data["species"] == name for name in NAMES)])
    precision = design.T @ design / SIGMA**2
    precision[2:, 2:] += np.linalg.inv(SD**2 * kin)
    return np.linalg.solve(precision, design.T @ data["y"] / SIGMA**2), np.linalg.inv(precision)


def assert_close(table, weights, mean, covariance):
    sd = np.sqrt(np.diag(weights @ covariance @ weights.T))
    assert (np.abs(table["mean"] - weights @ mean) < 0.08 * sd).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=0.06)


def test_coefficients_and_effects(fit, data, kin):
    assert_close(fit.summary().loc["y"].loc[["(Intercept)", "x"]], np.eye(16)[:2], *exact(data, kin))
    assert_close(fit.group_effects().droplevel([0, 1, 2]).loc[NAMES[:12]], np.eye(16)[2:14], *exact(data, kin))


def test_an_unsampled_species_is_predicted_from_its_kin(fit, data, kin):
    new = pd.DataFrame({"x": 20.0, "species": ["sp13", "sp2", "sp12"]})
    weights = np.column_stack([np.ones(3), new["x"], np.eye(14)[[13, 2, 12]]])
    assert_close(fit.predict(new), weights, *exact(data, kin))
    pd.testing.assert_frame_equal(fit.predict(new.head(1)), fit.predict(new).head(1))
    with pytest.raises(sf.SalmonFormulaError, match="no row for species 'dodo'"):
        fit.predict({"x": [20], "species": ["dodo"]})


def test_simulated_effects_have_the_covariance(kin):
    data = pd.DataFrame({"species": NAMES * 2, "y": np.arange(28.0) + 0.5})
    model = sf.Model("y ~ (1 | gr(species, cov = A))", data, matrices={"A": kin})
    truth = {("y", "(Intercept)"): 0, ("y", "sd(1 | species)"): 2, ("y", "(sigma)"): 1e-6}
    effects = np.array([model.simulate(truth, seed)["y"][:14] for seed in range(150)])
    scores = np.linalg.solve(np.linalg.cholesky(4 * kin), effects.T)
    assert np.abs(np.cov(scores) - np.eye(14)).max() < 0.35


def test_it_is_saved_with_its_matrix(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    new = {"x": [20], "species": ["sp13"]}
    pd.testing.assert_frame_equal(sf.load(tmp_path / "fit.nc").predict(new), fit.predict(new))


def test_slopes_too(data, kin):
    assert_gradient_is_right(sf.Model("y ~ x + (x | gr(species, cov = A))", data, matrices={"A": kin}), rtol=1e-4)


def test_a_matrix_may_come_in_several_forms(data, kin, tmp_path):
    def factor(matrix, table=data):
        return sf.Model(FORMULA, table, matrices={"A": matrix}).layout.effects[0].level_factor

    kin.to_csv(tmp_path / "kin.csv")
    for matrix in (tmp_path / "kin.csv", kin.iloc[::-1], kin.reset_index(), kin.reset_index(drop=True)):
        np.testing.assert_allclose(factor(matrix), factor(kin))
    numbers = {name: 100 + rank for rank, name in enumerate(sorted(NAMES))}
    numbered = data.assign(species=data["species"].map(numbers).astype(float))
    np.testing.assert_allclose(factor(kin.rename(index=numbers, columns=numbers), numbered), factor(kin))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda kin: None, "needs the matrix A"),
        (lambda kin: {"A": kin, "B": kin}, "No term reads the matrix B"),
        (lambda kin: kin, "by its name"),
        (lambda kin: {"A": kin.to_numpy()}, "needs the groups' names"),
        (lambda kin: {"A": pd.DataFrame(kin.to_numpy())}, "needs the groups' names"),
        (lambda kin: {"A": kin.iloc[1:, 1:]}, "no row for species 'sp0'"),
        (lambda kin: {"A": kin.iloc[3:]}, "must be square"),
        (lambda kin: {"A": kin.rename(columns={"sp3": "sp33"})}, "'sp3', 'sp33'"),
        (lambda kin: {"A": kin * np.tri(14)}, "not symmetric"),
        (lambda kin: {"A": kin.mask(np.eye(14, k=1) > 0)}, "no number for 'sp0' with 'sp1'"),
        (lambda kin: {"A": kin * (1 - np.eye(14))}, "not positive definite"),
        (lambda kin: {"A": kin * 0 + 1}, "not positive definite"),
    ],
)
def test_bad_matrices(data, kin, spoil, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(FORMULA, data, matrices=spoil(kin))
