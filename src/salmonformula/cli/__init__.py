"""The ``salmonformula`` command. Until the arguments have been read, it imports only the standard library."""

from __future__ import annotations

import errno
import warnings
from collections.abc import Sequence

from salmonformula.cli.arguments import parse_arguments
from salmonformula.cli.console import Console
from salmonformula.errors import SalmonFormulaError

__all__ = ["main"]

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status. `argv` leaves out the program's name."""
    console, options = Console(), None
    try:
        options = parse_arguments(argv)
        with warnings.catch_warnings():
            console.take_warnings()
            from salmonformula.cli import commands

            getattr(commands, options.command)(options, console)
    except SystemExit as stop:  # argparse has printed the help, the version or a mistake
        console.say(end="")
        return int(stop.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        if options and options.traceback:
            raise
        status, message = _explained(error)
        console.fail(message)
        return status
    if console.failure is None:
        return 0
    if isinstance(console.failure, OSError) and console.failure.errno not in (errno.EPIPE, errno.EINVAL):
        console.fail(f"The results could not all be printed: {console.failure.strerror}.")
        return FAILED
    console.fail("The output was closed before it was all printed.")
    return PIPE_CLOSED


def _explained(error: BaseException) -> tuple[int, str]:
    cause: BaseException | None = error
    while cause:  # Ctrl-C during an import or a compilation can come wrapped in another error
        if isinstance(cause, KeyboardInterrupt):
            return INTERRUPTED, "Interrupted."
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, SalmonFormulaError):
        return FAILED, str(error)
    if isinstance(error, MemoryError):
        return FAILED, "Out of memory. Try fewer --draws or a smaller model."
    if isinstance(error, OSError):
        return FAILED, f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}."
    return FAILED, (
        f"Unexpected {type(error).__name__}: {error}\n"
        "This is a fault in salmonformula. Please report it, with what --traceback prints."
    )
