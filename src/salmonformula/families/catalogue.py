"""The families by name. Every `Family` in a file under `builtin` is one."""

from __future__ import annotations

import pkgutil
from importlib import import_module

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.families import builtin
from salmonformula.families.family import Family
from salmonformula.families.support import SUPPORTS


def _discover() -> list[Family]:
    modules = [import_module(f"{builtin.__name__}.{module.name}") for module in pkgutil.iter_modules(builtin.__path__)]
    found = [item for module in modules for item in vars(module).values() if isinstance(item, Family)]
    return sorted(found, key=lambda family: (list(SUPPORTS).index(family.support.name), len(family.auxiliaries)))


FAMILIES = {family.name: family for family in _discover()}  # `custom_family` adds the user's
CATEGORIES = ("cumulative", "categorical")  # which `kinds` fits with likelihoods of their own
BUILT_IN = {name: family for family in FAMILIES.values() for name in (family.name, *family.aliases)}


def family_named(name: object) -> Family:
    """The family of a brms or Bambi name, with any link as R writes it: ``"binomial(link = 'probit')"``."""
    if isinstance(name, Family):
        return name
    if not isinstance(name, str):
        raise SalmonFormulaError(f'A family is given by name, such as "poisson", not as {type(name).__name__}.')
    base, _, options = name.lower().replace(" ", "").rstrip(")").partition("(")
    family = BUILT_IN.get(base) or FAMILIES.get(base)
    if family is None and base in CATEGORIES:
        raise SalmonFormulaError(
            f"The {base} family is for an observed response of a regression or path model, with no depletion() in it."
        )
    if family is None:
        raise SalmonFormulaError(f"Unknown family '{name}'. {suggest(base, [*FAMILIES, *CATEGORIES])}")
    link = options.removeprefix("link=").strip("\"'")
    if "," in link or "=" in link:
        raise SalmonFormulaError(
            f"'{name}' is not supported: a family takes only its mean's link, as in {base}(link = '{family.link}')."
        )
    return family.with_link(link) if link else family
