"""Each family's density, gradient, tails, mean and draws against SciPy's or enumeration, on the uncompiled graph."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytensor
import pytest
from laws import LAWS, arguments_of, law_of, log_density
from pytensor.compile.mode import Mode
from scipy import integrate, special, stats
from support import numeric_gradient

from salmonformula.families import BUILT_IN, family_named, symbolic
from salmonformula.families.limits import with_censoring, with_truncation
from salmonformula.families.links import CHANCES, LINKS

COMPOSED = [
    *(f"zero_inflated_{name}" for name in ("gaussian", "beta", "binomial", "nbinom1", "tweedie", "student")),
    *(f"hurdle_{name}" for name in ("gamma", "lognormal", "beta_binomial", "compois", "tweedie", "poisson")),
    *(f"truncated_{name}" for name in ("poisson", "negbinomial", "binomial", "nbinom1")),
]
NAMES = [*LAWS, *COMPOSED]
WITH_TAILS = [name for name in NAMES if name != "bernoulli"]


def assert_density(family, values, rows, expected):
    """`rows` have y and the known columns; `expected` takes the natural parameters and such a row."""
    links = [family.link, *(LINKS[item.link] for item in family.auxiliaries)]
    point = np.array([link.apply(np.array(value)) for link, value in zip(links, values, strict=True)])
    graph = family.log_density_graph()
    ours = pytensor.function(graph.inputs, symbolic.with_slopes(graph), mode=Mode("py", None), on_unused_input="ignore")
    used = [True, *map(bool, (family.spread, family.extra)), *[True] * bool(family.third)]
    for y, *known in rows:

        def theirs(at, row=(y, *known)):
            return expected([float(link.inverse(x)) for link, x in zip(links, at, strict=True)], *row)

        inputs = [x[0] for x in arguments_of(family, [values[0], *point[1:]], known=known)]
        with np.errstate(all="ignore"):
            value, *slopes = ours(y, *inputs)
        assert value == pytest.approx(theirs(point), rel=1e-8, abs=1e-10), (y, known)
        np.testing.assert_allclose(np.array(slopes)[used], numeric_gradient(theirs, point), rtol=2e-5, atol=2e-6)


def limits_of(family):
    return (1, 5) if family.discrete else (0.3, 0.8) if family.support.means == CHANCES else (0.5, 1.9)


def test_no_family_is_left_out():
    assert all(law_of(family.name) for family in BUILT_IN.values())


@pytest.mark.parametrize("name", NAMES)
def test_density_and_gradient(name):
    family, (law, *values) = family_named(name), law_of(name)
    y = np.array([0, 1, 2, 9.0] if family.discrete else [-1.1, 0, 0.02, 0.7, 1, 6.5])
    rows = [[value] for value in y[~family.invalid(y)[0]]]
    assert_density(family, values, rows, lambda at, y: log_density(law(*at), y))


@pytest.mark.parametrize("name", NAMES)
def test_draws_and_mean(name):
    family, (law, *values), size = family_named(name), law_of(name), 40_000
    draws, law = family.draw(np.random.default_rng(1), *arguments_of(family, values, size)), law(*values)
    assert family.mean(*arguments_of(family, values))[0] == pytest.approx(law.mean(), rel=1e-9)
    assert not family.invalid(draws)[0].any()
    assert (draws.dtype.kind == "i") == family.discrete
    for y in np.quantile(draws, [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99], method="nearest"):
        assert (draws <= y).mean() == pytest.approx(law.cdf(y), abs=4 * np.sqrt(law.cdf(y) * law.sf(y) / size) + 1e-9)


@pytest.mark.parametrize("name", [name for name in WITH_TAILS if name != "scat"])
def test_censored_density_and_gradient(name):
    family, (law, *values) = family_named(name), law_of(name)
    low, high = limits_of(family)

    def expected(at, y, code, y2):
        own = law(*at)
        chances = {-1: own.cdf(y), 1: own.sf(y), 2: own.cdf(y2) - own.cdf(y)}
        return np.log(chances[code]) if code else log_density(own, y)

    rows = [(low, -1, 0), (high, 0, 0), (high, 1, 0), (low, 2, high), (0, 2, low)]
    assert_density(with_censoring(family, True), values, rows, expected)


@pytest.mark.parametrize("name", WITH_TAILS)
@pytest.mark.parametrize("limits", [("lb",), ("ub",), ("lb", "ub")])
def test_truncated_mean_and_draws(name, limits):
    plain, (law, *values), size = family_named(name), law_of(name), 4000
    family, law, given = (
        with_truncation(plain, limits),
        law(*values),
        dict(zip(("lb", "ub"), limits_of(plain), strict=True)),
    )
    known = [given[key] for key in limits]
    low, high = given["lb"] - plain.discrete if "lb" in limits else -np.inf, given["ub"] if "ub" in limits else np.inf
    mass = (law.cdf(high) if high < np.inf else 1) - (law.cdf(low) if low > -np.inf else 0)
    if plain.discrete:
        counts = np.arange(max(low + 1, 1), min(high, 9 if plain.takes_trials else 120) + 1)
        total = sum(y * np.exp(log_density(law, y)) for y in counts)
    else:
        start, end = max(low, plain.support.means[0]), min(high, plain.support.means[1])
        total = integrate.quad(lambda y: y * np.exp(log_density(law, y)), start, end)[0]
        total += getattr(law, "atoms", {}).get(1, 0) * (high >= 1)
    assert family.mean(*arguments_of(family, values, known=known))[0] == pytest.approx(total / mass, rel=1e-6)
    draws = family.draw(np.random.default_rng(1), *arguments_of(family, values, size, known))
    assert ((draws > low) & (draws <= high)).all()
    assert draws.mean() == pytest.approx(total / mass, abs=4 * draws.std() / np.sqrt(size))


@pytest.mark.parametrize("name", ["gaussian", "gamma", "poisson", "beta_binomial", "hurdle_lognormal"])
def test_truncated_and_censored_at_once(name):
    plain, (law, *values) = family_named(name), law_of(name)
    low, high = limits_of(plain)
    middle = (low + high) / 2

    def expected(at, y, lb, ub, code):
        own = law(*at)
        below = own.cdf(lb - plain.discrete)
        chances = {-1: own.cdf(y) - below, 0: np.exp(log_density(own, y)), 1: own.cdf(ub) - own.cdf(y)}
        return np.log(chances[code] / (own.cdf(ub) - below))

    rows = [(middle, low, high, -1), (middle, low, high, 1), (low, low, high, 0), (high, low, np.inf, 0)]
    assert_density(with_censoring(with_truncation(plain, ["lb", "ub"]), False), values, rows, expected)


@pytest.mark.parametrize(
    ("name", "values", "limits", "law"),
    [
        ("gaussian", (3e4, 0.02), {"lb": 3e4 + 0.9}, stats.truncnorm(45, np.inf, 3e4, 0.02)),
        ("gaussian", (0, 1), {"ub": -9}, stats.truncnorm(-np.inf, -9)),
        ("exponential", (1e-6,), {"lb": 1e-4}, stats.expon(1e-4, 1e-6)),
        ("exponential", (1e6,), {"ub": 2.0}, stats.truncexpon(2e-6, scale=1e6)),
        ("geometric", (2.0,), {"lb": 70}, stats.geom(1 / 3, loc=69)),
    ],
)
def test_limits_far_in_a_tail(name, values, limits, law):
    family, size = with_truncation(family_named(name), list(limits)), 4000
    arguments = arguments_of(family, values, size, limits.values())
    assert family.mean(*arguments)[0] == pytest.approx(law.mean(), abs=1e-3 * np.ptp(law.ppf([0.25, 0.75])))
    draws = family.draw(np.random.default_rng(1), *arguments)
    for y in law.ppf([0.1, 0.5, 0.9]):
        assert (draws <= y).mean() == pytest.approx(law.cdf(y), abs=0.03)


@pytest.mark.parametrize("alpha", [-30.0, -2.0, 0.0, 0.7, 8.0])
def test_both_tails_of_the_skew_normal(alpha):
    law, family = LAWS["skew_normal"][0](0.0, 1.0, alpha), family_named("skew_normal")
    for y in (-50, -6, -2.2, -1.5, -0.3, 0.3, 1.5, 2.2, 6, 50):
        step = 1e-4 / abs(law.logpdf(y + 1e-4) - law.logpdf(y))
        area = integrate.quad(
            lambda u, y=y, step=step: np.exp(law.logpdf(y + np.sign(y) * step * u) - law.logpdf(y)), 0, 60
        )
        ours = family.tails.log_odds(np.array(float(y)), np.array(0.0), sigma=1.0, alpha=alpha)
        assert special.log_expit(-np.sign(y) * ours) == pytest.approx(law.logpdf(y) + np.log(step * area[0]), rel=1e-6)


@pytest.mark.parametrize(
    "case", list(pd.read_csv(Path(__file__).parent / "from_r/densities.csv").itertuples()), ids=lambda row: row.family
)
def test_the_parameters_mean_what_they_do_in_glmmtmb(case):
    family = family_named(case.family)
    given = {"phi": 0.4, "shape": 0.4, "power": 1.35, "zi": special.logit(0.3), "hu": special.logit(0.3)}
    rest = [
        x[0] for x in arguments_of(family, [family.link.inverse(0.7), *(given[a.name] for a in family.auxiliaries)])
    ]
    ours = symbolic.evaluate(family.log_density_graph(), np.array([[float(y), *rest] for y in case.y.split()]))
    assert ours.sum() == pytest.approx(case.log_likelihood, rel=1e-6)
