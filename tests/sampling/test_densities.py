"""The compiled densities against SciPy's."""

import math

import numpy as np
import pytest
from scipy import special, stats
from support import assert_gradient_is_right, some_values

import salmonformula as sf
from salmonformula.kernels import elementary
from salmonformula.kernels.compiling import exported
from salmonformula.kernels.special import digamma, log_rising
from salmonformula.predictors.draws import Draws
from salmonformula.sampling.posterior import Posterior


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_stock_recruit_density(survey, curve):
    model = sf.Model(f"mass ~ {curve}(area) + x", survey)
    values = some_values(model)
    v = {term: value for (_, term), value in model.layout.shown(values[0]).items()}
    crowding = np.exp(-v["(beta)"] * survey["area"]) if curve == "ricker" else 1 / (1 + v["(beta)"] * survey["area"])
    median = np.exp(v["(Intercept)"] + v["x"] * survey["x"]) * survey["area"] * crowding
    expected = stats.lognorm(v["(sigma)"], scale=median)
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], expected.logpdf(survey["mass"]))
    np.testing.assert_allclose(model.kind.fitted(Draws(values, None))["mass"][0], expected.mean())
    assert_gradient_is_right(model)


PRIORS = {
    "normal(0.2, 0.7)": stats.norm(0.2, 0.7),
    "student_t(4, 0.2, 0.7)": stats.t(4, 0.2, 0.7),
    "cauchy(0.2, 0.7)": stats.cauchy(0.2, 0.7),
    "logistic(0.2, 0.7)": stats.logistic(0.2, 0.7),
    "double_exponential(0.2, 0.7)": stats.laplace(0.2, 0.7),
    "exponential(3)": stats.expon(scale=1 / 3),
    "gamma(2, 3)": stats.gamma(2, scale=1 / 3),
    "inv_gamma(3, 2)": stats.invgamma(3, scale=2),
    "lognormal(0.2, 0.7)": stats.lognorm(0.7, scale=np.exp(0.2)),
    "beta(2, 3)": stats.beta(2, 3),
    "uniform(-1, 4)": stats.uniform(-1, 5),
}


@pytest.mark.parametrize(
    ("text", "bounds"),
    [*((text, {}) for text in PRIORS), ("normal(0.2, 0.7)", {"ub": 0.9}), ("cauchy(0.2, 0.7)", {"lb": 0})],
)
def test_prior_density_with_its_jacobian(survey, text, bounds):
    model = sf.Model("present ~ 0 + x", survey, family="bernoulli", priors=[sf.prior(text, **bounds)])
    posterior, gaps = Posterior.of(model.layout, model.likelihood), []
    for x in np.array([[-0.8], [0.1], [1.3]]):
        value = posterior.expand(x)[0]
        slope = (posterior.expand(x + 1e-6)[0] - posterior.expand(x - 1e-6)[0]) / 2e-6
        expected = model.likelihood.pointwise(value[None]).sum() + PRIORS[text].logpdf(value) + np.log(abs(slope))
        gaps.append(posterior(x)[0] - expected[0])
        np.testing.assert_allclose(model.layout.unconstrain(value), x)
    assert np.ptp(gaps) < 1e-7
    assert_gradient_is_right(model)


@exported
def special_functions(x):
    return elementary.exp(x), elementary.log(x), elementary.log1p(x), digamma(abs(x)), log_rising(7.0, abs(x))[0]


def test_elementary_functions():
    for x in np.concatenate([np.linspace(-700, 700, 1001) + 0.123, 10.0 ** np.arange(-300, 300, 7.3)]):
        exp, log, log1p, psi, rising = special_functions(x)
        if x < 709:
            assert exp == pytest.approx(math.exp(x), rel=1e-15)
        if x > 0:
            assert (log, log1p) == pytest.approx((math.log(x), math.log1p(x)), rel=1e-15)
        if 1e-100 < x < 1e100:
            assert psi == pytest.approx(special.digamma(x), rel=1e-12)
            assert rising == pytest.approx(sum(math.log1p(k / x) for k in range(7)), abs=1e-11)
    assert special_functions(800.0)[0] == special_functions(math.inf)[1] == math.inf
    assert special_functions(-800.0)[0] == 0
    assert special_functions(0.0)[1] == -math.inf
    assert all(math.isnan(value) for value in special_functions(math.nan))
