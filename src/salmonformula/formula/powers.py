"""Polynomial terms as a variable and a degree."""

from __future__ import annotations

from salmonformula.formula.arguments import bind, constant
from salmonformula.formula.nodes import Binary, Call, Node, Number, bare


def power(factor: Node) -> tuple[Node, int]:
    """A factor as a variable and its highest power: both poly(x, 2) and I(x^2) are (x, 2)."""
    if isinstance(factor, Call) and factor.func == "poly":
        given = bind(factor, ("x", "degree", "raw"))
        return given["x"], int(constant(given["degree"])) if "degree" in given else 1
    if isinstance(factor, Call) and factor.func == "I" and len(factor.args) == 1:
        inner = bare(factor.args[0])
        if isinstance(inner, Binary) and inner.op == "^" and isinstance(inner.right, Number):
            exponent = float(inner.right.value)
            if exponent.is_integer() and exponent > 1:
                return bare(inner.left), int(exponent)
    return factor, 1
