"""One replicate of a simulation study. It runs in a worker, and depends on nothing but its task."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from salmonformula.api.fit import Fit
from salmonformula.api.fitting import fit_model
from salmonformula.api.model import Model
from salmonformula.errors import quietly
from salmonformula.predictors.specification import Specification
from salmonformula.predictors.spike import SpikeSlab
from salmonformula.predictors.truth import Truth
from salmonformula.results.rounds import Options
from salmonformula.sampling.settings import Settings
from salmonformula.selection.evidence import written_lines
from salmonformula.selection.rule import is_marginal
from salmonformula.selection.simplify import run_simplification


@dataclass(frozen=True, eq=False)
class Task:
    number: int
    spec: Specification
    truth: Truth
    data_seed: int
    settings: Settings
    prob: float
    select: SpikeSlab | None
    simplify: Options | None


def run_replicate(task: Task) -> dict[str, Any]:
    """The outcome as plain JSON. A failure is an outcome too, so that it is counted."""
    outcome: dict[str, Any] = {"replicate": task.number, "status": "failed", "message": "", "estimates": [], "kept": []}
    try:
        with quietly():
            fit = _refit(task)
            rows = fit.summary(task.prob)[["mean", "sd", "lower", "upper"]]
            outcome["estimates"] = [[*name, *values] for name, *values in rows.itertuples()]
            problem = "" if fit.converged else fit.diagnostics.verdict
            if task.simplify:
                steps = run_simplification(fit.model, task.simplify, task.settings, [fit])
                problem = problem or steps.stopped or ""
                outcome["kept"] = _still_there(fit.model, steps.final.model) if steps.finished else []
            elif task.select:
                included = fit.summary().dropna(subset="inclusion")["included"]
                outcome["kept"] = [[*name, bool(kept)] for name, kept in included.items()]
        return outcome | {"status": "unconverged" if problem else "ok", "message": problem}
    except Exception as error:
        return outcome | {"message": f"{type(error).__name__}: {error}", "estimates": [], "kept": []}


def _refit(task: Task) -> Fit:
    data = Model.from_spec(task.spec).simulate(task.truth, task.data_seed)
    # The designs' transforms stay, because the truth is stated on their scale.
    state = {key: value for key, value in task.spec.state.items() if key != "kind"}
    return fit_model(Model.from_spec(replace(task.spec, data=data, state=state)), task.settings, task.select)


def _still_there(full: Model, final: Model) -> list[list[Any]]:
    """For each coefficient, whether the final model has it; a poly()'s first degree may live on as a plain term."""
    left = {place: predictor for place, _, predictor in written_lines(final)}
    kept = []
    for place, part, predictor in written_lines(full):
        for column, position in zip(predictor.columns, predictor.positions, strict=True):
            if column.term is None or position in part.level_positions:
                continue
            degree = sum(d or 1 for d in column.degrees)
            there = any(
                other.term is not None
                and len(other.term.factors) == len(column.term.factors)
                and (other.term == column.term or (any(column.degrees) and is_marginal(other.term, column.term)))
                and sum(d or 1 for d in other.degrees) == degree
                for other in left[place].columns
            )
            kept.append([predictor.line.label, full.layout.at(position).name, there])
    return kept
