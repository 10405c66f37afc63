"""Check the settings of a simplification against its model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

from salmonformula.api.model import Model
from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.errors.arguments import check_share, flag
from salmonformula.results.rounds import EDF_CUTS, Keep, Options
from salmonformula.selection.evidence import as_wishes, written_lines
from salmonformula.selection.smooths import SHAPES


def checked_options(
    model: Model,
    prob: float = 0.95,
    drop: str = "all",
    by_stage: bool = False,
    keep: Keep | Iterable[Keep] = (),
    smooths: Mapping[Keep, str] | None = None,
    edf_cuts: Sequence[float] | None = None,
) -> Options:
    check_share("prob", prob)
    if drop not in ("all", "one"):
        raise SalmonFormulaError(f'drop= is "all" (every weak term in a round) or "one" (the weakest), not {drop!r}.')
    if flag("by_stage", by_stage) and not any(place.stage for place, _, _ in written_lines(model)):
        raise SalmonFormulaError(
            "by_stage=True needs formulas by stage, such as growth[juvenile] ~ temp. Leave it out."
        )
    if not isinstance(keep or (), Iterable):
        raise SalmonFormulaError(f'keep= takes terms, such as ["flow"], not {keep!r}.')
    try:
        smooths = dict(smooths or {})
    except (TypeError, ValueError):
        raise SalmonFormulaError(f'smooths= takes a dict, such as {{"s(x)": "linear"}}, not {smooths!r}.') from None
    as_wishes(model, "smooths", list(smooths), smooths_only=True)
    for shape in set(map(str, smooths.values())) - set(SHAPES):
        raise SalmonFormulaError(f"smooths= cannot make a smooth '{shape}'. {suggest(str(shape), SHAPES)}")
    cuts = None if edf_cuts is None else tuple(edf_cuts) if isinstance(edf_cuts, Iterable) else (edf_cuts,)
    if cuts is not None and not (len(cuts) == 2 and all(isinstance(c, Real) for c in cuts) and cuts[0] <= cuts[1]):
        raise SalmonFormulaError(f"edf_cuts= takes two rising numbers, such as {EDF_CUTS}, not {edf_cuts!r}.")
    if cuts and not any(predictor.smooths for _, _, predictor in written_lines(model)):
        warn("edf_cuts= does nothing, since this model has no smooth. Leave it out.")
    cuts = cuts and tuple(map(float, cuts))
    return Options(
        float(prob), drop, bool(by_stage), as_wishes(model, "keep", keep or ()), tuple(smooths.items()), cuts
    )
