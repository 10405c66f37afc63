"""The kernel against SciPy and the definition, and the sampler's coordinates against a grid."""

import numpy as np
import pandas as pd
import pytest
from kinds.growth.growing import (
    COHORTS,
    CURVE,
    EFFECTS,
    PLAIN,
    STAGES,
    STUDY,
    aged_fish,
    by_recursion,
    named,
    quiet_fit,
)
from scipy import stats
from support import assert_gradient_is_right, some_values

import salmonformula as sf
from salmonformula.predictors.draws import Draws
from salmonformula.sampling.posterior import Posterior


@pytest.fixture(scope="module")
def survey():
    data = sf.datasets.growth(sites=2, years=6, fish=0.3)
    rng = np.random.default_rng(0)
    return data.assign(sex=rng.choice(["f", "m"], len(data)), day=rng.integers(-9, 10, len(data)))


@pytest.mark.parametrize("increment", ["fabens", "age"])
@pytest.mark.parametrize("family", ["gaussian", "lognormal", "student"])
def test_the_likelihood_is_that_of_the_definition(survey, family, increment):
    first = f'length ~ vonbertalanffy(age, time = year, by = site, increment = "{increment}")'
    lines = [first, STAGES, "growth ~ temp", "growth[adult] ~ density", "sigma ~ 0 + stage"]
    model = sf.Model("\n".join(lines), survey, family=family)
    values = some_values(model)
    value, weather = named(model, values), survey.groupby(["site", "year"]).first()

    def effect(site, year, age):
        x = weather.loc[site, year]
        return value["growth", "temp"] * x["temp"] + (age >= 2) * value["growth[adult]", "density"] * x["density"]

    cells = survey[["site", "year", "age"]].itertuples(index=False)
    mu = np.array([by_recursion(value, effect, increment, *cell, survey["year"].min()) for cell in cells])
    sigma = np.exp([value["sigma", f"stage[{stage}]"] for stage in model.data["stage"]])
    expected = {
        "gaussian": lambda: stats.norm(mu, sigma),
        "lognormal": lambda: stats.lognorm(sigma, scale=mu),
        "student": lambda: stats.t(value["length", "(nu)"], mu, sigma),
    }[family]()
    by_fish, likelihood = expected.logpdf(survey["length"]), model.likelihood
    assert likelihood.value_and_gradient(likelihood.inputs(values)[0])[0] == pytest.approx(by_fish.sum(), rel=1e-10)
    np.testing.assert_allclose(model.kind.pointwise(likelihood, values)[0, model.kind.unit_of_each()], by_fish)
    draws = Draws(values, np.random.default_rng(0))
    np.testing.assert_allclose(model.kind.fitted(draws)["length"][0], expected.mean())
    np.testing.assert_allclose(model.kind.expected("length", model.kind.rows_for("length"), draws)[0], expected.mean())


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        (PLAIN, "gaussian"),
        (f"{PLAIN} + day; Linf ~ sex; K ~ sex; t0 ~ (1 | site); sigma ~ age; nu ~ sex", "student"),
        (f"{STUDY}\nLinf ~ sex + (1 | site)\nK ~ temp\nsigma ~ stage", "lognormal"),
        (f"{COHORTS} + day; growth ~ s(density, k = 4) + (1 | year)", "gaussian"),
    ],
)
def test_the_gradient_is_right(survey, formula, family):
    assert_gradient_is_right(sf.Model(formula, survey, family=family))


def test_the_gradient_is_right_with_many_starting_lengths():
    assert_gradient_is_right(sf.Model(STUDY, sf.datasets.growth(sites=20, years=5, fish=0.5)))


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e6, -1e6])
def test_the_kernel_survives_any_input(survey, wild):
    likelihood = sf.Model(STUDY, survey, family="lognormal").likelihood
    assert likelihood.value_and_gradient(np.full(likelihood.starts[-1], wild))[0] < -1e6


def test_the_study_s_parameters_give_its_lengths(survey):
    truth = CURVE | dict.fromkeys(EFFECTS, 0.0) | {("length", "(Linf)"): 347.61, ("length", "(sigma)"): 1e-6}
    plain = 'length ~ vonbertalanffy(age, increment = "age")'
    for formula, given in [(STUDY, truth), (plain, {key: truth[key] for key in CURVE})]:
        lengths = sf.Model(formula, survey).simulate(given, seed=1).groupby("age")["length"].agg(["min", "max"])
        assert lengths.round().head(3).to_numpy().tolist() == [[128, 128], [227, 227], [290, 290]]


def test_fabens_steps_with_no_effect_are_the_textbook_curve(survey):
    fake = sf.Model(COHORTS, survey).simulate(CURVE | {("length", "(sigma)"): 1e-9}, seed=1)
    np.testing.assert_allclose(fake["length"], 347.6 * (1 - np.exp(-0.14 * (fake["age"] + 3.27))))


def test_more_fish_add_no_work(survey):
    few, many = (sf.Model(STUDY, data).likelihood for data in (survey, pd.concat([survey] * 50, ignore_index=True)))
    assert (many.starts == few.starts).all()
    assert many.units == few.units


def test_the_sampler_s_coordinates_can_be_undone(survey):
    model = sf.Model(f"{PLAIN}; Linf ~ sex; K ~ sex; t0 ~ sex", survey)
    x = model.layout.start() + np.random.default_rng(0).standard_normal(model.layout.size)
    values = Posterior.of(model.layout, model.likelihood).expand(x)[0]
    np.testing.assert_allclose(model.layout.unconstrain(values), x, atol=1e-9)


def test_a_narrow_range_of_ages_samples_the_posterior_of_a_grid():
    data = aged_fish([1, 2, 3], 25, sd=30)
    priors = {"Linf": "lognormal(6, 0.7)", "K": "lognormal(-1, 1.5)", "t0": "normal(0, 2)", "sigma": "constant(30)"}
    fit = quiet_fit(PLAIN, data, 2000, priors=[sf.prior(text, kind=kind) for kind, text in priors.items()])
    grid = np.meshgrid(np.linspace(5, 9, 300), np.linspace(-5, 2.5, 150), np.linspace(-5, 1, 100), sparse=True)
    log_linf, log_k, t0 = grid
    density = -0.5 * (((log_linf - 6) / 0.7) ** 2 + ((log_k + 1) / 1.5) ** 2 + (t0 / 2) ** 2)
    for age, lengths in data.groupby("age")["length"]:
        curve = np.exp(log_linf) * -np.expm1(-np.exp(log_k) * (age - t0))
        density = density - 0.5 * len(lengths) * ((lengths.mean() - curve) / 30) ** 2
    weights = np.exp(density - density.max())
    weights /= weights.sum()
    drawn = fit.posterior()["length"]
    for axis, draws in zip(grid, [np.log(drawn["(Linf)"]), np.log(drawn["(K)"]), drawn["(t0)"]], strict=True):
        mean = (weights * axis).sum()
        sd = np.sqrt((weights * (axis - mean) ** 2).sum())
        assert draws.mean() == pytest.approx(mean, abs=0.08 * sd)
        assert draws.std() == pytest.approx(sd, rel=0.08)
    assert fit.converged
