"""The Depletion distribution, in hand-written models."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

from salmonformula import SalmonFormulaError
from salmonformula.distributions import Depletion

CATCHES = np.array([[9, 4, 1], [0, 0, 0], [6, 3, np.nan]])
MU, P = np.array([20.0, 2.0, 11.0]), np.array([0.5, 0.4, 0.3])
LAWS = pytest.mark.parametrize("law", [{}, {"alpha": 2.5}, {"psi": 0.7}, {"alpha": 0.8, "psi": 0.6}])


@pytest.fixture(autouse=True)
def _interpreted():
    with pytensor.config.change_flags(cxx="", mode=Mode("py", "fast_compile")):
        yield


def joint(catches, mu, alpha=None, psi=1.0):
    """The chance of each N and the catches, pass by pass."""
    n = left = np.arange(600)
    chances = psi * (stats.poisson.pmf(n, mu) if alpha is None else stats.nbinom.pmf(n, alpha, alpha / (alpha + mu)))
    chances[0] += 1 - psi
    for caught, p in zip(catches[~np.isnan(catches)], P, strict=False):
        chances, left = chances * stats.binom.pmf(caught, np.maximum(left, 0), p), left - caught
    return chances


@LAWS
def test_it_equals_a_sum_over_the_abundance(law):
    with pm.Model() as model:
        catches = Depletion("catches", MU, P, observed=pd.DataFrame(CATCHES), **law)
    chances = np.array([joint(*survey, **law) for survey in zip(CATCHES, MU, strict=True)])
    np.testing.assert_allclose(model.logp([catches], sum=False)[0].eval(), np.log(chances.sum(axis=1)))
    expected = chances @ np.arange(600) / chances.sum(axis=1)
    np.testing.assert_allclose(Depletion.abundance(CATCHES, MU, P, **law).eval(), expected)


@LAWS
def test_draws_have_those_chances(law):
    drawn = pm.draw(Depletion.dist(2.0, P, size=20_000, **law), random_seed=1)
    for catches in ([0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 1]):
        chance = joint(np.array(catches, float), 2.0, **law).sum()
        assert (drawn == catches).all(axis=1).mean() == pytest.approx(chance, abs=4 * np.sqrt(chance / 20_000))


def test_a_huge_shape_is_a_poisson():
    poisson, *others = (pm.logp(Depletion.dist(20.0, P, alpha), [9, 4, 1]).eval() for alpha in (None, 1e8, 1e10, 1e18))
    np.testing.assert_allclose(others, poisson, atol=1e-5)


def test_the_gradient_is_finite_where_a_pass_was_not_fished():
    with pm.Model() as model:
        p = pm.Normal("logit_p")
        Depletion("catches", pm.LogNormal("mu"), logit_p=p, alpha=pm.LogNormal("a"), psi=0.9, observed=CATCHES)
    point = {name: np.array(0.3) for name in model.initial_point()}
    logp = model.compile_logp()
    differences = [(logp(point | {k: v + 1e-6}) - logp(point | {k: v - 1e-6})) / 2e-6 for k, v in point.items()]
    np.testing.assert_allclose(model.compile_dlogp()(point), differences, rtol=1e-5)


def test_shapes():
    assert pm.draw(Depletion.dist(MU, 0.5, passes=4)).shape == (3, 4)
    assert pm.draw(Depletion.dist(5, P[:, None], passes=2)).shape == (3, 2)
    assert pm.draw(Depletion.dist(1e300, P, alpha=1e-9, shape=(2, 5, 3))).shape == (2, 5, 3)
    with pm.Model(coords={"survey": list("ab"), "pass": [1, 2, 3]}) as model:
        Depletion("catches", 8, 0.5, dims=("survey", "pass"))
        Depletion("seen", 8, 0.5, observed=pm.Data("data", [[4, 2], [3, 0]]))
    assert model.initial_point()["catches"].tolist() == [[4, 2, 1]] * 2
    assert np.isfinite(model.compile_logp()(model.initial_point()))


def test_impossible_values_have_no_chance():
    assert pm.logp(Depletion.dist(5, P), [3, -1, 0]).eval() == -np.inf
    assert pm.logp(Depletion.dist(5, [0.5, 0]), [3, 1]).eval() == -np.inf
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(Depletion.dist(5, pt.as_tensor([0.5, 1.2])), [3, 1]).eval()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 0.5}, "how many passes"),
        ({"passes": 2}, "either p or logit_p"),
        ({"p": P, "observed": [[3, 1], [4, 2], [2, 0]]}, r"p\[:, None\]"),
        ({"p": 0.5, "observed": [[3, 1.5]]}, "whole number"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pm.Model(), pytest.raises(SalmonFormulaError, match=message):
        Depletion("catches", 10, **arguments)


def test_the_package_loads_pymc_only_when_asked():
    code = "import sys, salmonformula.distributions as d; assert 'Depletion' in dir(d) and 'pymc' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
