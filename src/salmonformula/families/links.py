"""Link functions, and sums on the log scale."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

Range = tuple[float, float]
REALS: Range = (-math.inf, math.inf)
ABOVE_ZERO: Range = (0.0, math.inf)
CHANCES: Range = (0.0, 1.0)


class Link(str):
    """A map from a mean to a linear predictor. It is also its own name, and so compares with text and prints as it.

    Attributes
    ----------
    range
        What `inverse` can give.
    suits
        The ranges of mean for which it makes sense. Beyond a mean's range the data have no density.
    has_units
        Whether the linear predictor is in units of the response, which default priors must then follow.
    takes_exposure
        Whether ``offset(log(effort))`` makes a rate of it.
    """

    range: Range = REALS
    suits: tuple[Range, ...]
    has_units = False
    takes_exposure = False

    def apply(self, mean: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def slope(self, eta: np.ndarray) -> np.ndarray:
        """Of `inverse`, to about eight digits."""
        step = 1e-5 * np.where(self.has_units & (eta != 0), np.abs(eta), 1.0)
        return (self.inverse(eta + step) - self.inverse(eta - step)) / (2 * step)

    def symbolic_inverse(self, eta: Any) -> Any:
        """`inverse` of a PyTensor variable, on which NumPy's simpler functions work too."""
        return self.inverse(eta)


class _Identity(Link):
    suits, has_units = (REALS, ABOVE_ZERO, CHANCES), True

    def apply(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return eta


class _Log(Link):
    range, suits, takes_exposure = ABOVE_ZERO, (REALS, ABOVE_ZERO, CHANCES), True

    def apply(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)


class _Inverse(Link):
    suits, has_units = (REALS, ABOVE_ZERO), True

    def apply(self, mean: np.ndarray) -> np.ndarray:
        return 1.0 / mean

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return 1.0 / eta


class _InverseSquare(Link):
    suits, has_units = (), True  # only the inverse gaussian lists it

    def apply(self, mean: np.ndarray) -> np.ndarray:
        return 1.0 / mean**2

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return np.sqrt(abs(eta)) / eta  # a negative one gives an impossible mean


class _Sqrt(Link):
    suits, has_units = (ABOVE_ZERO,), True

    def apply(self, mean: np.ndarray) -> np.ndarray:
        return np.sqrt(mean)

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        # A negative root gives an impossible mean, as in R. The plain square would mirror the posterior.
        return eta * abs(eta)


class _Softplus(Link):
    range, suits, has_units = ABOVE_ZERO, (REALS, ABOVE_ZERO), True

    def apply(self, mean: np.ndarray) -> np.ndarray:
        return mean + np.log(-np.expm1(-mean))

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return np.logaddexp(0.0, eta)

    def symbolic_inverse(self, eta: Any) -> Any:
        import pytensor.tensor as pt

        return pt.softplus(eta)


class _ToChance(Link):
    """PyMC is given the chance by way of its log odds, from which it takes both log(p) and log(1 - p) unrounded."""

    range, suits = CHANCES, (CHANCES,)

    def log_odds(self, eta: Any, pt: Any) -> Any:
        raise NotImplementedError

    def symbolic_inverse(self, eta: Any) -> Any:
        import pytensor.tensor as pt

        return pt.sigmoid(self.log_odds(eta, pt))


class _Logit(_ToChance):
    def apply(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean) - np.log1p(-mean)

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return expit(eta)

    def log_odds(self, eta: Any, pt: Any) -> Any:
        return eta


class _Probit(_ToChance):
    def apply(self, mean: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return ndtri(mean)

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr(eta)

    def log_odds(self, eta: Any, pt: Any) -> Any:
        # Not sign() and abs(), which have no slope at 0. Each branch gets only values at which its slope is finite.
        sign = pt.switch(eta < 0, -1.0, 1.0)
        is_near = sign * eta < 25
        near, far = pt.switch(is_near, sign * eta, 0.0), pt.switch(is_near, 25.0, sign * eta)
        tail, f = 0.5 * pt.erfc(near * math.sqrt(0.5)), 1 / far**2
        series = f * (-1 + f * (3 + f * (-15 + f * (105 - 945 * f))))  # of Mills's ratio
        beyond = 0.5 * far**2 + pt.log(far * math.sqrt(2 * math.pi)) - pt.log1p(series)
        return sign * pt.switch(is_near, pt.log((1 - tail) / tail), beyond)


class _Cloglog(_ToChance):
    takes_exposure = True

    def apply(self, mean: np.ndarray) -> np.ndarray:
        return np.log(-np.log1p(-mean))

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.exp(np.minimum(eta, 700.0)))

    def log_odds(self, eta: Any, pt: Any) -> Any:
        hazard = pt.exp(pt.clip(eta, -40.0, 700.0))
        return pt.switch(eta < -40, eta, hazard + pt.log1mexp(-hazard))


class _Cauchit(_ToChance):
    def apply(self, mean: np.ndarray) -> np.ndarray:
        return np.tan(np.pi * (mean - 0.5))

    def inverse(self, eta: np.ndarray) -> np.ndarray:
        return np.arctan2(1.0, -eta) / np.pi

    def log_odds(self, eta: Any, pt: Any) -> Any:
        return pt.log(pt.arctan2(1.0, -eta) / pt.arctan2(1.0, eta))


IDENTITY, LOG, LOGIT = _Identity("identity"), _Log("log"), _Logit("logit")
LINKS: dict[str, Link] = {
    str(link): link
    for link in (
        IDENTITY, LOG, _Inverse("inverse"), _Sqrt("sqrt"), _Softplus("softplus"), _InverseSquare("1/mu^2"),
        LOGIT, _Probit("probit"), _Cloglog("cloglog"), _Cauchit("cauchit"),
    )
}  # fmt: skip


def apply_link(link: str, value: np.ndarray) -> np.ndarray:
    return LINKS[link].apply(value)


def invert_link(link: str, eta: np.ndarray) -> np.ndarray:
    return LINKS[link].inverse(eta)


def expit(x: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0.0, -x))


def log_sum_exp(x: np.ndarray, axis: int = -1) -> np.ndarray:
    top = np.max(x, axis=axis, keepdims=True)
    top[~np.isfinite(top)] = 0.0
    return np.log(np.exp(x - top).sum(axis=axis)) + top.squeeze(axis)
