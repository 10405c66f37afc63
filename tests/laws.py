"""Each family as SciPy has it, or by plain enumeration. None of this uses the package."""

from functools import cache

import numpy as np
from scipy import optimize, special, stats


def negbinomial(mu, shape):
    return stats.nbinom(shape, shape / (shape + mu))


def skew_normal(mu, sigma, alpha):
    mean, sd = stats.skewnorm.mean(alpha), stats.skewnorm.std(alpha)
    return stats.skewnorm(alpha, mu - sigma * mean / sd, sigma / sd)


def lognormal_by_mean(mu, sigma):
    return stats.lognorm(np.sqrt(np.log(1 + sigma**2 / mu**2)), scale=mu**2 / np.hypot(mu, sigma))


class Counts:
    """From the log weight of each count from 0 up."""

    def __init__(self, log_weights):
        self.logs = log_weights - special.logsumexp(log_weights)
        self.values = np.arange(len(log_weights))

    def logpmf(self, y):
        return self.logs[np.asarray(y, int)]

    def cdf(self, y):
        return np.exp(self.logs[self.values <= y]).sum()

    def sf(self, y):
        return np.exp(self.logs[self.values > y]).sum()

    def mean(self):
        return self.values @ np.exp(self.logs)


@cache
def compois(mu, phi):
    counts = np.arange(int(min(60 * mu, 3 * mu + 1000) + 200))

    def at(theta):
        return Counts(counts * theta - special.gammaln(counts + 1) / phi)

    return at(optimize.brentq(lambda theta: np.log(at(theta).mean() / mu), -60, 20 + 20 / phi, xtol=1e-14))


class Tweedie:
    """A Poisson number of gamma clumps. At 0 `logpdf` is a log chance."""

    def __init__(self, mu, phi, power, most=400):
        self.mu, self.rate, number = mu, mu ** (2 - power) / (phi * (2 - power)), np.arange(1, most)
        self.logs = stats.poisson.logpmf(number, self.rate)
        self.sums = stats.gamma(number * (2 - power) / (power - 1), scale=phi * (power - 1) * mu ** (power - 1))

    def logpdf(self, y):
        return special.logsumexp(self.logs + self.sums.logpdf(y)) if y > 0 else -self.rate

    def cdf(self, y):
        return (y >= 0) * np.exp(-self.rate) + np.exp(self.logs) @ self.sums.cdf(y)

    def sf(self, y):
        return (y < 0) * np.exp(-self.rate) + np.exp(self.logs) @ self.sums.sf(y)

    def mean(self):
        return self.mu


def log_density(law, y):
    return law.logpmf(y) if hasattr(law, "logpmf") else law.logpdf(y)


class Mixed:
    """Some values with chances of their own, and otherwise a law, perhaps without its zeros."""

    def __init__(self, law, atoms, cut=False):
        self.law, self.atoms, self.cut = law, atoms, cut
        self.has_zeros = hasattr(law, "logpmf") or isinstance(law, Tweedie)
        self.rest = (1 - sum(atoms.values())) / (law.sf(0) if cut else 1)

    def logpdf(self, y):
        own = (
            0 if (y == 0 and self.cut) or (y in self.atoms and not self.has_zeros) else np.exp(log_density(self.law, y))
        )
        return np.log(self.atoms.get(y, 0) + self.rest * own)

    def cdf(self, y):
        own = max(self.law.cdf(y) - self.cut * self.law.cdf(0), 0)
        return sum(chance for value, chance in self.atoms.items() if value <= y) + self.rest * own

    def sf(self, y):
        own = self.law.sf(max(y, 0) if self.cut else y)
        return sum(chance for value, chance in self.atoms.items() if value > y) + self.rest * own

    def mean(self):
        return self.atoms.get(1, 0) + self.rest * self.law.mean()


TRIALS = 9
# From the mean on its natural scale and the further parameters; and typical values of those.
LAWS = {
    "gaussian": (stats.norm, 0.4, 0.7),
    "student": (lambda mu, sigma, nu: stats.t(nu, mu, sigma), 0.4, 0.7, 5.0),
    "scat": (lambda mu, sigma, nu: stats.t(nu, mu, sigma), 0.4, 0.7, 6.0),
    "skew_normal": (skew_normal, 0.4, 0.7, 3.0),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=mu), 1.5, 0.7),
    "lognormal_by_mean": (lognormal_by_mean, 1.5, 0.7),
    "gamma": (lambda mu, shape: stats.gamma(shape, scale=mu / shape), 1.5, 1.7),
    "weibull": (lambda mu, shape: stats.weibull_min(shape, scale=mu / special.gamma(1 + 1 / shape)), 1.5, 1.7),
    "exponential": (lambda mu: stats.expon(scale=mu), 1.5),
    "inverse_gaussian": (lambda mu, shape: stats.invgauss(mu / shape, scale=shape), 1.5, 2.3),
    "tweedie": (Tweedie, 1.5, 1.2, 1.4),
    "beta": (lambda mu, phi: stats.beta(mu * phi, (1 - mu) * phi), 0.6, 6.0),
    "zero_one_inflated_beta": (
        lambda mu, phi, zoi, coi: Mixed(stats.beta(mu * phi, (1 - mu) * phi), {0: zoi * (1 - coi), 1: zoi * coi}),
        *(0.6, 6.0, 0.3, 0.4),
    ),
    "bernoulli": (stats.bernoulli, 0.6),
    "binomial": (lambda mu: stats.binom(TRIALS, mu), 0.3),
    "beta_binomial": (lambda mu, phi: stats.betabinom(TRIALS, mu * phi, (1 - mu) * phi), 0.3, 4.0),
    "poisson": (stats.poisson, 2.5),
    "negbinomial": (negbinomial, 2.5, 1.7),
    "nbinom1": (lambda mu, phi: stats.nbinom(mu / phi, 1 / (1 + phi)), 2.5, 1.7),
    "geometric": (lambda mu: stats.geom(1 / (1 + mu), loc=-1), 2.5),
    "compois": (compois, 2.5, 0.6),
}


def law_of(name):
    """As an entry of `LAWS`, for any prefix too."""
    if name in LAWS:
        return LAWS[name]
    prefix = next(prefix for prefix in ("zero_inflated_", "hurdle_", "truncated_") if name.startswith(prefix))
    plain, *typical = LAWS[name.removeprefix(prefix)]
    if prefix == "truncated_":
        return lambda *values: Mixed(plain(*values), {}, cut=True), *typical
    cut = prefix == "hurdle_" and Mixed(plain(*typical), {}).has_zeros
    return lambda *values: Mixed(plain(*values[:-1]), {0: values[-1]}, cut), *typical, 0.3


def arguments_of(family, values, size=1, known=()):
    """What a family's methods take, from the mean and the further parameters on their natural scales."""
    further = dict(zip(family.auxiliaries, values[1:], strict=True))
    spread, extra, third = (further.get(item, 1.0) for item in (family.spread, family.extra, family.third))
    row = [family.link.apply(np.array(values[0])), spread, extra, TRIALS, *[third] * bool(family.third), *known]
    return [np.full(size, value, float) for value in row]
