"""A family's PyMC density as machine code, kept on disk so that later sessions import neither PyMC nor PyTensor."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from salmonformula.families import symbolic

_KEPT: dict[object, Density] = {}  # for good, since models hold their addresses
_CALLED = ("special.py", "elementary.py")  # by `series`
_WITHOUT_SAY = ("catalogue.py", "unsupported.py", "records.py", "moments.py")


class Density:
    def __init__(self, entry: Any, more: tuple[int, ...]) -> None:
        self._entry, self._more = entry, more

    @property
    def address(self) -> int:
        return self._entry.address

    def __call__(self, *inputs: np.ndarray) -> np.ndarray:
        """The log density and its derivatives, from the inputs of a `symbolic.Graph`."""
        from salmonformula.kernels import densities

        return densities.evaluate(self._entry, self._more, *inputs)


@cache
def sources() -> str:
    """A hash of all that turns a family into machine code, but for the kernel around it, which the cache follows."""
    digest = hashlib.sha256(repr([version(package) for package in ("pymc", "pytensor", "scipy")]).encode())
    here = Path(__file__).parent
    for path in (*sorted(here.rglob("*.py")), *(here.parent / "kernels" / name for name in _CALLED)):
        if path.name not in _WITHOUT_SAY:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def density(
    name: str, key: str | None, graph: Callable[[], symbolic.Graph], by_row: tuple[bool, bool], third: bool, known: int
) -> Density:
    """`graph` is called only if nothing is kept under `key`. With no key the code lasts for this session."""
    from salmonformula.kernels.densities import density_kernel, rows_of_more

    identity = key or graph, by_row
    if identity not in _KEPT:
        label = key and f"{name}_{hashlib.sha256(repr((identity, sources())).encode()).hexdigest()[:24]}"
        more = rows_of_more(third, known)
        entry = density_kernel(label, lambda: symbolic.numba_function(graph(), by_row), by_row, more)
        _KEPT.setdefault(identity, Density(entry, more))
    return _KEPT[identity]
