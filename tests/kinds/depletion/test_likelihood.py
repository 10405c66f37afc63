"""The likelihood, its gradient and the draws of N, against brute-force enumeration with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logsumexp
from support import numeric_gradient

import salmonformula as sf
from salmonformula.predictors.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

DATA = pd.DataFrame({
    "c1": [9, 0, 4, 21, 2, 60, 0], "c2": [4, 0, None, 9, 3, 31, None], "c3": [1, 0, None, None, 0, 12, None],
    "x": [0.3, -1.0, 0.1, 0.8, -0.4, 1.9, -0.2], "site": list("abababa"),
    "y": [2.1, 3.0, None, 1.2, 2.6, 0.4, 2.2], "k": [3, 0, 7, 9, 0, 20, 2],
})  # fmt: skip
N = np.arange(1500)[:, None]
X, Y, K = (DATA[column].to_numpy(float) for column in "xyk")
LOG_N = np.log(np.maximum(N, 1))
CAUGHT = (DATA[["c1", "c2", "c3"]].sum(axis=1) > 0).to_numpy()
FAMILIES = ["poisson", "negbinomial", "zero_inflated_poisson", "zero_inflated_negbinomial"]


def negbinomial(y, mean, shape):
    return stats.nbinom.logpmf(y, shape, shape / (shape + mean))


def catches_and_n(b, family):
    """The joint log density by N and survey, one binomial for each pass."""
    mean = np.exp(b["N", "(Intercept)"] + b["N", "x"] * X)
    joint = negbinomial(N, mean, b["N", "(shape)"]) if "negbinomial" in family else stats.poisson.logpmf(N, mean)
    if "zero" in family:
        joint = np.logaddexp(np.log1p(-b["N", "(zi)"]) + joint, np.where(N == 0, np.log(b["N", "(zi)"]), -np.inf))
    left = N + np.zeros(len(DATA))
    for number, catch in enumerate(DATA[["c1", "c2", "c3"]].to_numpy(float).T, 1):
        p = expit(b["p", "(Intercept)"] + b["p", "I(pass > 1)"] * (number > 1) + b["p", "x"] * X)
        joint = joint + np.where(np.isnan(catch), 0, stats.binom.logpmf(catch, np.maximum(left, 0), p))
        left = left - np.nan_to_num(catch)
    return joint


def line(b, part, **terms):
    return b[part, "(Intercept)"] + sum(b[part, term] * values for term, values in terms.items())


def gaussian(b, mean, rows=True, sigma=None):
    return np.where(~np.isnan(Y) & rows, stats.norm.logpdf(Y, mean, b["y", "(sigma)"] if sigma is None else sigma), 0)


def random_slope(b):
    return np.where(DATA["site"] == "a", *b["effects"])


# The further lines, their families, and their log density by N and survey.
CASES = {
    "none": ("", {}, lambda b: 0.0),
    "plain": ("y ~ x", {}, lambda b: gaussian(b, line(b, "y", x=X))),
    "log": ("y ~ log(N)", {}, lambda b: gaussian(b, line(b, "y", **{"log(N)": LOG_N}), CAUGHT)),
    "two": (
        "y ~ log1p(N) + x:log1p(N); k ~ I(N > 12) + offset(log(N + 2))",
        {"k": "negbinomial"},
        lambda b: gaussian(b, line(b, "y", **{"log1p(N)": np.log1p(N), "log1p(N):x": X * np.log1p(N)}))
        + negbinomial(K, (N + 2) * np.exp(line(b, "k", **{"I(N > 12)": N > 12})), b["k", "(shape)"]),
    ),
    "trials": ("k | trials(N) ~ x", {}, lambda b: stats.binom.logpmf(K, N, expit(line(b, "k", x=X)))),
    "sigma": (
        "y ~ 1; sigma ~ log1p(N)",
        {},
        lambda b: gaussian(b, line(b, "y"), sigma=np.exp(line(b, "sigma", **{"log1p(N)": np.log1p(N)}))),
    ),
    "slope": (
        "y ~ (0 + log1p(N) | site)", {}, lambda b: gaussian(b, line(b, "y") + random_slope(b) * np.log1p(N)),
    ),
    "ricker": (
        "k ~ ricker(N)",
        {"k": "poisson"},
        lambda b: np.where(CAUGHT, stats.poisson.logpmf(K, np.exp(line(b, "k") + LOG_N - b["k", "(beta)"] * N)), 0),
    ),
}  # fmt: skip


def build(case, family):
    lines, families, downstream = CASES[case]
    model = sf.Model(f"depletion(c1, c2, c3) ~ x; p ~ I(pass > 1) + x\n{lines}", DATA, family={"N": family} | families)
    values = np.random.default_rng(1).normal(0, 0.1, model.layout.size)
    for parameter in model.layout.parameters:
        values[parameter.position] += parameter.start
        if parameter.name in ("(shape)", "(beta)", "(zi)", "x") and parameter.part != "p":
            values[parameter.position] = {"(shape)": 3.0, "(beta)": 0.01, "(zi)": 0.3, "x": 0.9}[parameter.name]

    def joint(point):
        b = {(p.part, p.name): point[p.position] for p in model.layout.parameters}
        b["effects"] = [point[position] for effects in model.layout.effects for position in effects.positions[0]]
        return catches_and_n(b, family) + downstream(b)

    return model, values, joint


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("case", CASES)
def test_value_and_gradient_equal_enumeration(case, family):
    model, values, joint = build(case, family)
    likelihood, expected = model.likelihood, logsumexp(joint(values), axis=0)
    np.testing.assert_allclose(likelihood.pointwise(values[None])[0], expected, atol=1e-6)
    total, by_input = likelihood.value_and_gradient(likelihood.inputs(values[None])[0])
    assert total == pytest.approx(expected.sum(), abs=1e-6)
    gradient = numeric_gradient(lambda point: by_input @ likelihood.inputs(point[None])[0], values, 1e-6)
    enumerated = numeric_gradient(lambda point: logsumexp(joint(point), axis=0).sum(), values, 1e-6)
    np.testing.assert_allclose(gradient, enumerated, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("case", ["none", "log", "trials"])
def test_draws_of_abundance_follow_the_enumerated_posterior(case, family):
    model, values, joint = build(case, family)
    drawn = model.kind.draw_abundance(Draws(np.tile(values, (3000, 1)), np.random.default_rng(2)))
    exact = np.exp(joint(values) - logsumexp(joint(values), axis=0)).cumsum(axis=0)
    assert np.abs((drawn[:, None] <= N[None, :400]).mean(axis=0) - exact[:400]).max() < 2 / np.sqrt(3000)


@pytest.mark.parametrize("family", ["poisson", "zero_inflated_negbinomial"])
@pytest.mark.parametrize("extreme", [np.nan, np.inf, -np.inf, 1e6, -1e6, 40.0, -40.0])
def test_wild_inputs_never_give_nan(family, extreme):
    model, values, _ = build("two", family)
    likelihood = model.likelihood
    for start, end in zip(likelihood.starts, likelihood.starts[1:], strict=False):
        eta = likelihood.inputs(values[None])[0]
        eta[start:end] = extreme
        assert likelihood.value_and_gradient(eta)[0] < np.inf


@pytest.mark.parametrize("term", ["poly(log(N), 2)", "s(log(N), k = 4)", "scale(N) * sediment", "log(N / area)"])
def test_a_moved_design_equals_the_design_at_that_abundance(term):
    data = sf.datasets.pathway(sites=5, years=4)
    model = sf.Model(f"depletion(pass1, pass2) ~ 1; length ~ {term}", data, standardize=True)
    rng, response = np.random.default_rng(0), model.kind.responses["length"]
    draws, n = Draws(rng.random((1, model.layout.size)), rng), rng.integers(5, 400, (1, len(data)))
    moved = model.kind.readers["length"].arguments(response.frame, draws, n)[0]
    np.testing.assert_allclose(moved, response.linear(response.frame.assign(N=n[0]), draws))


def test_the_table_grows_in_step_with_the_surveys():
    data, formula = sf.datasets.pathway(sites=5, years=4), sf.datasets.FORMULAS["pathway"]
    small, large = (sf.Model(formula, pd.concat([data] * copies, ignore_index=True)).likelihood for copies in (1, 10))
    assert large.data.windows.table.size <= 11 * small.data.windows.table.size
