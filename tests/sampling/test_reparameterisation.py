"""The sampler's change of coordinates may not change the posterior."""

import numpy as np
import pytest
from scipy import stats
from support import assert_gradient_is_right, numeric_gradient

import salmonformula as sf
from salmonformula.predictors.spike import SpikeSlab, candidates
from salmonformula.sampling.laplace import with_softplus
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior, mixtures_of

STRUCTURES = [
    "x + (1 | river/site)",
    "x + (1 | site) + (1 | year)",
    "x + (1 + x + noise | site)",
    "x + (x || site)",
    "x + (1 + x | gr(site, dist = 'student', df = 4))",
    "x + (1 + x | gr(site, by = river))",
    "x + (1 + x | site:year:age) + (1 | site:tagged) + (1 | river)",
    "s(x) + s(z, k = 5, by = river) + river + (1 | site)",
    "0 + river + z",
]


@pytest.mark.parametrize("rhs", STRUCTURES)
def test_frame_has_the_exact_jacobian_and_gradient(survey, rhs):
    model = sf.Model(f"count ~ {rhs}", survey, family="poisson")
    plain = Posterior.of(model.layout, model.likelihood)
    reparameterised, mode = with_softplus(*pilot(plain))
    rng, gaps = np.random.default_rng(0), []
    for z in mode + 0.3 * rng.standard_normal((3, len(mode))):
        jacobian = numeric_gradient(lambda point: reparameterised.expand(point)[1], z)
        gaps.append(reparameterised(z)[0] - plain(reparameterised.expand(z)[1])[0] - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-5
    assert_gradient_is_right(model)


@pytest.mark.parametrize("df", [None, 4])
def test_correlated_effects_have_the_multivariate_density(survey, df):
    group = "site" if df is None else f"gr(site, dist = 'student', df = {df})"
    model = sf.Model(f"y ~ (1 + x + noise | {group})", survey)
    posterior = Posterior.of(model.layout, model.likelihood)
    (effects,), gaps = model.layout.effects, []
    for x in np.random.default_rng(0).normal(0, 0.7, (3, model.layout.size)):
        values = posterior.expand(x)[0]
        effects.complete_correlations(values)
        named = model.layout.shown(values)
        a, b, c = (named["y", f"cor({pair} | site)"] for pair in ("1, x", "1, noise", "x, noise"))
        sd = np.array([named["y", f"sd({effect} | site)"] for effect in ("1", "x", "noise")])
        scale = np.array([[1, a, b], [a, 1, c], [b, c, 1]]) * np.outer(sd, sd)
        joint = stats.multivariate_t(shape=scale, df=df) if df else stats.multivariate_normal(cov=scale)
        prior = posterior(x)[0] - posterior.changed(with_effect_priors=False)(x)[0]
        gaps.append(prior - joint.logpdf(values[effects.positions].T).sum())
    assert np.ptp(gaps) < 1e-8


def test_lkj_prior_comes_back_when_the_data_say_nothing(survey):
    priors = [sf.prior("lkj(2)", "cor"), sf.prior("constant(1e-6)", "sd")]
    draws = sf.fit("y ~ (1 + x + noise | river)", survey, priors=priors, seed=1, draws=4000).posterior()
    for pair in ("1, x", "1, noise", "x, noise"):
        assert draws["y", f"cor({pair} | river)"].var() == pytest.approx(1 / (2 * 2 + 3 - 1), rel=0.05)


def test_gradient_with_spike_and_slab(survey):
    model = sf.Model("y ~ x + noise + river", survey)
    reparameterised, mode = pilot(Posterior.of(model.layout, model.likelihood))
    density = reparameterised.with_mixtures(mixtures_of(candidates(model.builder), SpikeSlab()))
    np.testing.assert_allclose(density(mode)[1], numeric_gradient(lambda z: density(z)[0], mode), atol=1e-5)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x + (1 | river)",  # three groups
        "y ~ x + (1 + noise + x | site)",  # sds near zero, with correlations
        "y ~ x + (1 | site:year)",  # one or two rows a group
        "y ~ year + I(year^2) + area",  # columns far from zero, nearly collinear
    ],
)
def test_awkward_geometry_samples_cleanly(survey, formula):
    assert sf.fit(formula, survey, seed=1).problems == []
