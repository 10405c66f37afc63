"""Finding the model's call in pasted text, among the lines that prepare it and those that look at it."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.formula import Binary, Call, Name, Node, String, bare, error_at, walk
from salmonformula.formula.limits import MAX_LENGTH
from salmonformula.predictors.terms import parse
from salmonformula.rcalls.signatures import FORMALS, OTHERS
from salmonformula.rcalls.syntax import TOKEN, RParser, Variable, source

BRMS_FORMULAS = ("bf", "brmsformula", "mvbf", "mvbrmsformula")
_WRAPPERS = ("summary", "print", "system.time", "suppressWarnings", "suppressMessages", "try", "add_criterion")
_QUIET = ("library", "require")
_CHANGE_IN_PLACE = re.compile(r"%<>%|assign|set(?!\.seed|wd).*")


def screened(text: str) -> Script | None:
    """The script, or None for a formula of our own. Either is checked as far as it can be without the data."""
    if is_call(text):
        return Script(text)
    if "." not in text:
        parse(text)
    return None


def is_call(text: str) -> bool:
    """Whether a text is R code, and not a formula of our own."""
    tokens = [match for match in TOKEN.finditer(text[:MAX_LENGTH]) if not match["skip"]]
    called = [(name["name"], name.start()) for name, after in pairwise(tokens) if name["name"] and after[0] == "("]
    return any(
        name in FORMALS or name in OTHERS or (name in BRMS_FORMULAS and "~" in text[start:]) for name, start in called
    )


class Script:
    """`call` is the model's. `skipped` has the other lines that are not assignments.

    `treated` has the columns to which a line gives treatment contrasts, which are the only ones here.
    """

    def __init__(self, text: str) -> None:
        self._parser = RParser(_without_prompts(text))
        self.skipped: list[str] = []
        self.treated: set[str] = set()
        found: list[Call] = []
        last: Node | None = None
        while (statement := self._parser.statement()) is not None:
            if call := _model_call(statement):
                found.append(call)
            elif found:
                self.skipped.append(source(statement))
            else:
                last = self._prepare(statement)
        if len(found) > 1:
            raise error_at(found[1], "This is a second model. Paste one at a time.")
        if not found and (last is None or not _is_brms_formula(last)):
            raise SalmonFormulaError(f"The text has no model to read. Paste a call of {listing(FORMALS, 20)}.")
        self.call = found[0] if found else Call("brm", (last,), span=last.span)  # type: ignore[arg-type, union-attr]

    def _prepare(self, statement: Node) -> Node:
        """Note what a line before the model assigns, and give its value."""
        match bare(statement):
            case Call("<-", (target, value)):
                self._assign(target, value, statement)
                return value
            case Call("options") as call if "contrasts" in dict(call.kwargs):
                raise error_at(call, "options(contrasts =) is not supported: each level is compared with the first.")
            case Call(func) if _CHANGE_IN_PLACE.fullmatch(func):
                raise error_at(statement, f"{func} is not read. Change the table in Python, and leave this line out.")
            case Call(func) if func in _QUIET:
                pass
            case _ if not _is_brms_formula(statement):
                self.skipped.append(source(statement))
        return statement

    def _assign(self, target: Node, value: Node, statement: Node) -> None:
        match target:
            case Name(name) | String(name):
                self._parser.variables[name] = value
            case Call("$", (Name(name) as table, Name(column))) | Call("[[", (Name(name) as table, String(column))):
                self._parser.variables[name] = Call("transform", (table,), ((column, value),), span=statement.span)
            case Call("contrasts", (Call("$", (_, Name(column))),)) if value == String("contr.treatment"):
                self.treated.add(column)
            case _:  # as in levels(d$f) <- ..., after which d can no longer be read
                changed = next((node for node in walk(target) if isinstance(node, Name)), None)
                if changed is None:
                    raise error_at(target, "Only a name can be assigned to.")
                self._parser.variables[changed.name] = Call("[<-", span=statement.span)


def _without_prompts(text: str) -> str:
    """Text that was copied from R's console."""
    if not re.match(r"\s*> ", text):
        return text
    return re.sub(r"(?m)^([^\S\n]*)[>+](?= |$)", r"\1 ", text)


def _calls(node: Node) -> list[Call]:
    """Those in one statement, and not in the variables that it names."""
    found, pending = [], [node]
    while pending:
        if not isinstance(current := pending.pop(), Variable):
            found += [current] if isinstance(current, Call) else []
            pending += reversed(current.children)
    return found


def _model_call(statement: Node) -> Call | None:
    calls = _calls(statement)
    for call in calls:
        if call.func in OTHERS:
            raise error_at(call, f"{call.func}() is not read. These are: {listing(FORMALS, 20)}.")
    if not any(call.func in FORMALS for call in calls):
        return None
    node, table = bare(statement), None
    while not (isinstance(node, Call) and node.func in FORMALS):
        match node:
            case Call("<-", (_, inner)):
                node = bare(inner)
            case Call("with", (owner, inner)):
                node, table = bare(inner), owner
            case Call(func, (inner, *_)) if func in _WRAPPERS:
                node = bare(inner)
            case _:
                around = f"{node.func}()" if isinstance(node, Call) else "what surrounds the model"
                raise error_at(node, f"Only a model's own call is read, and not {around}. Paste that call alone.")
    return node if table is None else replace(node, kwargs=(*node.kwargs, ("data", table)))


def _is_brms_formula(node: Node) -> bool:
    while isinstance(node, Variable) or (isinstance(node, Binary) and node.op == "+"):
        node = node.children[0]
    return isinstance(node, Call) and node.func in BRMS_FORMULAS
