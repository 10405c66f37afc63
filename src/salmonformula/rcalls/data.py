"""``data =``. A plain name is the user's table; what R would do to it first is done here, or refused."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from salmonformula.errors import suggest
from salmonformula.formula import Binary, Call, Name, Node, Number, String, Unary, bare, error_at
from salmonformula.rcalls.arguments import Arguments, unreadable, value_of
from salmonformula.rcalls.expressions import unordered
from salmonformula.rcalls.syntax import Variable, source
from salmonformula.rcalls.table import Table

_READERS = re.compile(r"read[._]\w+|readRDS|fread")
_UNCHANGED = ("as.data.frame", "data.frame", "as_tibble", "as.data.table", "droplevels", "ungroup")


def prepared(node: Node | None, frame: pd.DataFrame) -> Table:
    if node is None:
        return Table(frame)
    table = _table(bare(node), frame)
    table.aliases.append(bare(node))
    return table


def _table(node: Node, frame: pd.DataFrame) -> Table:
    match node:
        case Variable(_, value):
            return prepared(value, frame)
        case Name() | Call("$" | "[[", (Name(), Name() | String() | Number())):
            return Table(frame)
        case Call(func) if _READERS.fullmatch(func):
            table = Table(frame)
            table.notes.append(f"The table that you gave stands for {source(node)}.")
            return table
        case Call(func, (inner,), ()) if func in _UNCHANGED:
            return prepared(inner, frame)
        case Call(func, (inner, *_)) if func in _VERBS:
            table = prepared(inner, frame)
            _VERBS[func](table, node)
            return table
    what = "This assignment" if isinstance(node, Call) and node.func == "[<-" else source(node)
    raise error_at(
        node, f"{what} changes the data in a way that is not read. Do it to the table in Python, and write data = d."
    )


def _subset(table: Table, call: Call) -> None:
    given = Arguments(call, "x subset select drop")
    given.take("x"), given.take("drop")
    condition, columns = given.take("subset"), given.take("select")
    given.finish()
    if condition:
        table.keep(table.chosen(condition), condition)
    if columns:
        _keep_columns(table, [columns], quoted=False)


def _filter(table: Table, call: Call) -> None:
    _refuse_options(call)
    if conditions := call.args[1:]:
        rows = sorted(set.intersection(*(set(table.chosen(condition)) for condition in conditions)))
        table.keep(np.array(rows, int), call, " & ".join(map(source, conditions)))


def _brackets(table: Table, call: Call) -> None:
    if len(call.args) not in (2, 3) or any(key != "drop" for key, _ in call.kwargs):
        raise unreadable(call, "d[rows, columns]")
    rows, columns = call.args[1:] if len(call.args) == 3 else (Name(""), call.args[1])
    if rows != Name(""):
        table.keep(table.chosen(rows), rows)
    if columns != Name(""):
        _keep_columns(table, [columns], quoted=True)


def _select(table: Table, call: Call) -> None:
    _refuse_options(call)
    _keep_columns(table, list(call.args[1:]), quoted=False)


def _omit_missing(table: Table, call: Call) -> None:
    _refuse_options(call)
    columns = [name for node in call.args[1:] for name in _columns(table, node, quoted=False)] or list(table.frame)
    table.keep(np.flatnonzero(table.frame[columns].notna().all(axis=1)), call, f"{call.func}()")


def _transform(table: Table, call: Call) -> None:
    """mutate() works its columns out one after another, and transform() all from the old ones."""
    if len(call.args) > 1 or any(name.startswith(".") for name, _ in call.kwargs):
        raise unreadable(call, f"{call.func}(d, name = expression)")
    made = {}
    for name, node in call.kwargs:
        if isinstance(node, Call) and node.func == "numFactor" and len(node.children) == 1:
            node = replace(node, func="factor")  # ou() reads the times from its labels
        plain = unordered(node)
        made[name] = table.values(plain) if plain is node else table.values(plain).cat.as_ordered()
        table.notes.append(f"Worked out {name} = {source(node)}; new rows need that column as it now is.")
        if call.func == "mutate":
            table.assign(name, made.pop(name))
    for name, values in made.items():
        table.assign(name, values)


def _arrange(table: Table, call: Call) -> None:
    _refuse_options(call)
    table.frame, table.aliases = table.frame.iloc[table.order(call.args[1:])], []


def _refuse_options(call: Call) -> None:
    for name, node in call.kwargs:
        raise error_at(node, f"{name} = is not read in {call.func}(). Prepare the table in Python, and write data = d.")


def _keep_columns(table: Table, nodes: list[Node], quoted: bool) -> None:
    dropped = [node.operand for node in nodes if isinstance(node, Unary) and node.op == "-"]
    if dropped and len(dropped) < len(nodes):
        raise error_at(nodes[0], "Name either the columns to keep or those to drop.")
    named = list(dict.fromkeys(name for node in dropped or nodes for name in _columns(table, node, quoted)))
    table.frame = table.frame.drop(columns=named) if dropped else table.frame[named]


def _columns(table: Table, node: Node, quoted: bool) -> list[str]:
    """Positions are refused, since a table's columns need not be in the order that they had in R."""
    bare_name = not quoted and isinstance(node, Name) and node.name in table.frame
    match node if bare_name else value_of(node):
        case Name() if quoted:
            pass
        case Name(name) | String(name):
            if name not in table.frame:
                raise error_at(node, f"There is no column '{name}'. {suggest(name, table.frame.columns)}")
            return [name]
        case Call("c" | "all_of", args, ()):
            return [name for inner in args for name in _columns(table, inner, quoted)]
        case Number() | Binary(":"):
            raise error_at(node, "Columns are not chosen by position or range here. List their names.")
    raise unreadable(node, "the columns' names")


_VERBS = {
    "subset": _subset,
    "filter": _filter,
    "[": _brackets,
    "select": _select,
    "arrange": _arrange,
    **dict.fromkeys(("na.omit", "na.exclude", "drop_na"), _omit_missing),
    **dict.fromkeys(("transform", "mutate"), _transform),
}
