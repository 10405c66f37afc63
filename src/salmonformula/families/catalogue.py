"""The families by name: each `Family` in a file under `builtin`, and what the prefixes of `zeros` make of it."""

from __future__ import annotations

import difflib
import pkgutil
from functools import cache
from importlib import import_module

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.families import builtin
from salmonformula.families.family import Family
from salmonformula.families.support import SUPPORTS
from salmonformula.families.unsupported import UNSUPPORTED
from salmonformula.families.zeros import PREFIXES

CATEGORIES = ("cumulative", "categorical")  # which `kinds` fits with likelihoods of their own


def _discover() -> list[Family]:
    modules = [import_module(f"{builtin.__name__}.{module.name}") for module in pkgutil.iter_modules(builtin.__path__)]
    found = [item for module in modules for item in vars(module).values() if isinstance(item, Family)]
    order = {name: number for number, name in enumerate(SUPPORTS)}
    return sorted(found, key=lambda family: (order.get(family.support.name, len(order)), len(family.auxiliaries)))


FAMILIES = {family.name: family for family in _discover()}  # `custom_family` adds the user's
BUILT_IN = {name: family for family in FAMILIES.values() for name in (family.name, *family.aliases)}
# Two of R's names come with R's links, which are not the usual ones here.
_WITH_LINKS = {"inverse.gaussian": ("inverse_gaussian", "1/mu^2"), "zigamma": ("hurdle_gamma", "inverse")}


def family_named(name: object) -> Family:
    """The family of one of R's or Bambi's names, with any link as R writes it: ``"binomial(link = 'probit')"``."""
    if isinstance(name, Family):
        return name
    if not isinstance(name, str):
        raise SalmonFormulaError(f'A family is given by name, such as "poisson", not as {type(name).__name__}.')
    base, _, options = name.lower().replace(" ", "").rstrip(")").partition("(")
    family = FAMILIES.get(base) or built_in(base)
    if family is None:
        raise SalmonFormulaError(_why_not(name, base))
    link = options.removeprefix("link=").strip("\"'")
    if "," in link or "=" in link:
        raise SalmonFormulaError(
            f"'{name}' is not supported: a family takes only its mean's link, as in {base}(link = '{family.link}')."
        )
    return family.with_link(link) if link else family


@cache
def built_in(name: str) -> Family | None:
    if name in _WITH_LINKS:
        own, link = _WITH_LINKS[name]
        return (family := built_in(own)) and family.with_link(link)
    prefix, rest = _split(name)
    if name in BUILT_IN or rest not in BUILT_IN or _split(rest)[0]:
        return BUILT_IN.get(name)
    return BUILT_IN.get(prefix + BUILT_IN[rest].name) or PREFIXES[prefix](BUILT_IN[rest])


def _split(name: str) -> tuple[str, str]:
    prefix = next((prefix for prefix in PREFIXES if name.startswith(prefix)), "")
    return prefix, name.removeprefix(prefix)


def _why_not(written: str, name: str) -> str:
    prefix, rest = _split(name)
    if name in CATEGORIES:
        return (
            f"The {name} family is for an observed response of a regression or path model, with no depletion() in it."
        )
    if rest in UNSUPPORTED:
        return f"The family '{written}' is not supported. {UNSUPPORTED[rest]}"
    plain = {key: item.name for key, item in (BUILT_IN | FAMILIES).items() if not _split(key)[0]}
    plain |= {key: key for key in CATEGORIES}
    if prefix and (rest in plain or _split(rest)[0]):
        return f"The family '{written}' is not supported: {prefix} goes once, before a built-in family of numbers."
    # A name is offered only for a slip of the pen that can mean one family alone.
    near = difflib.get_close_matches(rest, plain, cutoff=0.8)
    if len({plain[key] for key in near}) == 1 and abs(len(near[0]) - len(rest)) < 4:
        return f"Unknown family '{written}'. Did you mean '{prefix}{near[0]}'?"
    return (
        f"Unknown family '{written}'. Choose from: {listing(dict.fromkeys(plain.values()), most=40)}. "
        f"Most also take a prefix: {listing(PREFIXES)}."
    )
