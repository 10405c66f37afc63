"""The calls after a response's ``|``, joined by ``+``, as in brms."""

from __future__ import annotations

from salmonformula.errors import listing
from salmonformula.formula.arguments import bind, switch
from salmonformula.formula.nodes import Binary, Call, Node, bare, error_at

# Each one's arguments, and how many of them are needed.
_ARGUMENTS = {
    "trials": (("x",), 1),
    "cens": (("x", "y2"), 1),
    "trunc": (("lb", "ub"), 0),
    "se": (("x", "sigma"), 1),
    "weights": (("x", "scale"), 1),
    "precision": (("x",), 1),
    "rate": (("denom",), 1),
}
_UNSUPPORTED = {
    "subset": "Filter the table before fitting, or leave the response empty in the other rows.",
    "mi": "Rows with a missing response are dropped, and nothing is imputed.",
}


def read_additions(node: Node) -> dict[str, dict[str, Node]]:
    """The arguments of each call, by name."""
    match bare(node):
        case Binary("+", left, right):
            earlier, later = read_additions(left), read_additions(right)
            for name in earlier.keys() & later.keys():
                raise error_at(right, f"A response takes one {name}(). Remove this one.")
            return earlier | later
        case Call(func) as call if (name := func.removeprefix("resp_")) in _ARGUMENTS:
            arguments = bind(call, *_ARGUMENTS[name])
            for flag in ("sigma", "scale"):
                switch(arguments.get(flag), False)
            if not arguments:
                raise error_at(call, "trunc() needs a limit, as in trunc(lb = 0) or trunc(lb = 0, ub = 100).")
            return {name: arguments}
        case Call(func):
            advice = _UNSUPPORTED.get(func, f"A response takes {listing(f'{name}()' for name in _ARGUMENTS)}.")
            raise error_at(node, f"| {func}() is not supported. {advice}")
    raise error_at(node, "After | a response takes calls joined by +, as in successes | trials(total).")
