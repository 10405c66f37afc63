"""A smooth as the formula has it: ``s()``, or a tensor product of margins, ``te()``, ``ti()`` or ``t2()``."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from salmonformula.formula.nodes import Bool, Name, Node, Number, String, quote_name

FUNCTIONS = ("s", "te", "ti", "t2")
BASES = {
    "tp": "thin plate",
    "ts": "thin plate shrinkage",
    "cr": "cubic",
    "cs": "cubic shrinkage",
    "cc": "cyclic",
    "ps": "P-spline",
    "cp": "cyclic P-spline",
    "re": "random effect",
}
THIN_PLATE, P_SPLINES, CYCLIC, SHRUNK = ("tp", "ts"), ("ps", "cp"), ("cc", "cp"), ("ts", "cs")


@dataclass(frozen=True)
class Margin:
    """One basis. `knots` has all of them, or the two ends; `centred` is the ``mc`` of ``ti()``."""

    variables: tuple[Node, ...]
    bs: str = "tp"
    k: int | None = None
    m: tuple[int, ...] = ()
    knots: tuple[float, ...] = ()
    fx: bool = False
    centred: bool = False

    @property
    def label(self) -> str:
        return ", ".join(map(str, self.variables))

    @property
    def order(self) -> int:
        """Of the derivative, or the difference, that is penalised."""
        if self.bs in THIN_PLATE:
            size = len(self.variables)
            return self.m[0] if self.m and 2 * self.m[0] > size else (size + 3) // 2
        return self.m[-1] if self.m and self.bs in P_SPLINES else 2

    @property
    def degree(self) -> int:
        """Of a P-spline's pieces."""
        return self.m[0] + 1 if self.m else 3

    @property
    def polynomials(self) -> int:
        """How many a thin plate penalty leaves free."""
        return math.comb(self.order + len(self.variables) - 1, len(self.variables))

    @property
    def fewest(self) -> int:
        """The smallest k."""
        if self.bs in THIN_PLATE:
            return max(3, self.polynomials + 1)
        return max(3, self.degree + 1, self.order + 1) if self.bs in P_SPLINES else 4 if self.bs == "cc" else 3

    def usual_k(self, function: str) -> int:
        """mgcv's default."""
        size = len(self.variables)
        if len(self.knots) > 2:
            return len(self.knots)
        if function != "s":
            return max(5**size, self.fewest)
        return self.polynomials + {1: 8, 2: 27}.get(size, 100) if self.bs in THIN_PLATE else 10


@dataclass(frozen=True)
class Smooth:
    """``s()`` has one margin, and `bs` is its basis, or "fs" for a curve of that basis in each level of a factor.

    Which variable of an "fs" smooth is the factor depends on the data, so its margin has them all.
    """

    function: str
    margins: tuple[Margin, ...]
    bs: str | None = None
    by: Node | None = None
    select: bool = False
    first: bool = True  # whether the first level of an ordered `by` may have a curve
    full: bool = False
    np: bool = True

    @property
    def variables(self) -> tuple[Node, ...]:
        return tuple(node for margin in self.margins for node in margin.variables)

    @property
    def label(self) -> str:
        return f"{self.function}({', '.join(map(str, self.variables))})"

    @property
    def is_group_effect(self) -> bool:
        return self.bs in ("re", "fs")

    def expressions(self) -> tuple[Node, ...]:
        return (*self.variables, *([] if self.by is None else [self.by]))

    def clash(self, earlier: object) -> str | None:
        """Why it cannot stand beside another term."""
        if not isinstance(earlier, Smooth) or set(earlier.variables) != set(self.variables) or earlier.by != self.by:
            return None
        if earlier.function != self.function and {"re", "fs"} & {earlier.bs, self.bs}:
            return None
        return f"{self.label} is smoothed twice. Keep one of the two."

    def idle_options(self) -> list[str]:
        """What was written and has no effect."""
        idle = ['k does nothing, since bs = "re" has a coefficient per level'] * (
            self.bs == "re" and bool(self.margins[0].k)
        )
        ordered = [margin for margin in self.margins if margin.bs in (*THIN_PLATE, *P_SPLINES)]
        if not ordered and any(margin.m not in ((), (2,)) for margin in self.margins):
            idle.append("m does nothing, since this basis has one order of penalty")
        for margin in ordered if self.bs != "fs" else ():
            if margin.bs in THIN_PLATE and margin.m and 0 < margin.m[0] != margin.order:
                idle.append(
                    f"m is raised to {margin.order}, since {margin.m[0]} is too low for {margin.label} together"
                )
        return idle

    def in_words(self) -> str:
        """For the report."""
        *most, last = map(str, self.variables)
        of = (f"{', '.join(most)} and {last}" if most else last) + f" by {self.by}" * (self.by is not None)
        if self.is_group_effect:
            return f"a random effect of {of}" if self.bs == "re" else f"a factor smooth (a curve per group) of {of}"
        bases = " by ".join(dict.fromkeys(BASES[margin.bs] for margin in self.margins))
        sort = (
            "smooth" if len(self.margins) == 1 else "tensor product " + ("smooth", "interaction")[self.function == "ti"]
        )
        article = "an unpenalised" if all(margin.fx for margin in self.margins) else "a penalised"
        return f"{article} {bases} {sort} of {of}" + " that can shrink to zero" * self.select

    def __str__(self) -> str:
        """Saved fits are keyed by this text, so the order and the spelling of its options must stay."""
        margins, alone = self.margins, self.function == "s"
        sizes, orders = [len(margin.variables) for margin in margins], [margin.m for margin in margins]
        knots = [(knots_key(margin.variables[0]), _vector(margin.knots)) for margin in margins if margin.knots]
        options = {
            "k": _each([margin.k or -1 for margin in margins], -1),
            "bs": _each([self.bs], "tp") if alone else _each([margin.bs for margin in margins], "cr"),
            "d": None if alone or max(sizes) == 1 else _vector(sizes),
            "m": _orders(orders, alone),
            "by": self.by,
            "knots": None if not knots else knots[0][1] if alone else _list(knots),
            "xt": _each([margins[0].bs], "tp") if self.bs == "fs" else None,
            "fx": _each([margin.fx for margin in margins], False),
            "mc": _each([margin.centred for margin in margins], self.function == "ti"),
            "np": _each([self.np], True),
            "full": _each([self.full], False),
            "select": _each([self.select], False),
            "first": _each([self.first], alone),
        }
        given = "".join(f", {key} = {value}" for key, value in options.items() if value is not None)
        return f"{self.label[:-1]}{given})"


def knots_key(variable: Node) -> str:
    """Its name in ``knots = list()``."""
    return variable.name if isinstance(variable, Name) else str(variable)


type _Option = str | float | None


def _literal(value: _Option) -> str:
    assert value is not None
    return str(String(value) if isinstance(value, str) else Bool(value) if isinstance(value, bool) else Number(value))


def _vector(values: Sequence[_Option]) -> str:
    return f"c({', '.join(map(_literal, values))})" if len(values) > 1 else _literal(values[0])


def _each(values: Sequence[_Option], default: _Option) -> str | None:
    """An option with a value for each margin, as briefly as it can be written."""
    return _vector(values) if len(set(values)) > 1 else None if values[0] == default else _literal(values[0])


def _orders(orders: Sequence[tuple[int, ...]], alone: bool) -> str | None:
    if max(map(len, orders)) < 2:
        return _each([order[0] if order else None for order in orders], None)
    return _vector(orders[0]) if alone else f"list({', '.join(map(_vector, orders))})"


def _list(items: Sequence[tuple[str, str]]) -> str:
    return f"list({', '.join(f'{quote_name(name)} = {value}' for name, value in items)})"
