"""A model as Bambi or PyMC would hold it. Each function imports those libraries only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from salmonformula.kinds.bound import BoundModel
from salmonformula.lowering.limits import bambi_response
from salmonformula.predictors.spike import SpikeSlab
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.settings import Settings

if TYPE_CHECKING:
    import pymc as pm

    from salmonformula.lowering.bambi_model import BambiModel

__all__ = ["from_pymc", "sample_lowered", "to_bambi", "to_pymc"]


def to_pymc(model: BoundModel) -> pm.Model:
    """The same posterior as a `pymc.Model`, for a model of any kind.

    Examples
    --------
    >>> import salmonformula as sf
    >>> lowered = sf.Model("count ~ floods", sf.datasets.recruitment(), family="poisson").to_pymc()
    >>> sorted(variable.name for variable in lowered.free_RVs)
    ['count_Intercept_centred', 'count_floods']
    """
    from salmonformula.lowering.pymc_model import lower_to_pymc

    return lower_to_pymc(model)[0]


def to_bambi(model: BoundModel) -> BambiModel:
    """The same posterior as a `bambi.Model`, with `names` and `prepare` added; an error where Bambi has no such model.

    Examples
    --------
    >>> import salmonformula as sf
    >>> model = sf.Model("count ~ poly(eggs, 2) + (1 | catchment)", sf.datasets.recruitment(), family="poisson")
    >>> model.to_bambi().formula.main
    'count ~ poly(eggs, 2) + (1|catchment)'
    """
    response = bambi_response(model)  # a refusal need not wait for the import
    from salmonformula.lowering.bambi_model import BambiModel

    return BambiModel(model, response)


def sample_lowered(model: BoundModel, settings: Settings, select: SpikeSlab | None) -> tuple[Chains, Settings]:
    """Sample the Bambi or PyMC model with nutpie: the draws in the order of the layout, and the settings used."""
    from salmonformula.lowering.sampler import sample

    return sample(model, settings, select)


def from_pymc(model: BoundModel, idata: Any, graph: Any) -> Chains:
    """The draws of a graph that began as `to_pymc`'s, with what was changed in it."""
    from salmonformula.lowering.back import read_back

    return read_back(model, idata, graph)
