"""The files that a command writes. Their places are checked before any sampling."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from salmonformula.api.fit import Fit
from salmonformula.api.simplification import Simplification
from salmonformula.cli.console import Console
from salmonformula.errors import SalmonFormulaError, counted
from salmonformula.tables import atomic_path, check_writable, write_csv


@dataclass(frozen=True)
class Outputs:
    summary: str | None = None
    report: str | None = None
    save: str | None = None
    plots: str | None = None

    def prepare(self, inputs: Iterable[str]) -> None:
        """Refuse what could not be written or would destroy something, and make the folder for the plots."""
        taken = {_identity(path): "an input" for path in inputs}
        given = {flag: path for flag, path in vars(self).items() if path is not None}
        for flag, path in given.items():
            if not path:
                raise SalmonFormulaError(f"--{flag} needs a name.")
            if _identity(path) in taken:
                raise SalmonFormulaError(
                    f"--{flag} {path} would overwrite {taken[_identity(path)]}. Choose another name."
                )
            taken[_identity(path)] = f"the output of --{flag}"
        if self.plots:
            try:
                Path(self.plots).expanduser().mkdir(parents=True, exist_ok=True)
            except OSError as error:
                reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
                raise SalmonFormulaError(f"Cannot make the folder {self.plots}: {reason}. Choose another.") from error
        for flag, path in given.items():
            check_writable(os.path.join(path, "coefficients.png") if flag == "plots" else path)

    def write(self, fit: Fit, steps: Simplification | None, console: Console) -> None:
        """The fit goes first, as it is the dearest to lose. One file's failure does not cost the others."""
        failures: list[str] = []

        @contextmanager
        def writing(what: str) -> Iterator[None]:
            try:
                yield
            except SalmonFormulaError as error:
                failures.append(str(error))
            else:
                console.note(f"Wrote {what}")

        if self.save:
            with writing(self.save):
                _save(fit, self.save)
        if self.summary:
            with writing(self.summary):
                write_csv(fit.summary(), self.summary)
        if self.plots or self.report:
            from salmonformula.report import pictures, write_report

            drawn = pictures(fit.figures())
            if self.plots:
                with writing(f"{counted(len(drawn), 'plot')} in {self.plots}"):
                    for name, png in zip(file_names(drawn), drawn.values(), strict=True):
                        with atomic_path(os.path.join(self.plots, name)) as temporary:
                            temporary.write_bytes(png)
            if self.report:
                with writing(self.report):
                    write_report(steps or fit, self.report, lambda: drawn)
        if failures:
            raise SalmonFormulaError("\n".join(failures))


def _save(fit: Fit, path: str) -> None:
    """The fit ends with this process, so one that cannot go where it should goes to the temporary folder."""
    try:
        fit.save(path)
    except SalmonFormulaError as error:
        if spare := _saved_elsewhere(fit):
            raise SalmonFormulaError(f"{error} The fit is in {spare} instead.") from error
        raise


def _saved_elsewhere(fit: Fit) -> str | None:
    try:
        handle, path = tempfile.mkstemp(".nc", "salmonformula-")  # which only this user can read
        os.close(handle)
    except OSError:
        return None
    try:
        fit.save(path)
    except SalmonFormulaError:
        os.remove(path)
        return None
    return path


def file_names(titled: Mapping[str, object]) -> list[str]:
    """Distinct names that any file system takes, from titles that may hold a user's column names."""
    names: list[str] = []
    for title in titled:
        stem = "-".join(re.findall(r"\w+", title.lower()))[:60]
        names.append(f"{stem}-{len(names) + 1}.png" if f"{stem}.png" in names else f"{stem}.png")
    return names


def _identity(path: str) -> object:
    """Equal for two names of one file, through links too."""
    path = os.path.expanduser(path)
    if os.path.exists(path) and (status := os.stat(path)).st_ino:
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))
