"""The course of a simplification: rounds until nothing changes, for the whole model or stage by stage."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from salmonformula.api.fit import Fit
from salmonformula.api.model import Model
from salmonformula.api.simplification import Simplification
from salmonformula.errors import quietly
from salmonformula.errors.terminal import note
from salmonformula.formula import Program, Term
from salmonformula.results.comparison import compare
from salmonformula.results.rounds import Round
from salmonformula.selection.editing import changed, edited, rhs_at
from salmonformula.selection.evidence import gather, is_protected, refers_to, written_lines
from salmonformula.selection.fitter import Fitter
from salmonformula.selection.rule import Change, decide, is_marginal
from salmonformula.selection.smooths import decide_smooths


class _Unconverged(Exception):
    pass


class Search:
    """Fills in a `Simplification`. `after_fit` is called whenever a fit has been added to it."""

    def __init__(
        self, model: Model, fitter: Fitter, steps: Simplification, after_fit: Callable[[], None], talk: bool
    ) -> None:
        self._model, self._fitter, self._steps, self._after_fit, self._talk = model, fitter, steps, after_fit, talk
        self._options = steps.options
        self._dropped: list[list[Change]] = []  # round by round

    def run(self) -> None:
        try:
            if self._options.by_stage:
                self._weigh_candidates(self._by_stage())
            else:
                self._reduce(self._model.builder.program, "", None)
        except _Unconverged as reason:
            self._steps.stopped = str(reason)
            return
        self._steps.stopped = None
        self._steps.rounds[-1].label = "Final"

    def _fit(self, program: Program, label: str, record: Callable[[Fit], object]) -> Fit:
        if self._talk:
            note(f"{label}: {'; '.join(str(program).splitlines())}")
        fit = self._fitter.fit(program)
        record(fit)
        self._after_fit()
        if not fit.converged:
            raise _Unconverged(
                f"The simplification stopped at '{label}', because that fit did not converge even when sampled longer, "
                f"and nothing may be decided on it. {fit.diagnostics.verdict}"
            )
        return fit

    def _reduce(self, program: Program, prefix: str, stages: Collection[str | None] | None) -> Program:
        """Rounds until nothing changes. Only the lines of `stages` may change; None stands for all."""
        rounds, options, on_smooths, count = self._steps.rounds, self._options, True, 0
        while True:
            label = prefix + (f"Simplified {count}" if count else "Saturated")
            fit = self._fit(program, label, lambda fit, label=label: rounds.append(Round(label, fit)))  # type: ignore[misc]
            changes = decide_smooths(fit, options.keep, dict(options.smooths), options.edf_cuts) if on_smooths else []
            changes = [change for change in changes if stages is None or change.place.stage in stages]
            on_smooths = bool(changes)
            if not changes:
                evidence = [
                    item if stages is None or item.place.stage in stages else replace(item, protected=True)
                    for item in gather(fit, options.prob, options.keep)
                ]
                changes = decide(evidence, options.drop)
            if not changes:
                return program
            rounds[-1].changes += map(str, changes)
            self._dropped.append([change for change in changes if not change.new])
            program, count = changed(program, changes), count + 1

    def _by_stage(self) -> Program:
        full, keep = self._model.builder.program, self._options.keep
        assert full.stages is not None
        lines = [line for line in written_lines(self._model) if line[0].stage]
        stages = [stage for stage in full.stages.names if any(place.stage == stage for place, _, _ in lines)]
        program = full
        for place, part, predictor in lines:
            rhs = predictor.line.rhs
            held = [term for term in rhs.terms if is_protected(place, part, predictor, term, keep)]
            loose = [term for term in rhs.terms if not any(term == h or is_marginal(term, h) for h in held)]
            smooths = [s for s in rhs.smooths if not (s.is_group_effect or any(refers_to(w, place, s) for w in keep))]
            program = changed(program, [Change(place, term) for terms in (loose, smooths) for term in terms])
        for count, stage in enumerate(stages, 1):
            for place in (place for place, _, _ in lines if place.stage == stage):
                saturated = rhs_at(full, place)
                program = edited(program, place, partial(replace, terms=saturated.terms, smooths=saturated.smooths))
            if self._steps.rounds:
                self._steps.rounds[-1].changes.append(f"add the covariates of the stage {stage}")
            # Lines that all stages share wait for the last stage, when nothing is left out any more.
            program = self._reduce(program, f"{stage}: ", None if count == len(stages) else stages[:count])
        return program

    def _weigh_candidates(self, program: Program) -> None:
        """Put back the last term dropped from each stage; of several that went together, the strongest."""
        last: dict[str, Change] = {}
        for changes in self._dropped:
            last |= {c.place.stage: c for c in sorted(changes, key=lambda change: change.strength) if c.place.stage}
        steps = self._steps
        if not last:
            return
        steps.candidates["simplified"] = steps.final
        for change in last.values():
            assert isinstance(change.old, Term)
            name = f"+ {change.old} in {change.place.label}"
            restored = changed(program, [replace(change, new=(change.old,))])
            self._fit(restored, name, lambda fit, name=name: steps.candidates.__setitem__(name, fit))  # type: ignore[misc]
        with quietly():
            table = compare(steps.candidates)
        table.insert(0, "parameters", [len(steps.candidates[name].summary()) for name in table.index])
        chosen = table.loc[~table["clearly_worse"], "parameters"].idxmin()
        steps.comparison = table.assign(chosen=table.index == chosen)
        if chosen != "simplified":
            steps.rounds[-1].changes.append(
                f"put back {chosen.removeprefix('+ ')}, since LOO is clearly better with it"
            )
            steps.rounds.append(Round(chosen, steps.candidates[chosen]))
