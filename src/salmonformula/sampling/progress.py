"""A one-line progress bar, for terminals and notebooks."""

from __future__ import annotations

import sys
import time

from salmonformula.errors.terminal import is_terminal, note

_WIDTH = 30


def someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or is_terminal()


class Bar:
    """Use as a context manager. It stays silent when the output goes to a file or a pipe."""

    def __init__(self, label: str, wanted: bool) -> None:
        self.visible = wanted and someone_is_watching()
        self._label, self._started = label, time.monotonic()

    def show(self, share: float) -> None:
        if self.visible:
            bar = ("#" * round(share * _WIDTH)).ljust(_WIDTH, "-")
            seconds = time.monotonic() - self._started
            note(f"\r{self._label} [{bar}] {share:4.0%} {seconds:.0f} s", end="")

    def __enter__(self) -> Bar:
        self.show(0.0)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            self.show(1.0)
        if self.visible:
            note()
        self.visible = False
