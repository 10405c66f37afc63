"""The verbs of a fitted mark-recapture model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from salmonformula.api.fit import Fit
from salmonformula.errors import SalmonFormulaError, suggest, warn
from salmonformula.errors.arguments import check_name, whole_number
from salmonformula.kinds.recapture.kind import RECAPTURES, Recapture
from salmonformula.results.fitted import GroupNames
from salmonformula.results.prediction import chosen_part
from salmonformula.results.recapture import catches, labels
from salmonformula.results.recapture.periods import Periods, Window
from salmonformula.results.recapture.profiles import Profiles, chosen_profiles
from salmonformula.results.recapture.surface import surface, surface_variables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS = ("interval", "day", "year", "window")
_MOST_DRAWS = 1000  # for results by day, which are large


class RecaptureFit(Fit):
    """A fitted Cormack-Jolly-Seber model.

    Examples
    --------
    >>> import salmonformula as sf
    >>> captures, occasions, daily = sf.datasets.recapture(occasions=14)
    >>> fit = sf.fit("recapture(tag, sample) ~ cjs(time = date); survival ~ daily(temp * flow) + size",
    ...              captures, occasions=occasions, daily=daily, seed=1)
    >>> len(fit.survival()), len(fit.survival(start="1 Jun", end="31 May", size=[-1, 1]))
    (13, 4)
    """

    @property
    def _kind(self) -> Recapture:
        return cast(Recapture, self.model.kind)

    def survival(
        self,
        by: str | None = None,
        *,
        start: Any = None,
        end: Any = None,
        at: Mapping[str, Any] | None = None,
        groups: GroupNames = True,
        prob: float = 0.95,
        **values: Any,
    ) -> pd.DataFrame:
        """Apparent survival, indexed by the kind of fish and the period.

        Parameters
        ----------
        by
            "interval" (the default), "day", "year", or "window" (the default with `start` or `end`).
        start, end
            A window's first and last day. Dates give one window; "1 Jun" and "31 May" give one for each year.
            With "interval" or "day" they choose the rows.
        values, at
            The fish, as in ``river="Usk", stage="adult", length=[100, 150]``; `at` takes the same as a dict.
            Left out, a factor takes each of its levels and a number its mean for those levels.
        groups
            With False, the effects of groups such as occasions are zero. With names, only those groupings count.
        """
        check_name("by", by)
        by = by or ("interval" if start is None and end is None else "window")
        if by not in _PERIODS:
            raise SalmonFormulaError(f"Survival cannot be given by '{by}'. {suggest(str(by), _PERIODS)}")
        window = Window("1 Jan" if by == "year" and start is None else start, end)
        draws = self.draws(None if by == "interval" and not self._kind.parts.daily else _MOST_DRAWS, groups=groups)
        periods = Periods(chosen_profiles(self._kind, at, values, draws.groups), draws, prob)
        return {"interval": periods.by_interval, "day": periods.by_day}.get(by, periods.by_window)(window)

    def surface(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        points: int = 50,
        at: Mapping[str, Any] | None = None,
        prob: float = 0.95,
        **values: Any,
    ) -> pd.DataFrame:
        """Daily survival on a grid of two variables of ``daily()``, missing outside the conditions that occurred.

        The fish is chosen as in `survival`. Other variables are at their medians, and group effects at zero.
        """
        draws = self.draws(_MOST_DRAWS, groups=False)
        profiles = chosen_profiles(self._kind, at, values, draws.groups)
        return surface(profiles, draws, x, y, whole_number("points", points, 3), prob)

    def capture_probability(self, by: str | list[str] | None = "occasion", prob: float = 0.95) -> pd.DataFrame:
        """The mean p of the fish at risk: by "occasion" (and stratum), by some columns, or with None over all.

        A fish is at risk on an occasion if it is known to have been alive on the one before. For p at chosen values,
        use ``predict(newdata, part="p")``.
        """
        return catches.capture_probability(self._kind, self.draws(_MOST_DRAWS), by, prob)

    def recaptures(self, prob: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """Each occasion's recaptures, beside those of studies simulated from the same first captures.

        If recaptures change the fish (they grow, move or are removed), each occasion is simulated from the real
        captures before it.
        """
        return catches.recaptures(self._kind, self.draws(self.affordable_draws(), seed), prob)

    def check(self, prob: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """Statistics of the recaptures per occasion, with Bayesian p-values.

        That of "per occasion" is the share of all simulated counts above the real ones, which shows bias. That of
        "Freeman-Tukey" is stricter: it is near 0 when the counts stray too far in either direction.
        """
        table, draws = super().check(prob, seed), self.draws(min(500, self.affordable_draws()), seed)
        for label, row in catches.overall_checks(self._kind, draws, prob).items():
            table.loc[(RECAPTURES, label), :] = row
        return table

    def predict(self, newdata: Any = None, part: str | None = None, **options: Any) -> pd.DataFrame:
        """Like `Fit.predict`, for "survival" or "p". Without `newdata`, the rows are indexed by tag and occasion.

        With ``daily()``, survival is per day, as if the row's conditions held through an interval of median length.
        Without it, survival is per interval, or per unit of time if the occasions have times.
        """
        table = super().predict(newdata, part, **options)
        if newdata is not None:
            return table
        return labels.by_interval(table, self._kind, self.model.row_labels, chosen_part(self._kind, part)[0] == "p")

    def _by_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        return labels.by_animal(table, self._kind, self.model.row_labels)

    def plot_survival(self, by: str | None = None, **options: Any) -> Figure:
        """`survival` through time, with the same arguments; by day if the model has ``daily()``."""
        from salmonformula.plots.recapture import plot_survival

        windowed = options.get("start") is not None or options.get("end") is not None
        by = by or ("window" if windowed else "day" if self._kind.parts.daily else "interval")
        return plot_survival(self.survival(by, **options), by, self._kind.declared)

    def plot_surface(self, x: str | None = None, y: str | None = None, **options: Any) -> Figure:
        """The posterior mean of `surface` as contours, with the same arguments."""
        from salmonformula.plots.recapture import plot_surface

        if "prob" in options:
            warn("prob= changes nothing here, since the contours are of the mean. surface() gives the intervals.")
        options.setdefault("points", 70)
        return plot_surface(self.surface(x, y, **options))

    def plot_capture_probability(self, prob: float = 0.95) -> Figure:
        """`capture_probability` by occasion."""
        from salmonformula.plots.recapture import plot_capture_probability

        return plot_capture_probability(self.capture_probability(prob=prob), self._kind.declared)

    def plot_recaptures(self, prob: float = 0.95, seed: int | None = None) -> Figure:
        """`recaptures`: the counts beside their posterior predictive intervals."""
        from salmonformula.plots.recapture import plot_recaptures

        return plot_recaptures(self.recaptures(prob, seed), prob)

    def plot_check(self, prob: float = 0.95, seed: int | None = None) -> Figure:
        """The same as `plot_recaptures`."""
        return self.plot_recaptures(prob, seed)

    def figures(self) -> dict[str, Figure]:
        own = {"Survival": self.plot_survival(), "Capture probability": self.plot_capture_probability()}
        if len(surface_variables(Profiles(self._kind, {}))) > 1:
            own["Survival surface"] = self.plot_surface()
        return own | super().figures()
