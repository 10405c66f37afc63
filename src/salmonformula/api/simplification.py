"""The result of a simplification."""

from __future__ import annotations

from os import PathLike

from salmonformula.api.fit import Fit
from salmonformula.results.rounds import Rounds


class Simplification(Rounds[Fit]):
    """The rounds of `simplify`.

    Attributes
    ----------
    rounds
        Each with a `label`, its `fit` and the `changes` that followed from it.
    comparison
        After ``by_stage=True``, the LOO table of the candidates.
    stopped
        Why it ended early, or None.
    """

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained web page on the rounds and the final fit."""
        from salmonformula.report import pictures, write_report

        write_report(self, path, lambda: pictures(self.final.figures()))

    def save(self, path: str | PathLike[str]) -> None:
        """Write every round to one netCDF file that `load` restores. ArviZ opens it as the final fit."""
        from salmonformula.storage import save

        save(self, path)

    def _repr_html_(self) -> str:
        from salmonformula.report import simplification_html

        return simplification_html(self)
