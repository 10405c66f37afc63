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


class Density:
    def __init__(self, entry: Any) -> None:
        self._entry = entry

    @property
    def address(self) -> int:
        return self._entry.address

    def __call__(self, *inputs: np.ndarray) -> np.ndarray:
        """From y, eta, spread and extra on their link scales, and trials: the log density and its three derivatives."""
        from salmonformula.kernels import densities

        return densities.evaluate(self._entry, *inputs)


@cache
def _sources() -> str:
    """A hash of all that turns a family into machine code, but for the kernel around it, which the cache follows."""
    digest = hashlib.sha256(repr([version(package) for package in ("pymc", "pytensor", "scipy")]).encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def density(name: str, key: str | None, graph: Callable[[], symbolic.Graph], by_row: tuple[bool, bool]) -> Density:
    """`graph` is called only if nothing is kept under `key`. With no key the code lasts for this session."""
    from salmonformula.kernels.densities import density_kernel

    identity = key or graph, by_row
    if identity not in _KEPT:
        label = key and f"{name}_{hashlib.sha256(repr((identity, _sources())).encode()).hexdigest()[:24]}"
        entry = density_kernel(label, lambda: symbolic.numba_function(graph(), by_row), by_row)
        _KEPT.setdefault(identity, Density(entry))
    return _KEPT[identity]
