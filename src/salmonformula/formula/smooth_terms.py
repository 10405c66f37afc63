"""A smooth as the formula has it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from salmonformula.formula.nodes import Call, Node, Number

_BASES = {"tp": "thin plate", "cr": "cubic", "cc": "cyclic"}


@dataclass(frozen=True)
class Smooth:
    """A penalised smooth, ``s(x)``. `knots` holds the two ends of a cyclic smooth's period."""

    variables: tuple[Node, ...]
    k: int | None = None
    bs: Literal["tp", "cr", "cc", "re"] = "tp"
    by: Node | None = None
    knots: tuple[float, ...] | None = None

    @property
    def label(self) -> str:
        return f"s({', '.join(map(str, self.variables))})"

    def expressions(self) -> tuple[Node, ...]:
        return (*self.variables, *([] if self.by is None else [self.by]))

    def clash(self, earlier: object) -> str | None:
        """Why it cannot stand beside another term."""
        if isinstance(earlier, Smooth) and set(earlier.variables) == set(self.variables) and earlier.by == self.by:
            return f"{self.label} is smoothed twice. Keep one of the two."
        return None

    def in_words(self) -> str:
        """For the report."""
        of = " and ".join(map(str, self.variables)) + f" by {self.by}" * (self.by is not None)
        return f"a random effect of {of}" if self.bs == "re" else f"a penalised {_BASES[self.bs]} smooth of {of}"

    def __str__(self) -> str:
        options = {
            "k": self.k,
            "bs": None if self.bs == "tp" else f'"{self.bs}"',
            "by": self.by,
            "knots": Call("c", tuple(map(Number, self.knots))) if self.knots else None,
        }
        given = "".join(f", {key} = {value}" for key, value in options.items() if value is not None)
        return f"{self.label[:-1]}{given})"
