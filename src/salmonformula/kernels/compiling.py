"""Numba decorators whose machine code is kept on disk between processes."""

from __future__ import annotations

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
import numba.extending
import platformdirs

_PACKAGE = Path(__file__).parents[1]
# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
# Wrappers that unbox Python's arguments would take longer to compile than the functions themselves.
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def cache_root() -> Path:
    """The folder of compiled code: SALMONFORMULA_CACHE, the user's cache folder, or else a temporary one."""
    root = Path(os.environ.get("SALMONFORMULA_CACHE") or platformdirs.user_cache_dir("salmonformula"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="salmonformula-"))
    return root


@cache
def _fingerprint(source: Path) -> str:
    """A hash of a file and of the package's modules that it imports, directly or not."""
    seen, waiting = {}, [source]
    while waiting:
        path = waiting.pop()
        if path not in seen and path.exists():
            seen[path] = path.read_bytes()
            modules = re.findall(r"^from salmonformula\.([\w.]+) import", seen[path].decode(), re.MULTILINE)
            waiting += [_PACKAGE.joinpath(*module.split(".")).with_suffix(".py") for module in modules]
    return hashlib.sha256(b"".join(seen.values())).hexdigest()[:16]


@contextmanager
def _cached_beside_its_sources(function: Callable[..., Any]) -> Iterator[None]:
    # Numba notices a change to a function's own file only, and would run stale copies of what it calls.
    before = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_root() / _fingerprint(Path(function.__code__.co_filename)))  # type: ignore[attr-defined]
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]


def compiled[F: Callable[..., Any]](function: F) -> F:
    """A function that only compiled code may call. It is kept on disk as part of its callers."""
    return numba.njit(**_INNER, **_OPTIONS)(function)


def borrowing[F: Callable[..., Any]](function: F) -> F:
    """Like `compiled`, for a function that makes no array, and so need not count references to those it slices."""
    return numba.njit(_nrt=False, **_INNER, **_OPTIONS)(function)  # type: ignore[call-overload]


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Like `compiled`, but copied into its callers, so that the loops around it can vectorise."""
    return numba.njit(forceinline=True, **_INNER, **_OPTIONS)(function)


def inlined_in_order[F: Callable[..., Any]](function: F) -> F:
    """Like `inlined`, for arithmetic that relies on rounding and so may not be reordered."""
    return numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"}, **_INNER)(function)


def exported[F: Callable[..., Any]](function: F) -> F:
    """A compiled function that Python may call."""
    with _cached_beside_its_sources(function):
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function written as LLVM instructions. Callers leave out the definition's first argument."""
    return numba.extending.intrinsic(definition)


class EntryPoint:
    """A function with a C signature, which the sampler's threads call without Python."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._function, self._signature = function, signature

    @cached_property
    def _compiled(self) -> Any:
        with _cached_beside_its_sources(self._function):
            folder = Path(numba.config.CACHE_DIR)  # type: ignore[attr-defined]
            if sys.stderr.isatty() and not any(folder.glob(f"*/*.{self._function.__name__}-*.nbc")):
                print("Compiling; this happens once, and later fits start at once.", file=sys.stderr)
            return numba.cfunc(self._signature, cache=True, **_OPTIONS)(self._function)

    @property
    def address(self) -> int:
        return self._compiled.address

    def __call__(self, *arguments: int) -> Any:
        return self._compiled.ctypes(*arguments)


def entry_point(signature: Any) -> Callable[[Callable[..., Any]], EntryPoint]:
    return lambda function: EntryPoint(function, signature)
