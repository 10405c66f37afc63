"""The compiled posterior, PyMC and Bambi agree on the log density and its gradient."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

import salmonformula as sf
from salmonformula.families import FAMILIES
from salmonformula.lowering.geometry import Geometry
from salmonformula.lowering.limits import beyond_bambi
from salmonformula.lowering.sampler import lower
from salmonformula.sampling.posterior import Posterior

INTERPRETED = Mode("py", None)


class Road:
    """A lowered model as functions of one vector: the coordinates that PyMC samples."""

    def __init__(self, model, backend):
        self.layout = model.layout
        lowered, self.variables = lower(model, backend)
        inputs = lowered.value_vars
        start = pm.initial_point.make_initial_point_expression(
            free_rvs=lowered.free_RVs,
            rvs_to_transforms=lowered.rvs_to_transforms,
            initval_strategies={rv: self.variables.starts().get(rv.name) for rv in lowered.free_RVs},
            jitter_rvs=set(),
            return_transformed=True,
        )
        start = pytensor.function([], start, mode=INTERPRETED)()
        self.start, self.shapes = np.concatenate([np.ravel(part) for part in start]), [part.shape for part in start]
        density = lowered.logp()
        gradient = pt.concatenate([part.ravel() for part in pt.grad(density, inputs)])
        self._density = pytensor.function(inputs, [density, gradient], mode=INTERPRETED)
        named = lowered.replace_rvs_by_values([lowered[variable.name] for variable in self.variables.named])
        self._values = pytensor.function(inputs, named, mode=INTERPRETED)
        held = [p.position for p in self.layout.parameters if p.prior.name == "constant"]
        self.free = np.delete(np.arange(self.layout.size), held)

    def _split(self, u):
        parts = np.split(u, np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def density(self, u):
        return self._density(*self._split(u))

    def x(self, points):
        """The compiled posterior's coordinates of several points."""
        columns = zip(*(self._values(*self._split(u)) for u in points), strict=True)
        values = self.variables.read(
            {v.name: np.array([c]) for v, c in zip(self.variables.named, columns, strict=True)}
        )
        return self.layout.unconstrain(self.layout.as_sampled(values[0]))

    def jacobian(self, u, step=1e-4):
        shifts = step * np.eye(len(u))
        return (self.x(u + shifts) - self.x(u - shifts)).T[self.free] / (2 * step)


def assert_same_posterior(model, backend):
    road, compiled, rng = Road(model, backend), Posterior.of(model.layout, model.likelihood), np.random.default_rng(1)
    assert len(road.start) == len(road.free)

    def log_volume(u):
        return np.linalg.slogdet(road.jacobian(u))[1]

    points = road.start + 0.3 * rng.standard_normal((3, len(road.start)))
    ours = np.array([compiled(x)[0] + log_volume(u) for u, x in zip(points, road.x(points), strict=True)])
    theirs = np.array([road.density(u)[0] for u in points])
    assert np.isfinite(ours).all()
    np.testing.assert_allclose(theirs - theirs[0], ours - ours[0], rtol=1e-9, atol=1e-5)

    # The change of coordinates adds a slope of its own, which is affordable along one random direction.
    u, direction = points[0], rng.standard_normal(len(road.start))
    step = 1e-3 * direction
    slope = compiled(road.x([u])[0])[1][road.free] @ road.jacobian(u) @ direction
    slope += (log_volume(u + step) - log_volume(u - step)) / 2e-3
    assert road.density(u)[1] @ direction == pytest.approx(slope, rel=1e-6, abs=1e-3)


def assert_all_roads_agree(model, bambi=True):
    assert (beyond_bambi(model) is None) == bambi
    for backend in ["pymc", "bambi"] if bambi else ["pymc"]:
        assert_same_posterior(model, backend)


RESPONSES = {
    "gaussian": "length",
    "student": "length",
    "lognormal": "mass",
    "gamma": "mass",
    "weibull": "mass",
    "beta": "cover",
    "bernoulli": "present",
    "binomial": "smolts | trials(tagged)",
}


@pytest.mark.parametrize(
    "family", [name for name in FAMILIES if name in RESPONSES or name.endswith(("poisson", "negbinomial"))]
)
def test_families(survey, family):
    formula = f"{RESPONSES.get(family, 'count')} ~ flow + offset(log(area))"
    assert_all_roads_agree(sf.Model(formula, survey.head(40), family=family))


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("present ~ flow + offset(log(area))", "bernoulli('cloglog')"),
        ("smolts | trials(tagged) ~ flow", "binomial('probit')"),
        ("cover ~ flow", "beta('cauchit')"),
        ("length ~ flow", "student('log')"),
        ("mass ~ 1", "gamma('inverse')"),
        ("count ~ flow", "zero_inflated_poisson('softplus')"),
    ],
)
def test_links(survey, formula, family):
    assert_all_roads_agree(sf.Model(formula, survey.head(40), family=family))


@pytest.mark.parametrize(
    "family",
    ["student", "gamma", "weibull", "beta", "zero_inflated_negbinomial", "hurdle_poisson", "hurdle_negbinomial"],
)
def test_formulas_for_further_parameters(survey, family):
    further = [f"{auxiliary.name} ~ flow" for auxiliary in FAMILIES[family].auxiliaries]
    formula = "; ".join([f"{RESPONSES.get(family, 'count')} ~ flow", *further])
    assert_all_roads_agree(sf.Model(formula, survey.head(40), family=family))


@pytest.mark.parametrize(
    ("formula", "bambi"),
    [
        ("length ~ poly(temp, 2) + flow * coast + (1 | river/site) + (1 | year)", True),
        ("length ~ 0 + coast + coast:flow + poly(temp, 2); sigma ~ 0 + coast", True),
        ("recruits ~ ricker(spawners) + coast + coast:spawners", True),
        ("length ~ coast + s(temp, k = 4) + s(temp, k = 4, by = coast)", True),
        ("length ~ 0 + river + flow; sigma ~ 1 + (1 | year)", True),
        ("length ~ flow + (flow || site)", True),
        ('length ~ (1 | gr(site, dist = "student", df = 3)) + (1 | gr(year, dist = "student", df = 5))', True),
        ("length ~ (1 | gr(site, by = coast))", True),
        ("length ~ flow + s(temp, k = 5)", True),
        ('length ~ t2(temp, flow, k = 3) + s(area, coast, bs = "fs", k = 3)', True),
        ("length ~ te(temp, flow, k = 3, select = TRUE)", True),
        ("length ~ coast + s(temp, k = 4, by = coast)", True),
        ("length ~ temp; stage(age, fry = 0, parr = 1:2, old = 3); length[parr] ~ flow + (1 | coast:river)", True),
        ("recruits ~ ricker(spawners) + flow", True),
        ("recruits ~ beverton_holt(spawners) + flow", False),
        ("wiggly ~ flow + (flow | site)", False),
        ('wiggly ~ flow + (flow | gr(site, by = coast, dist = "student", df = 4))', False),
        ("length ~ (flow + area + age | year)", False),
        ('length ~ (flow + area | gr(river, by = coast, dist = "student", df = 4))', False),
        ("length ~ flow; smolts | trials(tagged) ~ length + (1 | year)", False),
        ("length ~ 0 + (1 | year)", False),
    ],
)
def test_structures(survey, formula, bambi):
    priors = [sf.prior("lkj(2.5)", kind="cor")] if "area + age" in formula else None
    assert_all_roads_agree(sf.Model(formula, survey, priors=priors), bambi)


def test_truncated_priors(survey):
    priors = [
        sf.prior("normal(1, 2)", term="flow", ub=3),
        sf.prior("student_t(3, 1, 2)", term="area", lb=-1, ub=2),
        sf.prior("gamma(2, 1)", term="age", ub=4),
        sf.prior("normal(50, 20)", kind="Intercept", lb=10),
    ]
    assert_all_roads_agree(sf.Model("length ~ flow + area + age", survey.head(40), priors=priors))


def _other_kind(name):
    formula = sf.datasets.FORMULAS[name]
    if name == "recapture":
        captures, occasions, daily = sf.datasets.recapture(occasions=6, new_fish=15)
        return sf.Model(formula, captures, occasions=occasions, daily=daily)
    return sf.Model(formula, getattr(sf.datasets, name)(sites=2, years=8))


@pytest.mark.parametrize("name", ["pathway", "lifecycle", "growth", "recapture"])
def test_other_kinds(name):
    assert_all_roads_agree(_other_kind(name), bambi=False)


def test_the_structures_cover_both_parametrisations(survey):
    model = sf.Model("length ~ flow + (1 | river/site) + (1 | year)", survey)
    centres = {effects.label: centre for effects, centre in Geometry(model).centres.items()}
    assert list(centres) == ["1 | river", "1 | river:site"]
    assert centres["1 | river:site"].intercept == 0
    assert [outer.label for outer, _ in centres["1 | river:site"].enclosing] == ["1 | river"]
    assert Geometry(sf.Model("wiggly ~ flow + (flow | site)", survey)).centres


@pytest.mark.parametrize(
    ("slopes", "sd", "sigma"),
    [
        (("normal(1, 2)", "cauchy(0.5, 1)", "constant(0.3)"), "normal(0, 2)", "gamma(3, 0.5)"),
        (("logistic(1, 2)", "laplace(0.2, 1)", "uniform(-2, 5)"), "cauchy(0, 2)", "lognormal(2, 0.5)"),
        (("student_t(4, 1, 2)", "beta(2, 3)", "exponential(2)"), "student_t(4, 1, 2)", "inv_gamma(3, 20)"),
        (("gamma(2, 1)", "lognormal(0, 1)", "inv_gamma(3, 2)"), "constant(1.5)", "normal(8, 3)"),
        (("normal(0, 1)",) * 3, "laplace(1, 2)", "constant(9)"),
        (("normal(0, 1)",) * 3, "logistic(1, 2)", "uniform(-5, 30)"),
    ],
)
def test_priors(survey, slopes, sd, sigma):
    priors = [sf.prior(text, term=term) for text, term in zip(slopes, ["flow", "area", "age"], strict=True)]
    priors += [sf.prior(sd, kind="sd"), sf.prior(sigma, kind="sigma"), sf.prior("normal(40, 1)", kind="Intercept")]
    assert_all_roads_agree(sf.Model("length ~ flow + area + age + (1 | year)", survey.head(40), priors=priors))
