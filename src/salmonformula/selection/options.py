"""The settings of a simplification."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from salmonformula.arguments import flag
from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.results.intervals import percent
from salmonformula.sampling.settings import check_share
from salmonformula.selection.evidence import Keep, as_wishes, written_lines
from salmonformula.selection.smooths import EDF_CUTS, SHAPES

if TYPE_CHECKING:
    from salmonformula.model import Model


@dataclass(frozen=True)
class Options:
    prob: float
    drop: str
    by_stage: bool
    keep: tuple[Keep, ...]
    smooths: tuple[tuple[Keep, str], ...]
    edf_cuts: tuple[float, ...] | None

    @classmethod
    def checked(
        cls,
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
            raise SalmonFormulaError(
                f'drop= is "all" (every weak term in a round) or "one" (the weakest), not {drop!r}.'
            )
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
        return cls(
            float(prob), drop, bool(by_stage), as_wishes(model, "keep", keep or ()), tuple(smooths.items()), cuts
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Options:
        def tuples(value: Any) -> Any:
            return tuple(map(tuples, value)) if isinstance(value, list) else value

        return cls(**{name: tuples(value) for name, value in stored.items()})

    def rule(self, with_smooths: bool) -> str:
        line, parabola = self.edf_cuts or EDF_CUTS
        shape = "" if self.edf_cuts else " and no clear departure from a parabola"
        which = "every term" if self.drop == "all" else "the weakest term"
        sentences = [
            f"A smooth with an edf below {line:g} became a line, and one with an edf below {parabola:g}{shape} "
            "became a quadratic." * with_smooths,
            f"In each round, polynomials whose top degree had a {percent(self.prob)} interval that held zero lost that "
            f"degree; if there were none, {which} whose intervals all held zero was dropped, unless a higher term "
            "contained it.",
            "Stages were taken in turn, with the later stages' covariates left out. The last term dropped from each "
            "stage was then put back, one at a time, and the simplest model was chosen whose LOO elpd was not below "
            "the best by more than both 4 and two standard errors of the difference." * self.by_stage,
        ]
        return " ".join(filter(None, sentences))
