"""The compiled density of each family with a hand-tuned loop, and of one without, against SciPy's."""

import numpy as np
import pytest
from scipy import special, stats
from support import assert_gradient_is_right, some_values

import salmonformula as sf
from salmonformula.families import BUILT_IN

FAMILIES = {family.name: family for family in BUILT_IN.values()}


def inflated(counts, zero):
    return lambda y: np.log((y == 0) * zero + (1 - zero) * counts.pmf(y))


def hurdle(counts, zero):
    return lambda y: np.where(y == 0, np.log(zero), np.log1p(-zero) + counts.logpmf(y) - counts.logsf(0))


def negbinomial(mu, shape):
    return stats.nbinom(shape, shape / (shape + mu))


# Each family's response, and its log density from the mean on the natural scale, two further parameters and trials.
SCIPY = {
    "gaussian": ("y", lambda mu, a, b, n: stats.norm(mu, a).logpdf),
    "student": ("y", lambda mu, a, b, n: stats.t(b, mu, a).logpdf),
    "lognormal": ("mass", lambda mu, a, b, n: stats.lognorm(a, scale=mu).logpdf),
    "gamma": ("mass", lambda mu, a, b, n: stats.gamma(a, scale=mu / a).logpdf),
    "weibull": ("mass", lambda mu, a, b, n: stats.weibull_min(a, scale=mu / special.gamma(1 + 1 / a)).logpdf),
    "beta": ("share", lambda mu, a, b, n: stats.beta(mu * a, (1 - mu) * a).logpdf),
    "bernoulli": ("present", lambda mu, a, b, n: stats.bernoulli(mu).logpmf),
    "binomial": ("back | trials(tagged)", lambda mu, a, b, n: stats.binom(n, mu).logpmf),
    "poisson": ("count", lambda mu, a, b, n: stats.poisson(mu).logpmf),
    "negbinomial": ("count", lambda mu, a, b, n: negbinomial(mu, a).logpmf),
    "zero_inflated_poisson": ("count", lambda mu, a, b, n: inflated(stats.poisson(mu), b)),
    "zero_inflated_negbinomial": ("count", lambda mu, a, b, n: inflated(negbinomial(mu, a), b)),
    "hurdle_poisson": ("count", lambda mu, a, b, n: hurdle(stats.poisson(mu), b)),
    "hurdle_negbinomial": ("count", lambda mu, a, b, n: hurdle(negbinomial(mu, a), b)),
}
INVERSE = {"identity": lambda eta: eta, "log": np.exp, "logit": special.expit}
CASES = [(name, ()) for name in SCIPY]
CASES += [(name, (a.name,)) for name in SCIPY for a in FAMILIES[name].auxiliaries]


@pytest.mark.parametrize(("name", "modelled"), CASES)
def test_family_density_and_gradient(survey, name, modelled):
    family, (left, density) = FAMILIES[name], SCIPY[name]
    response = left.split()[0]
    model = sf.Model("; ".join([f"{left} ~ x", *(f"{part} ~ noise" for part in modelled)]), survey, family=name)
    values = some_values(model, scatter=0.3)
    named = model.layout.shown(values[0])

    def further(auxiliary):
        if auxiliary is None or auxiliary.name not in modelled:
            return auxiliary and named[response, f"({auxiliary.name})"]
        eta = named[auxiliary.name, "(Intercept)"] + named[auxiliary.name, "noise"] * survey["noise"]
        return INVERSE[auxiliary.link](eta)

    mu = INVERSE[family.link](named[response, "(Intercept)"] + named[response, "x"] * survey["x"])
    expected = density(mu, further(family.spread), further(family.extra), survey["tagged"])(survey[response])
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], expected, rtol=1e-10)
    assert model.likelihood.value_and_gradient(model.likelihood.inputs(values)[0])[0] == pytest.approx(expected.sum())
    assert_gradient_is_right(model)
