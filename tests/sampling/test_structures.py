"""Effects under several penalties and AR(1) series: their density, and the coordinates in which they are sampled."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_gradient_is_right, numeric_gradient

import salmonformula as sf
from salmonformula.predictors import terms
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundCall
from salmonformula.sampling import factored
from salmonformula.sampling.laplace import reparameterised_at, with_softplus
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior

FREQUENCIES = np.array([(a, b) for a in range(4) for b in range(3)][1:]).T


class Waves(BoundCall):
    """``waves(x, z)``: products of cosines, penalised in each direction by their frequency."""

    function = "waves"

    def add_parameters(self, layout, part, frame, spread, widths):
        levels = list(map(str, FREQUENCIES.T))
        self.effects = layout.add_penalised(part, "waves", levels, ["sds(x)", "sds(z)"], spread, FREQUENCIES**2.0)

    def linear_predictor(self, frame):
        x, z = (self.design.on(frame).finite(node)[:, None] for node in self.written.variables)
        columns = np.cos(x * FREQUENCIES[0]) * np.cos(z * FREQUENCIES[1])
        return LinearPredictor(np.zeros(len(frame)), self.effects.positions[0], columns)


@pytest.fixture(autouse=True)
def with_waves(monkeypatch):
    monkeypatch.setattr(terms, "KINDS", [*terms.KINDS, Waves])


@pytest.fixture(scope="module")
def table():
    """Four sites over 24 years, shuffled, with gaps."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"site": np.repeat(list("abcd"), 24), "year": np.tile(np.arange(1990, 2014), 4)})
    rows = rows.sample(frac=0.8, random_state=0).assign(
        x=lambda t: rng.uniform(0, 3, len(t)), z=lambda t: rng.uniform(0, 3, len(t)).round(3)
    )
    signal = np.sin(rows["year"] / 2) + np.cos(rows["x"])
    rows = rows.assign(catch=rng.poisson(np.exp(3 + signal) * rng.gamma(5, 0.2, len(rows))))
    return rows.assign(count=rng.poisson(np.exp(1 + signal)), y=rng.normal(signal, 0.5), day=rows["year"] + rows["z"])


def prior_gaps(model, covariance):
    """The compiled log prior of a model's one set less scipy's, at some points."""
    posterior, (effects,) = Posterior.of(model.layout, model.likelihood), model.layout.effects
    for x in np.random.default_rng(0).normal(0, 0.8, (4, model.layout.size)):
        values = posterior.expand(x)[0]
        joint = stats.multivariate_normal(cov=covariance(*values[effects.hyperparameters]))
        ours = posterior(x)[0] - posterior.changed(with_effect_priors=False)(x)[0]
        yield ours - joint.logpdf(values[effects.positions[0]])


def test_penalties_add_up_to_each_precision(table):
    def covariance(along_x, along_z):
        return np.diag(1 / ((FREQUENCIES[0] / along_x) ** 2 + (FREQUENCIES[1] / along_z) ** 2))

    assert np.ptp(list(prior_gaps(sf.Model("y ~ waves(x, z)", table), covariance))) < 1e-8


@pytest.mark.parametrize(("term", "time"), [("ar(year, site)", "year"), ("car1(day, site)", "day")])
def test_a_series_has_the_multivariate_normal_density(table, term, time):
    model, rows = sf.Model(f"count ~ {term}", table, family="poisson"), table.sort_values(["site", time])
    apart, same = (
        np.abs(np.subtract.outer(*[rows[time].to_numpy()] * 2)),
        np.equal.outer(*[rows["site"].to_numpy()] * 2),
    )

    def covariance(sd, parameter):
        return same * sd**2 * (parameter**apart if time == "year" else np.exp(-apart / parameter))

    assert np.ptp(list(prior_gaps(model, covariance))) < 1e-8


@pytest.mark.parametrize(
    "formula",
    [
        "count ~ waves(x, z) + (1 | site)",
        "count ~ x + ar(year) + (1 | site)",  # short, and so dense
        "count ~ x + ar(year, site) + (1 | site)",  # long, with the coefficients for a border
        "count ~ ar(year, site) + (1 | site:year) + waves(x, z)",  # long, and alone
        "y ~ x + ou(0 + numFactor(day) | site) + (1 | site)",  # following sigma
        "catch ~ x + ar(year, site)",  # and a shape
    ],
)
def test_the_jacobian_and_the_gradient_are_exact(table, formula, monkeypatch):
    monkeypatch.setattr(factored, "_MOST_COUPLED", 8)
    model = sf.Model(formula, table, family={"count": "poisson", "catch": "negbinomial"}.get(formula.split()[0]))
    plain = Posterior.of(model.layout, model.likelihood)
    reparameterised, mode = with_softplus(*pilot(plain))
    gaps = []
    for z in mode + 0.3 * np.random.default_rng(0).standard_normal((3, len(mode))):
        jacobian = numeric_gradient(lambda point: reparameterised.expand(point)[1], z)
        gaps.append(reparameterised(z)[0] - plain(reparameterised.expand(z)[1])[0] - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-5
    assert_gradient_is_right(model)
    x = reparameterised.expand(z)[1]
    again, z = reparameterised_at(plain, x)
    np.testing.assert_allclose(again.expand(z)[1], x, atol=1e-6)


@pytest.mark.parametrize("rhs", ["waves(x, z)", "x + ar1(0 + factor(year) | site)"])
def test_gaussian_effects_are_standard_normal_far_from_the_pilot(table, rhs):
    priors = [sf.prior("normal(0, 2)", kind) for kind in ("Intercept", "b")[: 1 + ("+" in rhs)]]
    priors += [sf.prior("constant(0.5)", "sigma")] * ("waves" in rhs)
    model = sf.Model(f"y ~ {rhs}", table, priors=priors)
    reparameterised, z = pilot(Posterior.of(model.layout, model.likelihood))
    moved = reparameterised.target.hyperparameters.positions
    z[moved] += np.array([1.5, -2.0, -1.5])[: len(moved)]
    members = model.layout.effects[0].positions[0]
    curvature = -numeric_gradient(lambda point: reparameterised(point)[1], z)[np.ix_(members, members)]
    np.testing.assert_allclose(curvature, np.eye(len(members)), atol=0.02)
