"""The distribution of a cohort's catches, against a forward pass over every abundance."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import logsumexp
from support import numeric_gradient

from salmonformula import SalmonFormulaError
from salmonformula.distributions import CohortChain
from salmonformula.distributions.path_sums import PathSums

pytestmark = pytest.mark.usefixtures("interpreted")
NA = np.nan
CATCHES = np.array([
    [[7, 2], [3, 1], [2, 0]],
    [[0, 0], [0, 0], [0, 0]],
    [[1, 0], [NA, NA], [4, 2]],  # it seems to grow
    [[NA, NA], [5, NA], [NA, NA]],
])  # fmt: skip
RNG = np.random.default_rng(0)
MU, SURVIVAL, P = np.array([14, 2, 9, 11.0]), RNG.uniform(0.3, 0.9, (4, 2)), RNG.uniform(0.3, 0.7, (4, 3, 2))


def enumerated(catches, mu, survival, p, geometric=False, most=150):
    n, result, (cohorts, ages, _) = np.arange(most + 1), [], catches.shape
    mu, geometric, p = (
        np.broadcast_to(mu, cohorts),
        np.broadcast_to(geometric, cohorts),
        np.broadcast_to(p, catches.shape),
    )
    for c, steps in enumerate(np.broadcast_to(survival, (cohorts, ages - 1))):
        forward = stats.nbinom.logpmf(n, 1, 1 / (1 + mu[c])) if geometric[c] else stats.poisson.logpmf(n, mu[c])
        for a in range(ages):
            if a:
                forward = logsumexp(forward[:, None] + stats.binom.logpmf(n, n[:, None], steps[a - 1]), axis=0)
            left = n
            for catch, chance in zip(catches[c, a], p[c, a], strict=True):
                if not np.isnan(catch):
                    forward, left = forward + stats.binom.logpmf(catch, left, chance), np.maximum(left - catch, 0)
        result.append(logsumexp(forward))
    return np.array(result)


def pointwise(**arguments):
    with pm.Model() as model:
        CohortChain("y", **arguments)
    return model.logp(sum=False)[0].eval()


@pytest.mark.parametrize(
    ("catches", "arguments"),
    [
        (CATCHES, (MU, SURVIVAL, P, [True, False, False, True])),
        (CATCHES, (10, 0.6, 0.5, False)),
        (CATCHES, (MU, SURVIVAL[0], P[0, :, :1], True)),
        (CATCHES[:, :1], (MU, 0.5, 0.4, False)),
        (CATCHES, (MU, 1, 0.4, False)),
        (CATCHES, (MU, [0.5, 0], 0.4, False)),
        (CATCHES, (MU, 0.7, [[0.4, 0.4], [0.3, 1], [0.5, 0]], False)),
        (CATCHES, (0, 0.7, 0.4, False)),
        (CATCHES, (1e-60, 0.7, 0.4, False)),
    ],
    ids=["by all", "numbers", "by age", "one age", "none die", "all die", "certainties", "no fish", "next to none"],
)
def test_each_cohort_has_its_enumerated_probability(catches, arguments):
    found = pointwise(**dict(zip(("mu", "survival", "p", "geometric"), arguments, strict=True)), observed=catches)
    np.testing.assert_allclose(found, enumerated(catches, *arguments), rtol=1e-8, atol=1e-12)


def test_abundance_far_above_the_catch_is_not_cut_short():
    catches = np.array([[[6, 3], [4, 4], [1, 2]], [[210, 90], [150, 75], [190, 60]]])
    arguments = {"mu": [900, 100], "survival": 0.8, "p": np.array([0.005, 0.5])[:, None, None]}
    np.testing.assert_allclose(pointwise(**arguments, observed=catches), enumerated(catches, **arguments, most=1200))
    # Among a billion fish none is caught twice, so the catches are independent Poisson numbers.
    means = 5 * 0.8 ** np.arange(3)[:, None]
    found = pointwise(mu=1e9, survival=0.8, p=5e-9, observed=catches[0])
    assert found == pytest.approx(stats.poisson.logpmf(catches[0], means).sum(), abs=1e-5)


def test_the_gradient_is_that_of_the_enumeration():
    x, catches, geometric = pt.dvector(shape=(7,)), np.nan_to_num(CATCHES[[0, 2]]), [True, False]
    logp = pm.logp(CohortChain.dist(x[:2], x[2:4], x[4:, None], geometric, shape=catches.shape), catches) @ [1.0, 2.0]
    at = np.array([9, 12, 0.6, 0.8, 0.3, 0.5, 0.6])
    expected = numeric_gradient(lambda x: enumerated(catches, x[:2], x[2:4], x[4:, None], geometric, 80) @ [1, 2], at)
    np.testing.assert_allclose(pytensor.grad(logp, x).eval({x: at}), expected, rtol=1e-5)


def test_numba_calls_the_same_sum():
    table = pt.dtensor3()
    given = np.stack([np.nansum(CATCHES, axis=2), P[..., 0], P[..., 1] / 3, 9 + P[..., 0], np.eye(4, 3)])
    compiled, interpreted = (pytensor.function([table], PathSums()(table), mode=mode) for mode in ("NUMBA", None))
    np.testing.assert_equal(compiled(np.asfortranarray(given)), interpreted(given))


@pytest.mark.parametrize("geometric", [False, True])
def test_draws_have_the_probabilities_of_logp(geometric):
    arguments = (2.5, [0.6], [[0.3, 0.5], [0.6, 0.2]], geometric)
    drawn = pm.draw(CohortChain.dist(*arguments, size=30_000), random_seed=1)
    outcomes, counts = np.unique(drawn, axis=0, return_counts=True)
    expected = 30_000 * np.exp(pm.logp(CohortChain.dist(*arguments), outcomes).eval())
    common = expected > 10
    pooled = [[*x[common], 30_000 - x[common].sum()] for x in (counts, expected)]
    assert common.sum() > 40
    assert stats.chisquare(*pooled).pvalue > 0.001


def test_shapes_follow_the_parameters_and_any_mean_can_be_drawn():
    assert pm.draw(CohortChain.dist(MU, SURVIVAL, P)).shape == CATCHES.shape
    assert pm.draw(CohortChain.dist(np.inf, 0.5, 0.5, shape=(5, 4, 3, 2))).min() > 1e12
    with pm.Model(coords={"cohort": "abcd", "age": range(3), "pass": [1, 2]}) as model:
        CohortChain("y", MU, 0.5, 0.5, dims=("cohort", "age", "pass"))
    assert np.isfinite(model.point_logps()["y"])


def test_what_cannot_be_drawn_has_no_probability():
    assert np.isneginf(pm.logp(CohortChain.dist(5, 0.5, 0.5, shape=(2, 1)), [[-1], [2]]).eval())


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"survival": [0.5] * 3}, r"survival has the shape \(3,\), but needs a value for each step between the 3 ages"),
        ({"p": [0.5] * 3}, r"p has the shape \(1, 3\), but needs a value for each of 3 ages and 2 passes"),
        ({"mu": [1, 2]}, r"numbers of cohorts differ: \(2,\) in mu"),
        ({"mu": -1}, "mu must be 0 or more"),
        ({"p": 2}, "p is a probability"),
        ({"observed": CATCHES - 1}, r"has -1 at \[0, 2, 1\]"),
        ({"observed": CATCHES / 2}, r"has 3.5 at \[0, 0, 0\]"),
        ({"observed": [3, 1]}, "at least 2 dimensions"),
        ({"observed": None}, "ages and passes are not known"),
    ],
)
def test_bad_arguments_are_named(changed, message):
    with pytest.raises(SalmonFormulaError, match=message):
        pointwise(**{"mu": 5, "survival": 0.5, "p": 0.5, "observed": CATCHES} | changed)
