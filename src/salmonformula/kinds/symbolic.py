"""What a response says of itself in PyMC's terms. `lowering` supplies the rows, as tensors."""

from __future__ import annotations

from typing import Any, Protocol

from salmonformula.formula import Node
from salmonformula.kernels import codes
from salmonformula.predictors.quantity import Quantity


class SymbolicRows(Protocol):
    """Each answer is a tensor whose last axis is the row, or one number that all rows share.

    Where a latent abundance is summed out there is an axis for it in front, so work elementwise.
    """

    def linear(self, quantity: Quantity) -> Any:
        """A part or a scalar, on its link scale."""

    def natural(self, quantity: Quantity) -> Any: ...

    def number(self, node: Node) -> Any:
        """An expression in the columns, such as ``log(area)``."""

    def by_row(self, columns: Any, function: Any) -> Any:
        """Any function from a table of these columns to one number, or one row of numbers, for each of its rows."""

    def parameters(self, positions: Any) -> Any:
        """The model's values at one position, or at an array of them."""

    def scored_as(self, drawn: Any, logp: Any, name: str, ndim_supp: int = 0) -> Any:
        """A variable that is drawn as one tensor is, and whose log density by row is ``logp(value)``."""


class SymbolicResponse:
    """A base of `Response`. The PyMC graph asks only these methods, so a new sort of response overrides them."""

    family: Any
    declared: Any
    mean: Any
    spread: Any
    extra: Any
    curve: Any

    def symbolic_linear(self, rows: SymbolicRows) -> Any:
        """The linear predictor, with any curve."""
        import pytensor.tensor as pt

        eta = rows.linear(self.mean)
        if not self.curve:
            return eta
        stock = rows.number(self.curve.stock)
        crowding = rows.natural(self.curve.beta) * stock
        return eta + pt.log(stock) - (crowding if self.curve.code == codes.RICKER else pt.log1p(crowding))

    def symbolic_further(self, rows: SymbolicRows) -> tuple[Any, Any, Any]:
        """The spread, the extra parameter and the trials."""
        spread, extra = (rows.natural(item) if item else None for item in (self.spread, self.extra))
        trials = self.declared.formula.trials
        return spread, extra, None if trials is None else rows.number(trials).astype("int64")

    def distribution(self, rows: SymbolicRows, eta: Any) -> Any:
        """The PyMC distribution of `y`, as made by ``.dist()``. None of the compiled densities is used."""
        return self.family.random_variable(eta, *self.symbolic_further(rows))

    def symbolic_mean(self, rows: SymbolicRows, eta: Any) -> Any:
        """What `expected` gives; None where there is no formula for it."""
        import pytensor.tensor as pt
        from pymc.distributions.moments.means import mean
        from pymc.exceptions import UndefinedMomentException

        family, further = self.family, self.symbolic_further(rows)
        try:
            return pt.as_tensor(family.shortcuts.mean(family.symbolic_mu(eta), **family.keywords(*further)))
        except (TypeError, ValueError, AttributeError, NotImplementedError):  # there is none, or it needs arrays
            try:
                return mean(family.random_variable(eta, *further))
            except (NotImplementedError, UndefinedMomentException):
                return None
