"""Printing that survives a closed pipe, a full disk, a missing stream and a console that is not UTF-8."""

from __future__ import annotations

import codecs
import contextlib
import io
import os
import re
import sys
import warnings
from typing import Any

from salmonformula.errors import SalmonFormulaWarning

_STAND_INS = {"²": "2", "–": "-", "−": "-", "×": "x", "…": "...", "≤": "<=", "≥": ">=", "→": "->"}
_KEYWORDS = "draws|warmup|chains|cores|seed|target_accept|family|keep|by_stage|covariates|occasions|daily|prob|drop"
_KEYWORD = re.compile(rf"""(?<!\S)({_KEYWORDS})=(?:True\b|"(\w+)"|(\d+(?:\.\d+)?)|(?=[\s.,]|$))""")
_SPIKE = re.compile(r"select=sf\.SpikeSlab\(spike=([\d.]+)\)")
_PRIOR = re.compile(r'sf\.prior\("([^"]*)",\s+part="([^"]*)",\s+term="([^"]*)"\)')


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lost = error.object[error.start : error.end]
    return "".join(_STAND_INS.get(char) or ascii(char)[1:-1] for char in lost), error.end


def with_flags(message: str) -> str:
    """Advice for Python, such as ``draws=``, in the words of the command line. Quoted formulas stay as they are."""

    def flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')} {match[2] or match[3] or ''}".rstrip()

    def prior(match: re.Match[str]) -> str:
        return '--prior "{}, part={}, term={}"'.format(*(words.replace("\n", " ") for words in match.groups()))

    lines = _PRIOR.sub(prior, message).split("\n")
    return "\n".join(s if s.startswith("  ") else _KEYWORD.sub(flag, _SPIKE.sub(r"--spike \1", s)) for s in lines)


class Console:
    """Results go to stdout, and everything else to stderr."""

    def __init__(self) -> None:
        self.failure: Exception | None = None  # why some results were not printed
        self._warned: set[str] = set()
        codecs.register_error("salmonformula", _stand_in)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and not stream.closed:
                stream.reconfigure(errors="salmonformula")

    def say(self, text: object = "", end: str = "\n") -> None:
        """A reader that has gone away does not stop the work, so that the files are still written."""
        self.failure = _print(str(text), sys.stdout, end) or self.failure

    def note(self, text: str) -> None:
        _print(text, sys.stderr)

    def fail(self, message: str) -> None:
        self.note(f"salmonformula: error: {with_flags(message)}")

    def take_warnings(self) -> None:
        """Call this inside `warnings.catch_warnings`."""
        warnings.simplefilter("always", SalmonFormulaWarning)
        warnings.showwarning = self._warn

    def _warn(self, message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in self._warned:
            self._warned.add(str(message))
            self.note(f"Warning: {with_flags(str(message))}")


def _print(text: str, stream: Any, end: str = "\n") -> Exception | None:
    """Returns what went wrong, if anything."""
    if stream is None:  # `print` would take it to mean stdout
        return None
    try:
        print(text, end=end, file=stream, flush=True)
    except (OSError, ValueError) as error:  # Windows reports a closed pipe as an invalid argument
        # Python flushes once more as it exits, and must find somewhere to write.
        with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return error
    return None
