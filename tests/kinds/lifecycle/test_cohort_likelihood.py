"""The kernel against a plain forward-backward pass over every whole-number abundance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logsumexp
from support import assert_gradient_is_right, numeric_gradient, some_values

import salmonformula as sf
from salmonformula.kinds.likelihood import Likelihood
from salmonformula.predictors.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
FIRST = "depletion(pass1, pass2) ~ cohort(age, time = year)\n"
NO_STOCK = FIRST + "survival ~ age\np ~ age + pass"
NA = np.nan


def series(catches):
    rows = [(year, age, *passes) for year, ages in enumerate(catches) for age, passes in enumerate(ages)]
    return pd.DataFrame(rows, columns=["year", "age", "pass1", "pass2"])


# A single-pass year, a year not fished, empty cells, and a cohort that seems to grow.
SMALL = series([
    [(5, NA), (3, NA), (0, NA)],
    [(7, 2), (0, 0), (2, 1)],
    [(NA, NA), (NA, NA), (NA, NA)],
    [(1, 0), (4, 1), (3, 0)],
    [(0, 0), (6, 2), (2, 2)],
])  # fmt: skip


def enumerate_cohorts(model, data, values, most):
    """Each cohort's log likelihood, and each cell's posterior over 0..most fish."""
    named = {name: value[0] for name, value in model.layout.shown(values).items()}
    noise, n = values[0, model.layout.effects[0].positions[0]], np.arange(most + 1)
    pointwise, posterior = [], {}
    for born, cells in data.groupby(data["year"] - data["age"]):
        evidence, moves, alive, expected_catch = [], [], 1.0, 0.0
        for cell in cells.itertuples():
            if evidence:
                survival = expit(named["survival", "(Intercept)"] + named["survival", "age"] * cell.age)
                moves.append(stats.binom.logpmf(n[None, :], n[:, None], survival))
                alive *= survival
            left, log_chance, miss = n, np.zeros(len(n)), 1.0
            for number, catch in enumerate([cell.pass1, cell.pass2], 1):
                if not np.isnan(catch):
                    p = expit(named["p", "(Intercept)"] + named["p", "age"] * cell.age + named["p", "pass"] * number)
                    log_chance += stats.binom.logpmf(catch, left, p)
                    left, miss = np.maximum(left - catch, 0), miss * (1 - p)
            evidence.append(log_chance)
            expected_catch += alive * (1 - miss)
        if born > 0:
            start = stats.poisson.logpmf(n, np.exp(named["recruits", "(Intercept)"] + noise[born - 1]))
        else:
            per_fish = expected_catch if "catch" in model.formula else 1.0
            start = stats.nbinom.logpmf(n, 1, per_fish / (per_fish + model.kind.demography.start.mean))
        forward, backward = [start + evidence[0]], [np.zeros(len(n))]
        for move, log_chance in zip(moves, evidence[1:], strict=True):
            forward.append(logsumexp(forward[-1][:, None] + move, axis=0) + log_chance)
        for move, log_chance in zip(moves[::-1], evidence[:0:-1], strict=True):
            backward.insert(0, logsumexp(move + log_chance + backward[0], axis=1))
        pointwise.append(logsumexp(forward[-1]))
        posterior |= {
            row: np.exp(a + b - pointwise[-1]) for row, a, b in zip(cells.index, forward, backward, strict=True)
        }
    return np.array(pointwise), np.array([posterior[row] for row in data.index])


@pytest.fixture(scope="module", params=["abundance", "catch"])
def small(request):
    model = sf.Model(NO_STOCK.replace("time = year", f'time = year, start = "{request.param}"'), SMALL)
    return model, some_values(model, scatter=0.15)


def test_likelihood_and_gradient_equal_enumeration(small):
    model, values = small
    likelihood = model.likelihood
    expected = enumerate_cohorts(model, SMALL, values, 120)[0]
    np.testing.assert_allclose(likelihood.pointwise(values)[0], expected, rtol=1e-9)
    eta = likelihood.inputs(values)
    slopes = likelihood.inputs(values + np.eye(values.size)) - eta
    differences = numeric_gradient(lambda x: enumerate_cohorts(model, SMALL, x[None], 120)[0].sum(), values[0])
    np.testing.assert_allclose(slopes @ likelihood.value_and_gradient(eta[0])[1], differences, rtol=1e-6, atol=1e-6)


def test_abundance_draws_follow_the_enumerated_posterior(small):
    model, values = small
    draws = model.kind.expected("N", SMALL, Draws(np.repeat(values, 20_000, axis=0), np.random.default_rng(1)))
    exact = enumerate_cohorts(model, SMALL, values, 120)[1].cumsum(axis=1)
    drawn = (draws[:, :, None] <= np.arange(121)).mean(axis=0)
    assert np.abs(drawn - exact).max() < 0.015  # Kolmogorov's bound at a level of 0.001, for 15 cells, is 0.016


LARGE = series([
    [(410, 190), (150, NA), (70, 30)],
    [(330, 170), (210, 90), (260, 110)],  # more at age 2 than at age 1
    [(3, 1), (120, 75), (1, 0)],
])  # fmt: skip


@pytest.fixture(scope="module")
def large():
    model = sf.Model(NO_STOCK, LARGE)
    values = some_values(model, scatter=0.05)
    return model, values, enumerate_cohorts(model, LARGE, values, 1500)[0]


def test_hundreds_of_fish_far_from_their_expectation(large):
    model, values, expected = large
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], expected, rtol=0, atol=1e-6)


def test_a_window_made_too_narrow_is_widened(large):
    model, values, expected = large
    usual = model.likelihood
    narrow = usual.data._replace(counts=usual.data.counts._replace(reach=0.01))  # three states, of about a hundred
    widened = Likelihood(usual.kernel, usual.linear_predictors, narrow, usual.units)
    np.testing.assert_allclose(widened.pointwise(values)[0], expected, rtol=0, atol=1e-6)
    eta = usual.inputs(values)[0]
    np.testing.assert_allclose(widened.value_and_gradient(eta)[1], usual.value_and_gradient(eta)[1], atol=1e-5)


def test_windows_lose_nothing_with_thousands_of_fish_at_any_rates():
    model = sf.Model(sf.datasets.FORMULAS["lifecycle"], sf.datasets.lifecycle(sites=1, years=8, abundance=100))
    usual, rng = model.likelihood, np.random.default_rng(0)
    wide = usual.data._replace(counts=usual.data.counts._replace(reach=14.0))
    wide = Likelihood(usual.kernel, usual.linear_predictors, wide, usual.units)
    for _ in range(10):
        eta = usual.inputs(some_values(model))[0]
        eta[usual.starts[2] :] += rng.normal(0, 2, len(eta) - usual.starts[2])
        value = usual.value_and_gradient(eta)[0]
        assert np.isfinite(value)
        assert value == pytest.approx(wide.value_and_gradient(eta)[0], abs=1e-5)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_gradient_through_the_eggs_with_years_not_fished(curve):
    data = sf.datasets.lifecycle(sites=2, years=9, abundance=0.3).query("site == 'A' or year not in (2006, 2007)")
    formula = (
        "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)\n"
        f"recruits ~ {curve}(eggs(mass, ages = 1:5))\nsurvival ~ low_flow + (1 | site)\np ~ I(age > 0) + pass"
    )
    assert_gradient_is_right(sf.Model(formula, data), rtol=1e-4)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e6, -1e6, 300.0, -300.0])
def test_wild_inputs_give_a_number_or_minus_infinity(large, wild):
    model, values, _ = large
    for place in range(model.likelihood.starts[-1]):
        eta = model.likelihood.inputs(values)[0]
        eta[place] = wild
        assert model.likelihood.value_and_gradient(eta)[0] < 0
