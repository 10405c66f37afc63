"""brms's formulas: bf(), and all that may be added to one."""

from __future__ import annotations

from dataclasses import dataclass, field

from salmonformula.formula import Binary, Call, Name, Node, Number, error_at
from salmonformula.rcalls.arguments import Arguments, entries, formula_in, logical, value_of, word
from salmonformula.rcalls.syntax import Tilde, summands

_OPTIONS = "flist dpar resp family autocor nl loop center cmc sparse decomp"


@dataclass
class BrmsFormula:
    """One response's, as written. `further` has each parameter's formula, and whether that is nonlinear."""

    mean: Tilde
    nonlinear: bool = False
    family: Node | None = None
    further: dict[str, tuple[Tilde, bool]] = field(default_factory=dict)
    fixed: dict[str, Node] = field(default_factory=dict)
    autocor: list[Node] = field(default_factory=list)
    uncentred: set[str] = field(default_factory=set)  # "mu" for the mean
    decomposed: Node | None = None


@dataclass
class BrmsFormulas:
    responses: list[BrmsFormula] = field(default_factory=list)
    rescor: bool | None = None

    def add(self, node: Node) -> None:
        match value := value_of(node):
            case Binary("+"):
                inner = BrmsFormulas()  # so that a family in this sum reaches no response outside it
                for _, item in summands(value):
                    inner.add(item)
                self.responses += inner.responses
                self.rescor = self.rescor if inner.rescor is None else inner.rescor
            case Call("bf" | "brmsformula"):
                given = Arguments(value, f"formula ... {_OPTIONS}")
                before = len(self.responses)
                self.add(given.need("formula"))
                for response in self.responses[before:]:
                    _read_options(response, Arguments(value, f"formula ... {_OPTIONS}"), "mu")
            case Call("mvbf" | "mvbrmsformula"):
                given = Arguments(value, "... flist rescor")
                for item in [*given.unnamed(), *_listed(given.take("flist"))]:
                    self.add(item)
                self.rescor = logical(rescor) if (rescor := given.take("rescor")) else self.rescor
                given.finish()
            case Call("set_rescor"):
                given = Arguments(value, "rescor")
                self.rescor = given.flag("rescor", True)
                given.finish()
            case Call("lf" | "nlf"):
                _read_options(self._owner(value), Arguments(value, f"... {_OPTIONS}"), None)
            case Call("set_nl"):
                given = Arguments(value, "nl")
                self._owner(value).nonlinear = given.flag("nl", True)
                given.finish()
            case Call("acformula", (autocor,), ()):
                self._owner(value).autocor.append(autocor)
            case Call(func) if func.startswith("cor_"):
                self._owner(value).autocor.append(value)
            case Call(func) if self.responses and func not in ("formula", "as.formula"):
                for response in self.responses:  # what else can be added is a family, which is for them all
                    response.family = value
            case Name() if self.responses:
                self.add(Call(value.name, span=value.span))
            case _:
                self.responses += map(BrmsFormula, _each_response(formula_in(node)))

    def _owner(self, call: Call) -> BrmsFormula:
        resp = dict(call.kwargs).get("resp")
        owners = [item for item in self.responses if not resp or brms_response(item.mean) == word(resp)]
        if len(owners) != 1:
            raise error_at(call, f"{call.func}() must be added to one bf(), or name its response in resp =.")
        return owners[0]


def brms_response(formula: Tilde) -> str:
    """A response as ``resp =`` names it."""
    left = formula.left.left if isinstance(formula.left, Binary) and formula.left.op == "|" else formula.left
    return "".join(filter(str.isalnum, left.name if isinstance(left, Name) else str(left)))


def _each_response(formula: Tilde) -> list[Tilde]:
    match formula.left:
        case Call("mvbind", (_, *_) as lefts, ()):
            return [Tilde(left, formula.pieces, span=formula.span) for left in lefts]
        case Binary("|", Call("mvbind", (_, *_) as lefts, ()), additions):
            return [Tilde(Binary("|", left, additions), formula.pieces, span=formula.span) for left in lefts]
    return [formula]


def _listed(node: Node | None) -> list[Node]:
    return [item for _, item in entries(node, "list(sigma ~ x)")] if node else []


def _read_options(response: BrmsFormula, given: Arguments, mean: str | None) -> None:
    """Of bf(), which has the formula of the `mean`, or of lf() or nlf()."""
    for name in ("formula",) * bool(mean) + ("resp", "dpar", "loop", "sparse"):
        given.take(name)
    response.family = given.take("family") or response.family
    response.autocor += filter(None, [given.take("autocor")])
    response.nonlinear = given.flag("nl", response.nonlinear)
    response.decomposed = given.take("decomp") or response.decomposed
    if (cmc := given.peek("cmc")) and not given.flag("cmc", True):
        raise given.refusal("cmc", cmc, "Without an intercept, a factor has a coefficient for every level.")
    centred, formulas = given.flag("center", True), [*given.unnamed(), *_listed(given.take("flist"))]
    for name, value in given.rest():
        if not isinstance(formula := value_of(value), Tilde):
            response.fixed[name] = value
        else:
            formulas.append(Tilde(formula.left or Name(name), formula.pieces, span=formula.span))
    parameters = []
    for node in formulas:
        if isinstance(added := value_of(node), Call) and added.func in ("lf", "nlf"):
            _read_options(response, Arguments(added, f"... {_OPTIONS}"), None)
            continue
        formula = formula_in(node, "sigma ~ x")
        for _, left in summands(formula.left or Number(0)):
            if not isinstance(left, Name):
                raise error_at(node, "The left of this formula must name parameters, as in sigma ~ x or a + b ~ 1.")
            response.further[left.name] = formula, given.call.func == "nlf"
            parameters.append(left.name)
    if not centred:
        response.uncentred.update([mean] if mean else parameters)
