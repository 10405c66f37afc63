"""Converged fits of a model's reduced formulas, on the same rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from salmonformula.api.fit import Fit
from salmonformula.api.fitting import fit_model
from salmonformula.api.model import Model
from salmonformula.formula import Program
from salmonformula.predictors.pasted import PASTED
from salmonformula.sampling.settings import Settings

_LONGER_RUNS = 2


class Fitter:
    """`known` holds fits that need not be made again: the user's own, and those of an interrupted run."""

    def __init__(self, model: Model, settings: Settings, known: Iterable[Fit] = ()) -> None:
        self._model, self._settings = model, settings
        self._known = {str(fit.model.builder.program): fit for fit in known}

    def reduced(self, program: Program) -> Model:
        spec = self._model.spec
        if program == self._model.builder.program:
            return self._model
        state = {key: value for key, value in spec.state.items() if key in ("kind", PASTED)}
        reduced_from = spec.reduced_from or spec.formula
        return Model.from_spec(replace(spec, formula=str(program), reduced_from=reduced_from, state=state))

    def fit(self, program: Program) -> Fit:
        """The fit may still be unconverged, after sampling longer twice."""
        fit = self._known.get(str(program)) or fit_model(self.reduced(program), self._settings)
        settings = self._settings
        for _ in range(_LONGER_RUNS):
            if fit.converged:
                break
            accept = 0.99 if fit.diagnostics.divergences else fit.settings.target_accept
            settings = replace(
                settings,
                draws=max(2 * settings.draws, 1000),
                warmup=max(2 * settings.warmup, 600),
                target_accept=accept,
            )
            fit = fit_model(fit.model, settings)
        self._known[str(program)] = fit
        return fit
