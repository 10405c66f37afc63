"""Machine code on disk. It only saves time, so a file that cannot be read or written never stops a fit.

Numba's own cache trusts its files, and finds their folder in a setting that all threads and packages share.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import caching, environment, serialize

from salmonformula.errors import warn
from salmonformula.errors.terminal import is_terminal, note

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from|import) salmonformula\.([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_root() -> Path:
    """The folder of compiled code: SALMONFORMULA_CACHE, the user's cache folder, or else a temporary one."""
    root = Path(os.environ.get("SALMONFORMULA_CACHE") or platformdirs.user_cache_dir("salmonformula"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        with suppress(OSError):
            return Path(tempfile.mkdtemp(prefix="salmonformula-"))
    return root


@cache
def _fingerprint(source: Path) -> str:
    """A hash of the compiler's version, a file, and the package's modules that it imports, directly or not.

    Numba notices a change to a function's own file only, and would run stale copies of what it calls.
    """
    seen, waiting = {}, [source]
    while waiting:
        path = waiting.pop()
        if path not in seen and path.exists() and path != Path(__file__):  # this file has no say in the code
            seen[path] = path.read_bytes()
            waiting += _imported(seen[path].decode())
    compiler = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"".join([compiler, *seen.values()])).hexdigest()[:16]


def _imported(source: str) -> Iterator[Path]:
    """The files that a module's imports may name. A pattern finds them, since parsing would slow every start."""
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.split("."))
        for candidate in (place, *(place / name for name in re.findall(r"\w+", names) if place.is_dir())):
            yield from (candidate.with_suffix(".py"), candidate / "__init__.py")


class _Locator(caching.UserProvidedCacheLocator):
    _py_file: str

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> _Locator:
        return cls(py_func, py_file)

    def get_cache_path(self) -> str:
        return str(cache_root() / _fingerprint(Path(self._py_file)))


class _Results(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]

    def reduce(self, cres: Any) -> tuple[Any, ...]:
        *rest, environments = super().reduce(cres)
        return *rest, tuple(map(_WithoutModule, environments))


class _WithoutModule:
    """The Python objects that a called function uses, to be loaded without importing its module, such as PyTensor.

    Only code compiled in object mode reads a module's globals.
    """

    def __init__(self, own: Any) -> None:
        self._own = own

    def __reduce__(self) -> tuple[Any, ...]:
        return environment._rebuild_env, ("numba", self._own.consts, self._own.env_name)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file starts with a checksum. One that fails it counts as absent, and so is compiled and written again."""

    def _read(self, path: str) -> Any:
        try:
            content = Path(path).read_bytes()
        except OSError:
            return None
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(body) if checksum == _checksum(path, body) else None

    def _write(self, path: str, value: Any) -> None:
        body = serialize.dumps(value)
        with self._open_for_write(path) as file:
            file.write(_checksum(path, body) + body)

    def _load_index(self) -> dict[Any, str]:
        return self._read(self._index_path) or {}

    def _save_index(self, overloads: dict[Any, str]) -> None:
        self._write(self._index_path, overloads)

    def _load_data(self, name: str) -> Any:
        return self._read(self._data_path(name))

    def _save_data(self, name: str, data: Any) -> None:
        self._write(self._data_path(name), data)

    # Two kinds of processor that share a folder may pick the same name at once, so a file says whom it is for.
    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None


def _checksum(path: str, body: bytes) -> bytes:
    """The name counts too, so that one file cannot pass for another."""
    return hashlib.sha256(os.path.basename(path).encode() + body).digest()


class CodeCache(caching.FunctionCache):
    _impl_class = _Results

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp=None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        if found is None and is_terminal():
            note("Compiling; this happens once, and later fits start at once.")
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            warn(
                f"The compiled code could not be kept in {cache_root()} ({error.strerror or error}), so the next "
                "session will compile it again. Make room there, or set SALMONFORMULA_CACHE to another folder."
            )
