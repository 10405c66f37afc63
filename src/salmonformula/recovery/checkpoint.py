"""Finished replicates on disk, a file each, so that a killed study goes on where it was."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from salmonformula.errors import SalmonFormulaError, warn
from salmonformula.recovery.replicate import Task
from salmonformula.tables import atomic_path, check_writable

_FIELDS = {
    "replicate": int, "status": str, "message": str, "estimates": list, "kept": list, "signature": str, "seed": int,
    "edition": int,
}  # fmt: skip


class Checkpoint:
    def __init__(self, folder: str | PathLike[str]) -> None:
        self._folder = Path(folder).expanduser()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SalmonFormulaError(
                f"checkpoint= must be a folder that can be written, but {folder}: {error}."
            ) from None
        self._fingerprint: str | None = None
        self._warned = False

    def begun_with(self, key: str) -> int | None:
        """The seed, or the edition of the default priors, of the study that was begun here."""
        outcomes = map(self._read, sorted(self._folder.glob("replicate-*.json")))
        return next((outcome[key] for outcome in outcomes if outcome), None)

    def _path(self, task: Task) -> Path:
        return self._folder / _name(task.number)

    @staticmethod
    def _read(path: Path) -> dict[str, Any] | None:
        """Nothing for a file that is absent or damaged, so that its replicate is run again."""
        try:
            outcome = json.loads(path.read_text("utf-8"))
            checksum = outcome.pop("checksum", None)  # the first release wrote none
            intact, outcome = checksum in (None, _checksum(outcome)), {"edition": 1} | outcome
            return outcome if intact and _well_formed(outcome) and path.name == _name(outcome["replicate"]) else None
        except (OSError, ValueError, TypeError, AttributeError):
            return None

    def _signature(self, task: Task) -> str:
        self._fingerprint = self._fingerprint or task.spec.fingerprint()
        truth = sorted((name, float(value)) for name, value in task.truth.items())
        model = (self._fingerprint, task.spec.formula, task.spec.priors)
        what = (model, truth, task.data_seed, replace(task.settings, cores=1), task.prob, task.select, task.simplify)
        return hashlib.sha256(repr(what).encode()).hexdigest()

    def finished(self, task: Task) -> dict[str, Any] | None:
        """A failure does not count as finished: its cause may have been the machine's, such as a lack of memory."""
        outcome = self._read(self._path(task))
        if outcome and outcome["signature"] != self._signature(task):
            raise SalmonFormulaError(
                f"{self._folder} holds replicates of another study: its model, data, truth, options or seed differ. "
                "Give checkpoint= another folder."
            )
        return outcome if outcome and outcome["status"] != "failed" else None

    def check_writable(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            check_writable(self._path(task))

    def write(self, task: Task, outcome: dict[str, Any], seed: int) -> None:
        """When the disk fills up the study goes on, since its results are also in memory."""
        entry = outcome | {"signature": self._signature(task), "seed": seed, "edition": task.spec.edition}
        try:
            with atomic_path(self._path(task)) as temporary:
                temporary.write_text(json.dumps(entry | {"checksum": _checksum(entry)}), "utf-8")
        except SalmonFormulaError as error:
            if not self._warned:
                self._warned = True
                warn(f"{error} The study goes on, but the checkpoint will lack some replicates.")


def _name(number: int) -> str:
    return f"replicate-{number:05}.json"


def _checksum(entry: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(entry).encode()).hexdigest()


def _well_formed(entry: dict[str, Any]) -> bool:
    return (
        {key: type(value) for key, value in entry.items()} == _FIELDS
        and entry["status"] in ("ok", "unconverged", "failed")
        and re.fullmatch("[0-9a-f]{64}", entry["signature"]) is not None
        and all(list(map(type, row)) == [str, str, float, float, float, float] for row in entry["estimates"])
        and all(list(map(type, row)) == [str, str, bool] for row in entry["kept"])
    )
