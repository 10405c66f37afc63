"""AR(1) correlation between the residuals of a normal or lognormal response. Sigma is their marginal sd, as in nlme."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.errors import describe_row
from salmonformula.families import Family
from salmonformula.formula import error_at, names
from salmonformula.kinds.declared import Declared
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.structures import accumulate, carried
from salmonformula.predictors.terms.series import BoundSeries
from salmonformula.tables.row_labels import are_users_rows

if TYPE_CHECKING:
    from salmonformula.kernels.hooks import Hook
    from salmonformula.kinds.symbolic import SymbolicRows


def offer_residuals(builder: ModelBuilder, declared: Declared) -> None:
    """Call it before the mean's part is made, so that ``ar()`` there adds no effects."""
    if declared.family.name in ("gaussian", "lognormal"):
        builder.layout.normal_means.add(declared.name)
    if declared.family.name == "bernoulli":
        builder.layout.binary_means.add(declared.name)


def correlated_residuals(declared: Declared, mean: Part) -> Residuals | None:
    found = [(p.line, t) for p in mean.predictors for t in p.terms if isinstance(t, BoundSeries) and t.on_residuals]
    if not found:
        return None
    (line, term), family = found[-1], declared.family
    if len(found) > 1:
        reason = f"so does {found[0][1].written}, and they can have only one correlation. Keep one of them"
    elif line.stage:
        reason = "a series may pass through several stages. Put it in the line that all stages share"
    elif declared.formula.additions:
        reason = f"{next(iter(declared.formula.additions))}() needs rows that are independent. Remove one of them"
    elif family.link not in ("identity", "log"):
        reason = f"that is supported only with the identity and log links, not {family.link}"
    else:
        return Residuals(term, family, mean.frame)
    raise error_at(term.written.call, f"{term.written} correlates the residuals of {declared.name}, but {reason}.")


class Residuals:
    def __init__(self, term: BoundSeries, family: Family, frame: pd.DataFrame) -> None:
        self.term, self.family, self.position = term, family, term.correlation
        self.logged, self.continuous = family.name == "lognormal", term.written.continuous
        self._cells = pd.Series(cells := term.cell_of(frame), frame.index)
        if (repeated := self._cells.duplicated().to_numpy()).any():
            written, second = term.written, int(repeated.argmax())
            first, group = int((cells == cells[second]).argmax()), written.group_label
            time = term.timeline.labels(term.cells.get_level_values(1)[[cells[second]]].to_numpy())[0]
            where = f" in {group} '{':'.join(term.timeline.series[term.cells[cells[second]][0]])}'" * bool(group)
            raise error_at(
                written.call,
                f"{written} correlates residuals, so a series can have only one row at each time, but "
                f"{written.time_label} is {time}{where} in both {describe_row(frame, first)} and "
                f"{describe_row(frame, second)}. Say in gr = what tells their series apart. For an effect that rows "
                f"at one time share, which is another model, see {'ou' if written.continuous else 'ar1'}().",
            )

    def hook(self, y: np.ndarray) -> Hook:
        from salmonformula.kernels.hooks import hook_to
        from salmonformula.kernels.residuals import Series, correlate

        exponential = self.family.link == "log" and not self.logged
        order = np.argsort(self._cells.to_numpy())
        return hook_to(
            correlate, Series(order, self.term.gaps, self.continuous, np.log(y) if self.logged else y, exponential)
        )

    def scores(self, y: np.ndarray, eta: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The residuals in sigmas."""
        return (np.log(y) - eta if self.logged else y - self.family.link.inverse(eta)) / sigma

    def draw(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """New values that ignore the observed ones. The noise of fitted rows is correlated; that of others is not."""
        scores = draws.rng.standard_normal((len(draws), len(frame)))
        if are_users_rows(frame) and frame.index.isin(self._cells.index).all():
            cells = self._cells[frame.index].to_numpy()
            order, gaps = self._in_order(*(self.term.cells.get_level_values(k).to_numpy()[cells] for k in (0, 1)))
            weights = carried(draws.values[:, [self.position]], gaps, self.continuous)
            scores[:, order] = accumulate(weights, np.sqrt(1.0 - weights**2) * scores)
        return np.exp(eta + sigma * scores) if self.logged else self.family.link.inverse(eta) + sigma * scores

    def _in_order(self, series: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = np.lexsort((times, series))
        return order, self.term.timeline.gaps(series[order], times[order])

    def distribution(self, rows: SymbolicRows, eta: Any, sigma: Any) -> Any:
        """One PyMC variable for all the rows. It has one log density, since that of a row depends on the others."""
        import pymc as pm
        import pytensor
        import pytensor.tensor as pt

        def arrangement(frame: pd.DataFrame) -> np.ndarray:
            return np.column_stack(self._in_order(*self.term.places(frame, in_turn=True)[1:]))

        if columns := [name for node in self.term.written.variables for name in names(node)]:
            table = rows.by_row(columns, arrangement)
            order, gaps = table[:, 0].astype("int64"), table[:, 1]
        else:
            order = pt.arange(eta.shape[0])
            gaps = 1.0 * (order > 0)
        weights = carried(rows.parameters(self.position), gaps, self.continuous)
        sds, mean = pt.sqrt(1.0 - weights**2), eta if self.logged else self.family.link.symbolic_inverse(eta)

        def logp(value: Any) -> Any:
            scores = (((pt.log(value) if self.logged else value) - mean) / sigma)[order]
            stretch = pt.log(sigma * (value if self.logged else pt.ones_like(value)))
            return pm.logp(pm.Normal.dist(weights * pt.roll(scores, 1), sds), scores).sum() - stretch.sum()

        noise = pytensor.scan(
            lambda weight, innovation, before: weight * before + innovation,
            [weights, pm.Normal.dist(0.0, sds)], [pt.zeros(())], return_updates=False,
        )  # fmt: skip
        drawn = mean + sigma * pt.zeros_like(mean)[order].set(noise)
        return rows.scored_as(pt.exp(drawn) if self.logged else drawn, logp, "AR1", 1)

    def equation(self, name: str) -> str:
        term = self.term.written
        within = f" of one {term.group_label}" * bool(term.grouping)
        return (
            f"residuals of {name}{within} have the correlation {self.term.timeline.decay()}; "
            "sigma is their sd, and predict() does not carry them forward"
        )
