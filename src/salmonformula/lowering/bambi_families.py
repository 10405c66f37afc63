"""Our families as Bambi's: its own where it has the same one, and otherwise one made from the PyMC distribution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import bambi
import numpy as np
import pandas as pd
import pytensor.tensor as pt
from bambi.families import univariate
from bambi.families.link import LINKS as BAMBI_LINKS

from salmonformula.families import Family
from salmonformula.families.custom import CustomFamily
from salmonformula.families.links import LINKS, Link
from salmonformula.families.symbolic import observe

_PARAMETERS = {"shape": "alpha", "phi": "kappa"}
_ETA, _GIVEN = "(linear predictor)", "(given) "


class _Distribution:
    """What Bambi expects of a PyMC class."""

    def __init__(self, family: Family) -> None:
        self._family = family

    def dist(self, **given: Any) -> Any:
        family, (mean, *further) = self._family, parameter_names(self._family)
        values = {item.name: pt.as_tensor(given[name]) for item, name in zip(family.auxiliaries, further, strict=True)}
        values |= {key: pt.as_tensor(given[_GIVEN + key]) for key in family.known}
        values |= {"trials": pt.cast(given[f"{_GIVEN}trials"], "int64")} if family.takes_trials else {}
        # Bambi's own inverse links round off the far tails.
        return family.distribution(
            family.symbolic_mu(given[_ETA]) if _ETA in given else pt.as_tensor(given[mean]), **values
        )

    def __call__(self, name: str, observed: Any, dims: Any, **given: Any) -> Any:
        return observe(name, self.dist(**given), observed.astype(int) if self._family.discrete else observed, dims)


class _Derived(univariate.UnivariateFamily):
    """Its response is a matrix, as a binomial's is: the outcome, then what is `given`, such as trials or limits.

    Bambi's ``censored()`` and its kin are not used, since its likelihoods and draws after a fit leave them out.
    """

    def __init__(self, family: Family, links: Mapping[str, Any], outcome: str, given: Mapping[str, str]) -> None:
        likelihood = bambi.Likelihood(family.name, list(links), next(iter(links)), dist=_Distribution(family))
        super().__init__(family.name, likelihood, links)
        self._outcome, self._given = outcome, given

    @staticmethod
    def transform_backend_eta(eta: Any, kwargs: dict[str, Any]) -> Any:
        kwargs[_ETA] = eta
        return eta

    def _split(self, response: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        y, *others = np.reshape(response, (-1, 1 + len(self._given))).T
        return y, {_GIVEN + key: values for key, values in zip(self._given, others, strict=True)}

    def _read(self, model: bambi.Model, data: pd.DataFrame | None) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        columns = [self._outcome, *self._given.values()]
        y, given = self._split(model.response_term.data if data is None else data.reindex(columns=columns).to_numpy())
        return y, {key: values[None, None] for key, values in given.items()}

    def transform_backend_kwargs(self, kwargs: dict[str, Any]) -> dict[str, Any]:
        y, given = self._split(kwargs["observed"])
        return kwargs | given | {"observed": y}

    def posterior_predictive(self, model: bambi.Model, posterior: Any, random_seed: Any, **kwargs: Any) -> Any:
        return super().posterior_predictive(model, posterior, random_seed, **self._read(model, kwargs["data"])[1])

    def log_likelihood(self, model: bambi.Model, posterior: Any, data: Any, **kwargs: Any) -> Any:
        y, given = self._read(model, data)
        shape = posterior.sizes["chain"], posterior.sizes["draw"], len(y)
        return super().log_likelihood(model, posterior, None, y=np.broadcast_to(y, shape), **given)


class _ScoresNewRows:
    """Bambi would take the indicators of new rows' categories for their numbers."""

    def log_likelihood(self, model: bambi.Model, posterior: Any, data: Any, **kwargs: Any) -> Any:
        y = None if data is None else data[model.response_term.name].cat.codes.to_numpy(int)
        return super().log_likelihood(model, posterior, None, y=y)  # type: ignore[misc]


class _Cumulative(_ScoresNewRows, univariate.Cumulative):
    pass


class _Categorical(_ScoresNewRows, univariate.Categorical):
    pass


def parameter_names(family: Family) -> list[str]:
    """What Bambi calls the mean and each further parameter. A user's own family keeps its names."""
    names = [auxiliary.name for auxiliary in family.auxiliaries]
    if isinstance(family.plain, CustomFamily):
        return ["mu", *names]
    renamed = _PARAMETERS if set(_PARAMETERS.values()).isdisjoint(names) else {}
    return ["p" if family.plain.support.counts_successes else "mu", *(renamed.get(name, name) for name in names)]


def family_arguments(family: Family, outcome: str, given: Mapping[str, str]) -> dict[str, Any]:
    """The `family` and `link` of a `bambi.Model`. The others are the names of the response's columns."""
    mean_link = "identity" if family.link == family.residual_scale else family.link
    each = [mean_link, *(auxiliary.link for auxiliary in family.auxiliaries)]
    links = {name: _link(LINKS[link]) for name, link in zip(parameter_names(family), each, strict=True)}
    if family.shortcuts.bambi and family.has_usual_link and not family.additions:
        return {"family": family.shortcuts.bambi, "link": links}
    return {"family": _Derived(family, links, outcome, given)}


def category_arguments(ordered: bool, link: str) -> dict[str, Any]:
    if not ordered:
        return {"family": _Categorical("categorical", bambi.Likelihood("Categorical"), {"p": "softmax"})}
    links = {"p": _link(LINKS[link]), "threshold": "identity"}
    return {"family": _Cumulative("cumulative", bambi.Likelihood("Cumulative"), links)}


def _link(link: Link) -> str | bambi.Link:
    return str(link) if link in BAMBI_LINKS else bambi.Link(str(link), link.apply, link.inverse, link.symbolic_inverse)
