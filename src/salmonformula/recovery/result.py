"""What a simulation study found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, counted
from salmonformula.errors.arguments import flag
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.truth import true_values
from salmonformula.recovery.replicate import Task
from salmonformula.results.intervals import percent
from salmonformula.results.text import wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAME = ["part", "term"]


@dataclass(frozen=True, eq=False, repr=False)
class Recovery:
    """The result of `recover`.

    Attributes
    ----------
    estimates
        A row for each replicate and parameter: truth, mean, sd, lower, upper, and after selection whether it was kept.
    replicates
        Each replicate's status ("ok", "unconverged" or "failed") and message.
    """

    estimates: pd.DataFrame
    replicates: pd.DataFrame
    prob: float
    seed: int

    @classmethod
    def of(cls, layout: Layout, tasks: Sequence[Task], outcomes: Sequence[dict[str, Any]], seed: int) -> Recovery:
        rows = []
        can_be_zero = {(p.part, p.name) for p in layout.parameters if p.prior.lower < 0 < p.prior.upper}
        for task, outcome in zip(tasks, outcomes, strict=True):
            truth = layout.shown(true_values(layout, task.truth, np.random.default_rng(0))[0])
            kept = {(part, term): there for part, term, there in outcome["kept"]}
            rows += [
                (task.number, *name, float(truth[name]), *row[2:], name in can_be_zero, kept.get(name, np.nan))
                for row in outcome["estimates"]
                if (name := tuple(row[:2])) in truth
            ]
        columns = ["replicate", *_NAME, "truth", "mean", "sd", "lower", "upper", "can_be_zero", "kept"]
        replicates = pd.DataFrame(outcomes, columns=["replicate", "status", "message"]).set_index("replicate")
        return cls(pd.DataFrame(rows, columns=columns).astype({"kept": float}), replicates, tasks[0].prob, seed)

    @property
    def failed(self) -> int:
        return int((self.replicates["status"] == "failed").sum())

    @property
    def unconverged(self) -> int:
        return int((self.replicates["status"] == "unconverged").sum())

    @property
    def tally(self) -> str:
        total = counted(len(self.replicates), "replicate")
        text = f"Of {total}, {self.failed} failed and {self.unconverged} did not converge."
        if self.unconverged:
            text += " The unconverged are included; table(converged_only=True) leaves them out."
        if self.failed:
            text += (
                f" The first failure: {self.replicates.loc[self.replicates['status'] == 'failed', 'message'].iloc[0]}"
            )
        return text

    def _used(self, converged_only: bool = False) -> pd.DataFrame:
        good = self.replicates.index[self.replicates["status"] == "ok"]
        used = self.estimates[self.estimates["replicate"].isin(good)] if converged_only else self.estimates
        if used.empty:
            raise SalmonFormulaError(f"No replicate is left to summarise. {self.tally}")
        return used

    def table(self, converged_only: bool = False) -> pd.DataFrame:
        """Bias, RMSE, coverage and power by parameter, each with its Monte Carlo standard error.

        Power is the share of intervals that exclude zero; where the truth is zero, it is the rate of false alarms.
        """
        used = self._used(flag("converged_only", converged_only))
        error = used["mean"] - used["truth"]
        scores = pd.DataFrame({
            "truth": used["truth"],
            "bias": error,
            "rmse": error**2,
            "coverage": 1.0 * used["truth"].between(used["lower"], used["upper"]),
            "power": (1.0 * ((used["lower"] > 0) | (used["upper"] < 0))).where(used["can_be_zero"]),
        }).groupby([used["part"], used["term"]], sort=False)  # fmt: skip
        means, errors = scores.mean(), scores.sem()
        means["rmse"] **= 0.5
        errors["rmse"] /= 2 * means["rmse"]
        table = means[["truth"]].copy()
        for score in ("bias", "rmse", "coverage", "power"):
            table[score], table[f"{score}_mcse"] = means[score], errors[score]
        return table.assign(n=scores.size())

    def selection(self) -> pd.DataFrame:
        """How often each coefficient was lost when it was true, and kept when it was zero."""
        used = self._used().dropna(subset="kept")
        if used.empty:
            raise SalmonFormulaError("No terms were selected in this study. Run it with simplify=True or select=True.")
        null = used["truth"] == 0
        rates = pd.DataFrame({"true_lost": (1.0 - used["kept"]).where(~null), "null_kept": used["kept"].where(null)})
        grouped = rates.groupby([used["part"], used["term"]], sort=False)
        table = grouped.mean().join(grouped.sem().add_suffix("_mcse")).assign(n=grouped.size())
        return table[["true_lost", "true_lost_mcse", "null_kept", "null_kept_mcse", "n"]]

    def plot(self) -> Figure:
        """Each parameter's errors, coverage and power."""
        from salmonformula.recovery.plot import plot_recovery

        return plot_recovery(self._used(), self.table(), self.prob)

    def __repr__(self) -> str:
        blocks = [f"Recovery of {percent(self.prob)} intervals; seed {self.seed}"]
        if not self.estimates.empty:
            blocks.append(self.table().to_string(float_format="{:.3g}".format, na_rep=""))
        if self.estimates["kept"].notna().any():
            blocks.append(self.selection().to_string(float_format="{:.3g}".format, na_rep=""))
        return "\n\n".join([*blocks, wrapped([self.tally])])
