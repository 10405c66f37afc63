"""A user's own family, from a function that returns a PyMC distribution."""

from __future__ import annotations

import hashlib
import inspect
import pickle
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from salmonformula.errors import SalmonFormulaError, listing, suggest
from salmonformula.families import symbolic
from salmonformula.families.catalogue import FAMILIES
from salmonformula.families.family import Family, Shortcuts
from salmonformula.families.links import LINKS
from salmonformula.families.parameters import SHARED, Auxiliary
from salmonformula.families.support import SUPPORTS, TRIALS
from salmonformula.priors.distributions import parse_distribution

# By link, a further parameter's starting value and default prior. Many distributions are flat in a skewness of 0.
_DEFAULTS = {"identity": (0.1, "student_t(3, 0, 2.5)"), "log": (1.0, "lognormal(0, 2)"), "logit": (0.5, "beta(1, 1)")}
# A user's family may take the name of any other built-in one, since it may well be older than that.
_RESERVED = (
    "gaussian|normal|student|t|lognormal|gamma|weibull|beta|bernoulli|binomial|"
    "(zero_inflated_|hurdle_)?(poisson|negbinomial|negativebinomial)"
)
_TAKEN = ("mu", "n", "p", "N", "b", "Intercept", "sd", "sds", "cor", "name", "dims", "observed")


class CustomFamily(Family):
    def mu(self, eta: np.ndarray) -> np.ndarray:
        return self.link.inverse(eta)  # only its distribution knows which values are possible

    def log_density_graph(self) -> symbolic.Graph:
        return self._graph

    @cached_property
    def _graph(self) -> symbolic.Graph:
        return super().log_density_graph()

    @cached_property
    def cache_key(self) -> str | None:
        return symbolic.digest(self._graph)

    @property
    def declaration(self) -> str:
        """All that defines it, but for its functions."""
        further = (f"{item.name} ({item.link}) ~ {item.prior}" for item in self.auxiliaries)
        return ", ".join([f"support {self.support.name}", f"link {self.link}", *further])

    def __repr__(self) -> str:
        """It differs between definitions, so that a checkpoint can tell them apart."""
        density = self.cache_key or hashlib.sha256(self._pickled()).hexdigest()
        return f"<family {self.name}: {self.declaration}; density {density[:16]}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """For a worker process, which has not run the user's definition. A saved fit holds no pickle."""
        return _received, (self._pickled(),)

    def _pickled(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps({item.name: getattr(self, item.name) for item in fields(self)})


def _received(content: bytes) -> CustomFamily:
    family = CustomFamily(**pickle.loads(content))
    if not isinstance(FAMILIES.get(family.name), CustomFamily):
        FAMILIES[family.name] = family
    return family


def custom_family(
    name: str,
    distribution: Callable[..., Any],
    support: str = "real",
    *,
    link: str | None = None,
    parameters: Mapping[str, str | tuple[str, str]] | None = None,
    mean: Callable[..., Any] | None = None,
) -> Family:
    """Define a family from a PyMC distribution. `family=` then takes the result, or its name.

    A saved fit holds no code: define its family again before loading it. See docs/families.md.

    Parameters
    ----------
    distribution
        A function that returns an unnamed PyMC distribution, as ``.dist()`` makes. Its first argument is `mu`, the
        mean or a typical value of the response. The others name up to two further parameters, and any `trials`.
    support
        "real", "positive", "nonnegative", "proportion", "count", "binary" or "trials".
    link
        Of `mu`; by default identity, log or logit, as suits the support.
    parameters
        For each further parameter its link ("identity", "log" or "logit"), or its link and its default prior.
        `sigma`, `shape`, `phi`, `nu`, `zi` and `hu` need no entry: they are as in the built-in families.
    mean
        The response's mean, as a NumPy function of the same arguments. Without it the mean is PyMC's, or else is
        integrated from the density, which is slow.

    Examples
    --------
    >>> import pymc as pm
    >>> import salmonformula as sf
    >>> gumbel = sf.custom_family("gumbel", lambda mu, sigma: pm.Gumbel.dist(mu, sigma))
    >>> model = sf.Model("length ~ sediment", sf.datasets.pathway(), family=gumbel)
    """
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]*", name)):
        raise SalmonFormulaError(f"A family's name is lower-case letters, digits and _, not {name!r:.60}.")
    if re.fullmatch(_RESERVED, name):
        raise SalmonFormulaError(f"'{name}' is a built-in family. Give yours another name, such as 'my_{name}'.")
    if not (isinstance(support, str) and support in SUPPORTS):
        raise SalmonFormulaError(f"Unknown support {support!r:.60}. {suggest(str(support), SUPPORTS)}")
    if not callable(distribution) or not (mean is None or callable(mean)):
        raise SalmonFormulaError(
            "distribution= and mean= are functions, such as `lambda mu, sigma: pm.Gumbel.dist(mu, sigma)`."
        )
    if not isinstance(parameters, Mapping | None):
        raise SalmonFormulaError('parameters= is a dict of links, such as {"alpha": "identity"}.')
    names = _further_names(distribution, SUPPORTS[support] is TRIALS)
    for unknown in (key for key in parameters or () if key not in names):
        raise SalmonFormulaError(
            f"parameters= names '{unknown}', which the distribution does not take. {suggest(str(unknown), names)}"
        )
    family: Family = CustomFamily(
        name, SUPPORTS[support], _as_it_is_now(distribution), *(_auxiliary(key, parameters or {}) for key in names),
        shortcuts=Shortcuts(mean=mean and _Mean(_as_it_is_now(mean))), scales_with_mu=False,
    )  # fmt: skip
    family = family if link is None else family.with_link(link)
    _try_out(family)
    FAMILIES[name] = family
    return family


class _Mean:
    """The user's function, which may return a single number, or one of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, mu: np.ndarray, **keywords: np.ndarray) -> np.ndarray:
        return self._function(mu, **keywords) + np.zeros(mu.shape)


def _as_it_is_now(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy with the present values of the variables that it reads, so that a later change to one alters no fit."""
    import cloudpickle

    with suppress(pickle.PicklingError, TypeError):
        return pickle.loads(cloudpickle.dumps(function))
    return function


def _further_names(distribution: Callable[..., Any], takes_trials: bool) -> list[str]:
    arguments = list(inspect.signature(distribution).parameters.values())
    if not arguments or arguments[0].name != "mu":
        raise SalmonFormulaError(
            "The distribution's first argument must be mu, as in `lambda mu, sigma: pm.Gumbel.dist(mu, sigma)`."
        )
    named = (item for item in arguments[1:] if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD))
    names = [item.name for item in named if item.default is item.empty]
    if ("trials" in names) != takes_trials:
        raise SalmonFormulaError('A distribution has an argument `trials` if, and only if, its support is "trials".')
    names = [name for name in names if name != "trials"]
    if len(names) > 2:
        raise SalmonFormulaError(
            f"A family has at most two parameters beside mu, not {listing(names)}. Fix one at a number, or take "
            "the rest of the model from to_pymc()."
        )
    for name in (name for name in names if name in _TAKEN):
        raise SalmonFormulaError(f"'{name}' means something else in formulas or priors. Rename that parameter.")
    return names


def _auxiliary(name: str, parameters: Mapping[str, Any]) -> Auxiliary:
    if name not in parameters and name in SHARED:
        return SHARED[name]
    match parameters.get(name):
        case str(link) if link in _DEFAULTS:
            prior = _DEFAULTS[link][1]
        case (str(link), str(prior)) if link in _DEFAULTS:
            pass
        case _:
            raise SalmonFormulaError(
                f"Give {name} a link ({listing(_DEFAULTS)}) and perhaps a prior, as in "
                f'parameters={{"{name}": "log"}} or parameters={{"{name}": ("log", "gamma(2, 0.1)")}}.'
            )
    own = parse_distribution(prior).within(*LINKS[link].range)
    if own.lower >= own.upper:
        raise SalmonFormulaError(f"The prior {prior} leaves {name} no value that its {link} link can give.")
    return Auxiliary(name, LINKS[link], _DEFAULTS[link][0], own)


def _try_out(family: Family) -> None:
    """So that a slip shows now, and not in the middle of a fit."""
    ones = np.ones((1, 1))
    try:
        discrete = symbolic.is_discrete(family.random_variable)
        symbolic.with_slopes(family.log_density_graph())
        if family.shortcuts.mean:
            with np.errstate(all="ignore"):
                np.asarray(family.mean(ones / 2, ones / 2, ones / 2, ones), float)
    except Exception as error:  # the user's own code may fail in any way
        raise SalmonFormulaError(
            f"The definition of the {family.name} family fails ({type(error).__name__}: {error}). The distribution "
            "must be one of single numbers, made by .dist(), whose log density PyMC can differentiate; and any mean= "
            "must take the same arguments as NumPy arrays."
        ) from error
    if discrete != family.discrete:
        fitting = listing(name for name, support in SUPPORTS.items() if support.discrete == discrete)
        raise SalmonFormulaError(
            f"The {family.name} distribution is {'discrete' if discrete else 'continuous'}, but its support "
            f"'{family.support.name}' is not. Give support= one of: {fitting}."
        )
