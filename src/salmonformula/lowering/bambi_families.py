"""Our families as Bambi's: its own where it has the same one, and otherwise one made from the PyMC distribution."""

from __future__ import annotations

from typing import Any

import bambi
import pytensor.tensor as pt
from bambi.families.link import LINKS as BAMBI_LINKS
from bambi.families.univariate import BinomialBaseFamily, UnivariateFamily

from salmonformula.families import BUILT_IN, Family
from salmonformula.families.symbolic import observe

_PARAMETERS = {"shape": "alpha", "phi": "kappa"}
_ETA = "(linear predictor)"


class _Distribution:
    """What Bambi expects of a PyMC class."""

    def __init__(self, family: Family) -> None:
        self._family = family

    def dist(self, **given: Any) -> Any:
        family, (mean, *further) = self._family, parameter_names(self._family)
        values = {item.name: pt.as_tensor(given[name]) for item, name in zip(family.auxiliaries, further, strict=True)}
        values |= {"trials": pt.cast(given["n"], "int64")} if family.takes_trials else {}
        # Bambi's own inverse links round off the far tails.
        return family.distribution(
            family.symbolic_mu(given[_ETA]) if _ETA in given else pt.as_tensor(given[mean]), **values
        )

    def __call__(self, name: str, observed: Any, dims: Any, **given: Any) -> Any:
        return observe(name, self.dist(**given), observed, dims)


class _Derived(UnivariateFamily):
    @staticmethod
    def transform_backend_eta(eta: Any, kwargs: dict[str, Any]) -> Any:
        kwargs[_ETA] = eta
        return eta


class _DerivedWithTrials(_Derived, BinomialBaseFamily):
    pass


def parameter_names(family: Family) -> list[str]:
    """What Bambi calls the mean and each further parameter. A user's own family keeps its names."""
    names = [auxiliary.name for auxiliary in family.auxiliaries]
    if family.name not in BUILT_IN:
        return ["mu", *names]
    return ["p" if family.support.counts_successes else "mu", *(_PARAMETERS.get(name, name) for name in names)]


def family_arguments(family: Family) -> dict[str, Any]:
    """The `family` and `link` of a `bambi.Model`."""
    names, link = parameter_names(family), family.link
    mean_link = "identity" if link == family.residual_scale else str(link)
    if mean_link not in BAMBI_LINKS:
        mean_link = bambi.Link(mean_link, link.apply, link.inverse, link.symbolic_inverse)
    links = dict(zip(names, [mean_link, *(str(auxiliary.link) for auxiliary in family.auxiliaries)], strict=True))
    if family.shortcuts.bambi and family.has_usual_link:
        return {"family": family.shortcuts.bambi, "link": links}
    likelihood = bambi.Likelihood(family.name, names, names[0], dist=_Distribution(family))
    return {"family": (_DerivedWithTrials if family.takes_trials else _Derived)(family.name, likelihood, links)}
