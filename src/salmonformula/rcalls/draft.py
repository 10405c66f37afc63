"""Our own model, as it is put together from a call's arguments."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from salmonformula.formula import Binary, Call, Name, Node, Paren, Unary, bare, error_at, names, walk
from salmonformula.formula.algebra import is_bar
from salmonformula.formula.parser import check_chain
from salmonformula.priors.chosen import Prior, prior
from salmonformula.rcalls.expressions import substituted, unordered
from salmonformula.rcalls.syntax import Nothing, Pieces, Tilde, joined, source, summands, written
from salmonformula.rcalls.table import Table

_LOGIC = ("==", "!=", "<", "<=", ">", ">=", "&", "!")


@dataclass
class Line:
    """One formula. `additions` follow the response after a bar. `name` is its part, if that is not the response."""

    left: Node
    pieces: Pieces
    additions: list[Node] = field(default_factory=list)
    name: str = ""

    @property
    def response(self) -> Node:
        return self.left.children[0] if self.is_pair else self.left

    @property
    def is_pair(self) -> bool:
        return isinstance(self.left, Call) and self.left.func == "cbind" and len(self.left.children) > 1

    @property
    def part(self) -> str:
        return self.name or (self.response.name if isinstance(self.response, Name) else str(self.response))

    @property
    def nodes(self) -> list[Node]:
        return [self.left, *self.additions, *(node for _, node in self.pieces)]

    def add(self, term: Node) -> None:
        self.pieces.append(("+", term))

    def __str__(self) -> str:
        additions = f" | {' + '.join(map(str, self.additions))}" if self.additions else ""
        return f"{self.left}{additions} ~ {written(self.pieces)}"


@dataclass
class Draft:
    """`remarks` say where our spelling is not R's; `differences`, which are also warnings, where our model is not."""

    function: str
    table: Table
    lines: list[Line] = field(default_factory=list)
    families: dict[str, str] = field(default_factory=dict)
    priors: list[Prior] = field(default_factory=list)
    sampling: dict[str, Any] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    treated: set[str] = field(default_factory=set)  # the columns for which R was told to use treatment contrasts

    def line(self, formula: Tilde) -> Line:
        """A response's formula, in our own language."""
        if formula.left is None:
            raise error_at(formula, "The formula needs a left-hand side before ~, as in count ~ flow.")
        match left := self._clean(formula.left):
            case Binary("|", response, more):
                left, additions = response, [node for _, node in summands(more)]
            case _:
                additions = []
        line = Line(unordered(bare(left)), [], additions)
        line.pieces = self.terms(formula, line)
        return line

    def terms(self, formula: Tilde, owner: Line) -> Pieces:
        """A right side. In R, `.` stands also for the columns that other arguments use."""
        used = {name for node in (owner.left, *owner.additions) for name in names(node)}
        others: Pieces = [("+", Name(name)) for name in self.table.frame if name not in used]
        pieces: Pieces = []

        def written_out(node: Node) -> Node | None:
            return Paren(joined(others), span=node.span) if node == Name(".") and others else None

        for sign, node in formula.pieces:
            if node == Name(".") and sign == "+" and len(pieces) <= len(formula.pieces):
                pieces += others
            else:
                pieces.append((sign, check_chain(substituted(self._as_terms(self._clean(node)), written_out))))
        if not pieces:
            raise error_at(formula, "`.` stands for the table's other columns, and it has none.")
        return pieces

    def _as_terms(self, node: Node) -> Node:
        """R takes a comparison in parentheses as a variable."""
        match node:
            case Paren(inner) if is_bar(inner):
                return node
            case Paren(Binary(op) | Unary(op)) if op in _LOGIC:
                return Call("I", node.children, span=node.span)
            case Paren(inner):
                return replace(node, inner=self._as_terms(inner))
            case Binary(_, left, right):
                return replace(node, left=self._as_terms(left), right=self._as_terms(right))
        if (plain := unordered(node)) is not node:
            self.note_ordered(node)
        return plain

    def note_ordered(self, factor: Node) -> None:
        self.differences.append(
            f"{factor} is an ordered factor, to which R gives polynomial contrasts. Here each level is compared with "
            "the first, so its coefficients and the intercept are not R's."
        )

    def _clean(self, node: Node) -> Node:
        cleaned = substituted(self.table.expression(node), _without_blanks)
        for inner in walk(cleaned):
            if isinstance(inner, Nothing):
                raise error_at(inner, f"R's {inner} is not supported in a formula. Work this out as a column.")
        return cleaned

    def parameter(self, name: str, owner: Line, pieces: Pieces) -> Line:
        """Add the formula of a family's further parameter."""
        line = Line(Name(f"{name}_{owner.part}" if name in self.table.frame else name), pieces)
        self.lines.append(line)
        return line

    def hold(self, kind: str, value: float, owner: Line) -> None:
        """Fix a parameter."""
        self.priors.append(prior(f"constant({float(value)!r})", kind, owner.part))

    def ignore(self, name: str, node: Node) -> None:
        self.ignored.append(f"{name} = {source(node)}")

    def columns(self) -> list[str]:
        """Those of the table that the model reads."""
        read = (name for line in self.lines for node in line.nodes for name in names(node))
        return [name for name in dict.fromkeys(read) if name in self.table.frame]


def _without_blanks(node: Node) -> Node | None:
    """An option such as ``by = NA`` is one that was not given."""
    if not isinstance(node, Call) or not any(isinstance(value, Nothing) for _, value in node.kwargs):
        return None
    kwargs = tuple(item for item in node.kwargs if not isinstance(item[1], Nothing))
    return substituted(Call(node.func, node.args, kwargs, span=node.span), _without_blanks)
