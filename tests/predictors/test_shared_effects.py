"""(1 | p | site): effects that are correlated across parts; and diag()."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_models import unsampled
from support import assert_gradient_is_right, assert_recovers

import salmonformula as sf
from salmonformula.sampling.posterior import Posterior

FORMULA = "length ~ x + (1 | p | site)\nmass ~ x + (1 | p | site)"
COR = ("length", "cor(length: 1, mass: 1 | site)")


@pytest.fixture(scope="module")
def fish():
    """Unbalanced, and site 0 has no mass while site 1 has no length."""
    rng = np.random.default_rng(3)
    site = rng.permutation(np.repeat(np.arange(60), rng.integers(2, 9, 60)))
    effects = rng.multivariate_normal([0, 0], [[400, 0.8 * 20 * 0.5], [0.8 * 20 * 0.5, 0.25]], 60)[site]
    x, noise = rng.normal(10, 2, len(site)), rng.normal(size=(2, len(site)))
    length, mass = 200 + 3 * x + effects[:, 0] + 5 * noise[0], 4 - 0.1 * x + effects[:, 1] + 0.1 * noise[1]
    length[site == 1], mass[site == 0] = np.nan, np.nan
    return pd.DataFrame({"site": site, "x": x, "length": length, "mass": mass})


@pytest.fixture(scope="module")
def fit(fish):
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped") as caught:
        model = sf.Model(FORMULA, fish)
    assert len(caught) == 2  # one for each response, though the model is built twice
    return model.fit(seed=1, chains=2)


def test_the_correlation_is_found(fit):
    assert_recovers(fit, {COR: 0.8, ("length", "sd(1 | site)"): 20, ("mass", "sd(1 | site)"): 0.5})
    assert fit.summary().loc[COR, "sd"] < 0.08
    assert fit.converged


def test_a_group_that_one_response_lacks_borrows_from_the_other(fit):
    effects, draws = fit.group_effects()["mean"], fit.posterior()
    slope = (draws[COR] * draws["mass", "sd(1 | site)"] / draws["length", "sd(1 | site)"]).mean()
    own, other = (effects[part, "site", "(Intercept)", "0"] for part in ("mass", "length"))
    assert own == pytest.approx(slope * other, abs=0.04)
    at_site, typical = (fit.predict({"x": [10], "site": [0]}, "mass", groups=g)["mean"].item() for g in (True, False))
    assert at_site - typical == pytest.approx(own)


def test_a_new_group_has_correlated_effects(fit):
    new, kind, draws = pd.DataFrame({"x": [10.0], "site": [99]}), fit.model.kind, fit.draws()
    length, mass = (kind.expected(part, new, draws)[:, 0] for part in ("length", "mass"))
    assert np.corrcoef(length, mass)[0, 1] == pytest.approx(fit.summary().loc[COR, "mean"], abs=0.04)


def test_it_is_saved_and_simplified(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(sf.load(tmp_path / "fit.nc").group_effects(), fit.group_effects())
    assert COR in sf.simplify(fit).final.summary().index


def test_the_prior_is_one_multivariate_normal(survey):
    model = sf.Model("count ~ x + (0 + river | a | year)\nzi ~ (1 | a | year)", survey, "zero_inflated_poisson")
    (effects,), posterior = model.layout.effects, Posterior.of(model.layout, model.likelihood)
    gaps = []
    for x in np.random.default_rng(0).normal(0, 0.5, (2, model.layout.size)):
        values = posterior.expand(x)[0]
        model.layout.report(values)
        sds = values[effects.sd_positions(0)]
        normal = stats.multivariate_normal(cov=effects.correlations(values, 0) * np.outer(sds, sds))
        ours = posterior(x)[0] - posterior.changed(with_effect_priors=False)(x)[0]
        gaps.append(ours - normal.logpdf(values[effects.positions].T).sum())
    assert effects.parts == ("count", "count", "count", "zi")
    assert gaps[0] == pytest.approx(gaps[1])


def test_slopes_in_both_parts(survey):
    model = sf.Model("y ~ z + (z | p | site)\nsigma ~ (x | p | site)", survey)
    assert_gradient_is_right(model, rtol=1e-4)
    fit = unsampled(model)
    effects, row = fit.group_effects()["mean"], pd.DataFrame({"x": [2.0], "site": ["S03"]})
    own = effects["sigma", "site", "(Intercept)", "S03"] + 2 * effects["sigma", "site", "x", "S03"]
    with_site, without = (model.kind.part("sigma").linear(row, fit.draws(groups=g)).mean() for g in (True, False))
    assert with_site - without == pytest.approx(own)


def test_linf_and_k_of_a_growth_curve():
    rng = np.random.default_rng(2)
    lake, age = np.repeat(np.arange(40), 60), rng.integers(1, 13, 2400)
    linf, k = np.exp(rng.multivariate_normal(np.log([500, 0.3]), [[0.02, -0.02], [-0.02, 0.04]], 40))[lake].T
    data = {"lake": lake, "age": age, "length": linf * (1 - np.exp(-k * age)) + rng.normal(0, 12, 2400)}
    fit = sf.fit("length ~ vonbertalanffy(age); Linf ~ (1 | p | lake); K ~ (1 | p | lake)", data, seed=1, chains=2)
    assert_recovers(fit, {("Linf", "cor(Linf: 1, K: 1 | lake)"): -(0.5**0.5), ("K", "sd(1 | lake)"): 0.2})
    assert fit.converged


def test_priors_reach_each_part(survey):
    priors = [sf.prior("exponential(7)", "sd", part="sigma"), sf.prior("lkj(3)", "cor", group="site")]
    table = sf.Model("y ~ (1 | p | site); sigma ~ (1 | p | site)", survey, priors=priors).priors["prior"]
    assert table["sigma", "sd(1 | site)"] == "exponential(7)" != table["y", "sd(1 | site)"]
    assert table["y", "cor(y: 1, sigma: 1 | site)"] == "lkj(3)"


@pytest.mark.parametrize(
    ("written", "same"),
    [
        ("y ~ (x | p | site)", "y ~ (x | site)"),
        ("y ~ (1 | p | site); sigma ~ (1 | q | site)", "y ~ (1 | site); sigma ~ (1 | site)"),
        ("y ~ (1 | gr(site, id = 'p')); sigma ~ (1 | p | site)", "y ~ (1 | p | site); sigma ~ (1 | p | site)"),
        (
            "y ~ (1 | 2 | river/site); sigma ~ (1 | 2 | river/site)",
            "y ~ (1 | a | river) + (1 | b | river:site); sigma ~ (1 | a | river) + (1 | b | river:site)",
        ),
        ("y ~ diag(x | site)", "y ~ (x || site)"),
        ("y ~ diag(0 + river | year)", "y ~ (0 + river || year)"),
        ("y ~ us(x | site)", "y ~ (x | site)"),
    ],
)
def test_other_spellings(survey, written, same):
    model = sf.Model(written, survey)
    pd.testing.assert_frame_equal(model.priors, sf.Model(same, survey).priors)
    pd.testing.assert_frame_equal(model.priors, sf.Model(str(model.builder.program), survey).priors)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ (1 | p | site); sigma ~ (1 | p | year)", "must have the same grouping"),
        ("y ~ (1 | p | site); sigma ~ (1 | p | gr(site, dist = 'student'))", "must have the same grouping"),
        ("y ~ (x | p || site)", r"\(x \| p \| group\)"),
        ("y ~ (1 | p + q | site)", "short tag"),
        ("y ~ diag(x)", "goes around a group term"),
        ("y ~ x:diag(1 | site)", "must stand alone"),
        ("y ~ toep(0 + river | site)", "not supported"),
    ],
)
def test_refusals(survey, formula, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(formula, survey)
