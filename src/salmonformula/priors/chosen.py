"""The user's priors, and how each finds its parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.errors.arguments import check_name
from salmonformula.priors.distributions import INF, Distribution, parse_distribution

AT_ZERO = "b_Intercept"  # the kind of an intercept's prior that is not centred, named as in brms


@dataclass(frozen=True)
class Prior:
    """A prior and the parameters it is for. Make one with `prior`."""

    text: str
    kind: str = "b"
    part: str | None = None
    term: str | None = None
    group: str | None = None
    lb: float | None = None
    ub: float | None = None

    @property
    def distribution(self) -> Distribution:
        return parse_distribution(self.text).within(
            -INF if self.lb is None else self.lb, INF if self.ub is None else self.ub
        )

    def __str__(self) -> str:
        given = [f"{name}={value!r}" for name, value in vars(self).items() if value is not None and name != "text"]
        return f"prior({self.text!r}, {', '.join(given)})"


def prior(
    text: str,
    kind: str = "b",
    part: str | None = None,
    term: str | None = None,
    *,
    group: str | None = None,
    lb: float | None = None,
    ub: float | None = None,
) -> Prior:
    """Describe a prior, for the list that `priors=` takes.

    Parameters
    ----------
    text
        A distribution in brms's spelling. Scales are standard deviations, never precisions.
    kind
        brms's class: "b", "Intercept", "sd", "cor", "sds", or a parameter's own name, such as "sigma" or "Linf".
        "Intercept" is for its value at the mean of the predictors, and "b_Intercept" for its value at zero.
    part, term, group
        Narrow the prior to one formula's left side, one row of `summary()` or one grouping. The narrowest wins.
    lb, ub
        Bounds.

    Examples
    --------
    >>> import salmonformula as sf
    >>> priors = [sf.prior("normal(0, 0.5)", term="floods"), sf.prior("exponential(1)", kind="sd")]
    """
    if not isinstance(text, str):
        raise SalmonFormulaError(f'A prior is text, such as "normal(0, 1)", not {type(text).__name__}.')
    for name, value in {"kind": kind, "part": part, "term": term, "group": group}.items():
        check_name(name, value)
    for name, bound in {"lb": lb, "ub": ub}.items():
        if bound is not None and (isinstance(bound, bool) or not isinstance(bound, Real) or math.isnan(bound)):
            raise SalmonFormulaError(f"{name}= takes a number, not {bound!r}. Leave it out for no bound.")
    kind = "b" if kind is None else kind
    result = Prior(text, "Intercept" if kind.lower() == "intercept" else kind, part, term, group, lb, ub)
    if result.distribution.lower >= result.distribution.upper:
        raise SalmonFormulaError(f"The bounds of {result} leave no values. Widen lb and ub.")
    return result


def as_priors(priors: Prior | Iterable[Prior] | None) -> tuple[Prior, ...]:
    listed = () if priors is None else tuple(priors) if isinstance(priors, list | tuple) else (priors,)
    if not all(isinstance(item, Prior) for item in listed):
        raise SalmonFormulaError('priors= takes a list of priors, such as [sf.prior("normal(0, 1)", kind="b")].')
    return listed  # type: ignore[return-value]


def squeezed(name: str) -> str:
    """A name as it is compared: spaces, backticks and the kind of quotes do not count."""
    return name.replace(" ", "").replace("`", "").replace("'", '"')


@dataclass(frozen=True)
class Address:
    """All the names by which a prior can ask for one parameter."""

    kind: str
    part: str
    terms: tuple[str, ...]  # its name in `summary()` first
    group: str | None = None


class UserPriors:
    """Hands out the user's priors, and remembers which were never asked for."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        self._priors = priors
        self._matched: set[Prior] = set()
        self._addresses: list[Address] = []
        targets = [(item.kind, item.part, item.term, item.group) for item in priors]
        for item, target in zip(priors, targets, strict=True):
            if targets.count(target) > 1:
                raise SalmonFormulaError(f"{item} is for the same parameters as another prior. Keep one of them.")

    @property
    def matched(self) -> tuple[Prior, ...]:
        return tuple(item for item in self._priors if item in self._matched)

    def has(self, address: Address) -> bool:
        return any(_matches(item, address) for item in self._priors)

    def choose(self, address: Address, lower: float, upper: float) -> Prior | None:
        """The narrowest of the user's priors for a parameter that must lie between two bounds."""
        self._addresses.append(address)
        matching = [item for item in self._priors if _matches(item, address)]
        self._matched.update(matching)
        if not matching:
            return None
        best = max(matching, key=lambda item: _narrowness(item, address))
        chosen, name = best.distribution.within(lower, upper), f"{address.part} {address.terms[0]}"
        if (chosen.name == "lkj") != (address.kind == "cor"):
            raise SalmonFormulaError(f'{best} does not suit {name}: correlations, and only they, take "lkj(eta)".')
        if chosen.lower >= chosen.upper or (chosen.name == "constant" and not lower < chosen.arguments[0] < upper):
            raise SalmonFormulaError(f"{best} does not suit {name}, which lies between {lower:g} and {upper:g}.")
        return best

    def refuse_unmatched(self) -> None:
        for item in self._priors:
            if item not in self._matched:
                raise SalmonFormulaError(f"{item} matches no parameter. {self._advice(item)}")

    def _advice(self, item: Prior) -> str:
        in_part = [address for address in self._addresses if _in_part(item.part, address)]
        if not in_part:
            return f"There is no part '{item.part}'. {suggest(str(item.part), (a.part for a in self._addresses))}"
        named = [address for address in in_part if item.term is None or _has_term(item.term, address)]
        if not named:
            return f"There is no term '{item.term}'. {suggest(str(item.term), (t for a in in_part for t in a.terms))}"
        if item.group is not None and any(address.kind == item.kind for address in named):
            return f"There is no group '{item.group}'. {suggest(item.group, (a.group for a in named if a.group))}"
        return f"There is none of the kind '{item.kind}'. {suggest(item.kind, (a.kind for a in named))}"


def _in_part(part: str | None, address: Address) -> bool:
    return part is None or squeezed(part) in (squeezed(address.part), squeezed(address.part).split("[")[0])


def _has_term(term: str, address: Address) -> bool:
    return squeezed(term) in map(squeezed, address.terms)


def _is_named(item: Prior, address: Address) -> bool:
    return item.term is not None and squeezed(item.term) == squeezed(address.terms[0])


def _matches(item: Prior, address: Address) -> bool:
    # A full name such as "(sigma)" says what kind it is, so the default kind need not be changed for it.
    by_name = {"b": _is_named(item, address), AT_ZERO: address.terms[0] == "(Intercept)"}.get(item.kind, False)
    return (
        (item.kind == address.kind or by_name)
        and _in_part(item.part, address)
        and (item.term is None or _has_term(item.term, address))
        and (item.group is None or squeezed(item.group) == squeezed(address.group or ""))
    )


def _narrowness(item: Prior, address: Address) -> tuple[bool, ...]:
    given = (item.term is not None, item.group is not None, item.part == address.part, item.part is not None)
    return (_is_named(item, address), *given)
