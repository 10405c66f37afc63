"""Series in PyMC have the compiled density, and can be drawn from."""

import numpy as np
import pymc as pm
import pytest
from lowering.test_same_density import INTERPRETED, assert_all_roads_agree

import salmonformula as sf
from salmonformula.lowering.geometry import Geometry


@pytest.fixture
def yearly(survey):
    """Three sites over six years, with gaps, in no order."""
    rows = survey.head(48).assign(year=np.arange(48) // 8).query("site < 'S3'")
    return rows.drop(index=[9, 18]).sample(frac=1, random_state=0).assign(many=lambda t: (300 * t["mass"]).round())


@pytest.mark.filterwarnings("ignore:.*nearly every 0 or 1")
@pytest.mark.parametrize(
    ("formula", "family", "centred"),
    [
        ("present ~ car1(year, site)", "bernoulli", False),
        ("many ~ ar(year, site)", "poisson", True),
        ("many ~ ar()", "poisson", True),
        ("length ~ flow + ar(year, site); sigma ~ flow", "gaussian", False),
        ("recruits ~ ricker(spawners) + ar()", "lognormal", False),
    ],
)
def test_the_density_is_the_compiled_one(yearly, formula, family, centred):
    model = sf.Model(formula, yearly, family)
    assert bool(Geometry(model).centres) == centred
    assert_all_roads_agree(model, bambi=False)


@pytest.mark.parametrize(
    ("formula", "family"), [("length ~ ar(year, site)", None), ("many ~ ar(year, site)", "poisson")]
)
def test_draws_have_the_correlation(yearly, formula, family):
    priors = [sf.prior("constant(-0.7)", "ar"), sf.prior("constant(2)", "sd" if family else "sigma")]
    priors += [sf.prior("constant(5)", "Intercept")]
    graph = sf.Model(formula, yearly, family, priors).to_pymc()
    draws = pm.draw(graph["many_linear" if family else "length"], 1500, random_seed=1, mode=INTERPRETED)
    same, apart = np.equal.outer(*[yearly["site"].to_numpy()] * 2), np.subtract.outer(*[yearly["year"].to_numpy()] * 2)
    np.testing.assert_allclose(np.cov(draws.T), 4 * same * (-0.7) ** np.abs(apart), atol=0.55)
