"""The inside of ``nl()`` as a tree of a few elementary operations. It is read, and never run as code."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import count
from typing import Any

import numpy as np

from salmonformula.design.functions import FUNCTIONS
from salmonformula.errors import suggest
from salmonformula.formula import Binary, Call, Name, Node, Number, Unary, bare, bind, error_at, names, walk
from salmonformula.kernels.operations import OPERATIONS
from salmonformula.kinds.nonlinear.functions import DIRECT, OPERATORS, SEVERAL, definitions

_MOST_STEPS = 1000
_MOST_DEPTH = 150


@dataclass(frozen=True)
class Step:
    """One of `kernels.operations`. ``keep(x, test)`` is x where the test holds, and 0 elsewhere even if x is NaN."""

    operation: str
    arguments: tuple[Tree, ...]
    size: int = field(default=1, compare=False)
    depth: int = field(default=1, compare=False)


# A text is a parameter's name, and a node is an expression in the columns alone.
type Tree = Step | str | Node


def read(node: Node, parameters: Mapping[str, Tree]) -> Tree:
    """`parameters` has what each name that is no column stands for."""
    try:
        return _read(node, parameters)
    except OverflowError:
        raise error_at(node, "This expression is too long. Work out some of it as columns of the data.") from None


def _step(operation: str, *arguments: Tree) -> Step:
    steps = [argument for argument in arguments if isinstance(argument, Step)]
    size, depth = 1 + sum(step.size for step in steps), 1 + max((step.depth for step in steps), default=0)
    if size > _MOST_STEPS or depth > _MOST_DEPTH:
        raise OverflowError
    return Step(operation, arguments, size, depth)


def _is_known(node: Node, parameters: Collection[str]) -> bool:
    """Whether a design can work it out from the data."""
    plain = all(
        call.func in (*FUNCTIONS, "c", "seq") and not (call.func in definitions() and len(call.children) > 1)
        for call in walk(node)
        if isinstance(call, Call)
    )
    return plain and not any(name in parameters for name in names(node))


def _read(node: Node, parameters: Mapping[str, Tree]) -> Tree:
    node, inner = bare(node), partial(_read, parameters=parameters)
    if _is_known(node, parameters):
        return node
    match node:
        case Name(name):
            return parameters[name]
        case Unary("+", operand):
            return inner(operand)
        case Unary(sign, operand):
            return _step("subtract" if sign == "-" else "equal", Number(0), inner(operand))
        case Binary("^", left, Number(2)):
            return _step("multiply", base := inner(left), base)
        case Binary(sign, left, right) if sign in OPERATORS:
            return _step(OPERATORS[sign], inner(left), inner(right))
        case Binary(sign, left, right) if sign in definitions():
            return _read(definitions()[sign].body, {"x": inner(left), "y": inner(right)})
        case Call():
            return _call(node, inner)
    what = f"The operator {node.op}" if isinstance(node, Binary) else "An index"
    raise error_at(node, f"{what} cannot be applied to a parameter of nl().")


def _call(call: Call, inner: Callable[[Node], Tree]) -> Tree:
    if call.func == "ifelse":
        test, yes, no = map(inner, bind(call, ("test", "yes", "no"), 3).values())
        return _step("add", _step("keep", yes, test), _step("keep", no, _step("equal", Number(0), test)))
    if call.func == "log" and len(call.children) > 1:
        return _step("divide", *(_step("log", inner(node)) for node in bind(call, ("x", "base"), 2).values()))
    if call.func in DIRECT:
        return _step(DIRECT[call.func], inner(bind(call, ("x",), 1)["x"]))
    if call.func in SEVERAL:
        if len(call.args) < 2 or call.kwargs:
            raise error_at(call, f"{call.func}() takes two or more values, as in {call.func}(x, top).")
        return reduce(partial(_step, SEVERAL[call.func]), map(inner, call.args))
    if call.func in definitions():
        arguments, defaults, body = definitions()[call.func]
        given = defaults | bind(call, arguments, len(arguments) - len(defaults))
        return _read(body, {name: inner(node) for name, node in given.items()})
    if call.func in ("min", "max"):
        raise error_at(call, f"{call.func}() gives one number for the whole table. Row by row, write p{call}.")
    if call.func in FUNCTIONS:
        raise error_at(call, f"In nl(), {call.func}() works on columns alone, and not on a parameter.")
    choices = ["ifelse", *DIRECT, *SEVERAL, *filter(str.isidentifier, definitions())]
    raise error_at(call, f"The function {call.func}() is not available in nl(). {suggest(call.func, choices)}")


def _in_order(tree: Tree) -> Iterator[Tree]:
    for argument in tree.arguments if isinstance(tree, Step) else ():
        yield from _in_order(argument)
    yield tree


class Expression:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree if isinstance(tree, Step) else _step("add", tree, Number(0))
        pieces = dict.fromkeys(_in_order(self.tree))
        self.parameters = [piece for piece in pieces if isinstance(piece, str)]
        self.known = [piece for piece in pieces if isinstance(piece, Node)]
        self.steps = [piece for piece in pieces if isinstance(piece, Step)]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for node in self.known for name in names(node)))

    def tape(self) -> np.ndarray:
        """The steps as `kernels.expressions` takes them."""
        register = {piece: j for j, piece in enumerate([*self.parameters, *self.known, *self.steps])}
        return np.array([
            [OPERATIONS.index(step.operation), register[step.arguments[0]], register[step.arguments[-1]]]
            for step in self.steps
        ])  # fmt: skip

    def evaluate(self, leaves: Mapping[Any, np.ndarray]) -> np.ndarray:
        """From arrays for the parameters and the known nodes, which broadcast together."""

        def value(tree: Tree) -> np.ndarray:
            return _numpy(tree.operation)(*map(value, tree.arguments)) if isinstance(tree, Step) else leaves[tree]

        with np.errstate(all="ignore"):
            return value(self.tree)

    def symbolic(self, leaves: Mapping[Any, Any]) -> Any:
        """The same of PyTensor variables."""
        import pytensor.tensor as pt

        renamed = {"subtract": "sub", "multiply": "mul", "divide": "true_div", "less": "lt", "equal": "eq"}

        cuts = (1 / number for number in count(2))

        def value(tree: Tree, taken: Any) -> Any:
            if not isinstance(tree, Step):
                # A branch that is not taken reads ones, so that an undefined gradient there reaches no parameter.
                # Each switch has a test of its own, or PyTensor would merge them and move them out of the branch.
                leaf = pt.as_tensor(leaves[tree])
                return leaf if taken is None else pt.switch(taken > next(cuts), leaf, 1.0)
            if tree.operation == "keep":
                test = pt.neq(value(tree.arguments[1], taken), 0)
                return pt.switch(test, value(tree.arguments[0], test * (1.0 if taken is None else taken)), 0.0)
            first, *rest = (value(argument, taken) for argument in tree.arguments)
            function = getattr(pt, renamed.get(tree.operation, tree.operation))
            if tree.operation == "sqrt" or _is_root(tree):
                at_zero = pt.switch(rest[0] < 0, np.inf, pt.eq(rest[0], 0)) if rest else 0.0
                zero = pt.eq(first, 0)
                return pt.switch(zero, at_zero, function(pt.switch(zero, 1.0, first), *rest))
            return function(first, *rest).astype("float64")

        return value(self.tree, None)


def _is_root(step: Step) -> bool:
    """Whether it may be a power whose slope at zero is infinite."""
    return step.operation == "power" and not (isinstance(power := step.arguments[1], Number) and power.value >= 1)


def _numpy(operation: str) -> Callable[..., np.ndarray]:
    if operation == "erfc":
        from scipy.special import erfc

        return erfc
    own: dict[str, Callable[..., np.ndarray]] = {
        "less": lambda x, y: 1.0 * (x < y),
        "equal": lambda x, y: 1.0 * (x == y),
        "keep": lambda x, test: np.where(test != 0, x, 0.0),
        "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
        "softplus": partial(np.logaddexp, 0.0),
    }
    return own.get(operation) or getattr(np, operation)
