"""A response whose linear predictor has an ``nl()`` in it. Any family will do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.design.evaluator import Evaluator
from salmonformula.errors import SalmonFormulaError, describe_row, listing
from salmonformula.formula import Call, Node, Rhs, names, walk
from salmonformula.kinds.nonlinear.declared import DeclaredNonlinear
from salmonformula.kinds.nonlinear.expression import Expression
from salmonformula.kinds.nonlinear.start import intercept_kind, level_positions, rough_fit
from salmonformula.kinds.predicted import Predicted
from salmonformula.kinds.response import Response
from salmonformula.kinds.symbolic import SymbolicRows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.widths import Widths

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood


class BoundExpression:
    """An expression with the parts of its parameters. `transforms` is what ``scale(x)`` and the like have learnt."""

    def __init__(
        self, call: Call, expression: Expression, parts: Mapping[str, Part], transforms: dict[str, Any]
    ) -> None:
        self.call, self.expression, self._transforms = call, expression, transforms
        self.parts = [parts[name] for name in expression.parameters]

    def columns(self, groups: bool = True) -> list[str]:
        return list(
            dict.fromkeys([*self.expression.columns, *(c for part in self.parts for c in part.columns(groups))])
        )

    def known(self, node: Node, frame: pd.DataFrame) -> np.ndarray:
        return Evaluator(frame, self._transforms).numbers(node)

    def value(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        leaves: dict[Any, np.ndarray] = {node: self.known(node, frame) for node in self.expression.known}
        value = self.expression.evaluate(leaves | {part.name: part.linear(frame, draws) for part in self.parts})
        value = np.broadcast_to(value, (len(draws), len(frame)))
        if (undefined := np.isnan(value).mean(axis=0)).any():
            row = int(undefined.argmax())
            raise SalmonFormulaError(
                f"{self.call} has no value in {describe_row(frame, row)}, in {undefined[row]:.1%} of the draws. "
                "Check the row. If a parameter has left its range, keep it there, as exp(a) does for a positive one."
            )
        return value

    def symbolic(self, rows: SymbolicRows) -> Any:
        leaves: dict[Any, Any] = {part.name: rows.natural(part) for part in self.parts}
        for node in self.expression.known:
            learnt = any(str(inner) in self._transforms for inner in walk(node))
            leaves[node] = rows.by_row(names(node), partial(self.known, node)) if learnt else rows.number(node)
        return self.expression.symbolic(leaves)


class NonlinearResponse(Response):
    """`mean` holds any terms beside the ``nl()``, and `inner` the parameters that are expressions in others."""

    declared: DeclaredNonlinear

    def _mean(
        self, builder: ModelBuilder, guess: np.ndarray, spread: float | None, widths: Widths, observed: Observed
    ) -> Part:
        declared, frame, link = self.declared, self.frame, self.family.link
        mean = Part(
            builder, self.name, frame, link, guess, spread, intercept=False, level_elsewhere=True, widths=widths
        )
        key = f"(nl of {self.name})"
        transforms = builder.state[key] = dict(builder.state.get(key, {}))
        evaluator = Evaluator(frame, transforms)
        self._known = {node: evaluator.numbers(node) for node in declared.expression.known}
        # Under "kind", so that a simplification keeps it and a simulated table gets its own.
        learnt, key = (
            builder.state.get("kind", {}),
            "; ".join([self.name, *map(str, [declared.call, *declared.inner.values()])]),
        )
        self._rough = learnt.get(key) or rough_fit(builder, declared, mean, self._known, guess, observed)
        builder.state["kind"] = {**learnt, key: self._rough}
        rough = zip(declared.expression.parameters, self._rough["start"], self._rough["spread"], strict=True)
        parts = {name: self._parameter(builder, name, start, size, widths) for name, start, size in rough}
        self.nl = BoundExpression(declared.call, declared.expression, parts, transforms)
        self.inner = {
            name: BoundExpression(call, declared.expression_of(name), parts, transforms)
            for name, call in declared.inner.items()
        }
        if link != "identity":
            builder.notes.append(f"In {self.name}, nl() gives the {link} of mu, since the family has the {link} link.")
        if builder.spec.standardize and declared.expression.columns:
            builder.notes.append(f"Inside nl(), {listing(declared.expression.columns)} is not standardized.")
        return mean

    def _parameter(self, builder: ModelBuilder, name: str, start: float, spread: float, widths: Widths) -> Part:
        layout, guess, kind = builder.layout, np.full(len(self.frame), start), intercept_kind(builder, name)
        part = Part(builder, name, self.frame, "identity", guess, spread, widths=widths, intercept_kind=kind)
        levels = [layout.at(position) for position in level_positions(part)]
        for parameter in (p for p in levels if p.prior.lower < start < p.prior.upper):
            layout.change(replace(parameter, start=start))
        shared = {p.given for p in levels if p.given and _is_far_from_zero(p.given.distribution)}
        slopes = [p.name for p in layout.parameters if p.given in shared and p.kind == "b" and p not in levels]
        slopes = [slope for slope in slopes if slope not in {p.name for p in levels}]
        if slopes:
            builder.tell(
                f"As in brms, the prior for {name} is also that of its {listing(slopes)}, which it keeps away from "
                'zero. If it is meant for the level alone, add term="Intercept" to it.'
            )
        return part

    def columns(self, groups: bool = True) -> list[str]:
        return list(dict.fromkeys([*self.nl.columns(groups), *super().columns(groups)]))

    def predictions(self) -> dict[str, Predicted]:
        own = Predicted(self.frame, [self.mean, *self.nl.parts], self.columns, self.expected, self.observe)
        inner = {name: Predicted(self.frame, nl.parts, nl.columns, nl.value) for name, nl in self.inner.items()}
        return {self.name: own, **inner}

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        return self.mean.linear(frame, draws) + self.nl.value(frame, draws)

    def symbolic_linear(self, rows: SymbolicRows) -> Any:
        value = self.nl.symbolic(rows)
        return value + rows.linear(self.mean) if self._has_other_terms else value

    @property
    def _has_other_terms(self) -> bool:
        return any(replace(p.line.rhs, intercept=True, specials=()) != Rhs() for p in self.mean.predictors)

    def around(self, likelihood: Likelihood, target: int) -> Likelihood:
        """A likelihood with the expression added to one of its linear predictors, which is that of `mean`."""
        from salmonformula.kernels.expressions import Tape, with_expression
        from salmonformula.kinds.likelihood import Likelihood

        own = [part.compact_predictor(self.frame).for_units(np.flatnonzero(self.rows)) for part in self.nl.parts]
        tape = Tape(
            likelihood.kernel.address, likelihood.packed.address, target, len(likelihood.linear_predictors), len(own),
            np.reshape(list(self._known.values()), (-1, len(self.frame))), self.nl.expression.tape(),
        )  # fmt: skip
        return Likelihood(
            with_expression, [*likelihood.linear_predictors, *own], tape, likelihood.units, calls=likelihood
        )

    def equations(self) -> list[str]:
        first, *rest = super().equations()
        own = f"{self.nl.call.children[0]}" + f" + [{self.name}]" * self._has_other_terms
        inner = [f"{name} = {bound.call.children[0]}" for name, bound in self.inner.items()]
        parts = ", ".join(f"{part.name} = [{part.name}]" for part in self.nl.parts)
        return [first.replace(f"= [{self.name}]", f"= {own}"), *rest, *inner, parts]

    def cautions(self, draws: Draws) -> list[str]:
        """A rival solution that no chain visited, which R-hat cannot show."""
        best, *rivals = np.array(self._rough["solutions"])
        few = self.frame.iloc[:: 1 + len(self.frame) // 500]
        for rival in rivals:
            seen = np.column_stack([part.linear(few, draws).mean(axis=1) for part in self.nl.parts])
            if (np.abs(rival - seen.mean(axis=0)) > 4 * seen.std(axis=0) + 1e-9 * np.abs(rival)).any():
                return [
                    f"The curve of {self.name} has separate solutions that the data and priors allow: "
                    f"({self._values(best)}) and ({self._values(rival)}). The chains did not visit both. Give "
                    "priors or bounds that leave only the one that makes sense."
                ]
        return []

    def _values(self, values: np.ndarray) -> str:
        return ", ".join(f"{part.name} = {value:.3g}" for part, value in zip(self.nl.parts, values, strict=True))


def _is_far_from_zero(prior: Any) -> bool:
    if prior.lower >= 0 or prior.upper <= 0 or prior.name == "constant":
        return True
    return prior.name != "uniform" and abs(prior.arguments[-2]) > 2 * prior.arguments[-1]
