"""Plain names. A comma or a slash in a name stops nutpie, and formulae reads only identifiers."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

import numpy as np

_SIGNS = {">=": "ge", "<=": "le", "==": "is", "!=": "not", ">": "gt", "<": "lt"}


@dataclass(frozen=True, eq=False)
class Variable:
    """Some of the layout's values under one name. A single number has no `dims`."""

    name: str
    positions: np.ndarray  # in the variable's shape
    dims: tuple[str, ...] = ()
    labels: tuple[tuple[str, ...], ...] = ()  # for each of the dims


class Names:
    """Hands out identifiers, each once."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = {"chain", "draw", *keyword.kwlist, *reserved}

    def __contains__(self, name: str) -> bool:
        return name in self._taken

    def new(self, *words: str) -> str:
        """The words as an identifier: ``poly(eggs, 2)[1]`` gives ``poly_eggs_2_1``."""
        stem = identifier(" ".join(words))
        candidates = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        name = next(name for name in candidates if name not in self._taken)
        self._taken.add(name)
        return name


def identifier(text: str) -> str:
    text = re.sub("|".join(_SIGNS), lambda sign: f" {_SIGNS[sign[0]]} ", unicodedata.normalize("NFKD", text))
    name = "_".join(re.findall("[A-Za-z0-9]+", text.encode("ascii", "ignore").decode()))
    name = name if name[:1].isalpha() else f"x{name}"
    # Bambi drops draws whose name ends in "_offset", and the others are the endings of our own further variables.
    return f"{name}_1" if name.endswith(("_offset", "_centred", "_raw", "_cholesky", "_dim")) else name


def distinct(labels: Iterable[str]) -> tuple[str, ...]:
    """Labels fit for an index: groups such as ("a:b", "c") and ("a", "b:c") are written alike."""
    found: dict[str, None] = {}
    for label in labels:
        while label in found:
            label += "'"
        found[label] = None
    return tuple(found)
