"""Notes on standard error, which a program may lack (as under pythonw.exe), have closed, or be unable to write."""

from __future__ import annotations

import sys
from contextlib import suppress

# What a stream that is None, closed, or on a full disk or a broken pipe raises.
_UNUSABLE = (AttributeError, ValueError, OSError)


def is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except _UNUSABLE:
        return False


def note(text: str = "", end: str = "\n") -> None:
    """Work is never lost for want of somewhere to say how it is going."""
    with suppress(*_UNUSABLE):
        sys.stderr.write(text + end)
        sys.stderr.flush()
