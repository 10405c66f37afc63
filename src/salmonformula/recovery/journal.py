"""Finished replicates on disk, a file each, so that a killed study goes on where it was."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from salmonformula.errors import SalmonFormulaError
from salmonformula.recovery.replicate import Task
from salmonformula.tables import atomic_path


class Journal:
    def __init__(self, folder: str | PathLike[str]) -> None:
        self._folder = Path(folder).expanduser()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SalmonFormulaError(
                f"checkpoint= must be a folder that can be written, but {folder}: {error}."
            ) from None
        self._fingerprint: str | None = None

    def seed(self) -> int | None:
        """The seed of the study that was begun here."""
        outcomes = map(self._read, sorted(self._folder.glob("replicate-*.json")))
        return next((outcome["seed"] for outcome in outcomes if outcome), None)

    def _path(self, task: Task) -> Path:
        return self._folder / f"replicate-{task.number:05}.json"

    @staticmethod
    def _read(path: Path) -> dict[str, Any] | None:
        try:
            return json.loads(path.read_text("utf-8"))
        except (OSError, ValueError):
            return None

    def _signature(self, task: Task) -> str:
        self._fingerprint = self._fingerprint or task.recipe.fingerprint()
        truth = sorted((name, float(value)) for name, value in task.truth.items())
        model = (self._fingerprint, task.recipe.formula, task.recipe.priors)
        what = (model, truth, task.data_seed, replace(task.settings, cores=1), task.prob, task.select, task.simplify)
        return hashlib.sha256(repr(what).encode()).hexdigest()

    def finished(self, task: Task) -> dict[str, Any] | None:
        outcome = self._read(self._path(task))
        if outcome and outcome.get("signature") != self._signature(task):
            raise SalmonFormulaError(
                f"{self._folder} holds replicates of another study: its model, data, truth, options or seed differ. "
                "Give checkpoint= another folder."
            )
        return outcome

    def write(self, task: Task, outcome: dict[str, Any], seed: int) -> None:
        with atomic_path(self._path(task)) as temporary:
            temporary.write_text(json.dumps(outcome | {"signature": self._signature(task), "seed": seed}), "utf-8")
