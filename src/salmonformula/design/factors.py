"""The functions that make and rearrange factors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from salmonformula.design.context import Context
from salmonformula.design.values import Value, label, labelled
from salmonformula.errors import listing, suggest, warn
from salmonformula.formula import Bool, Call, Node, bind, constant, constants, error_at, numbers, switch, whole_number
from salmonformula.formula.limits import MAX_BASIS


def factor(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "levels", "labels") if call.func == "factor" else ("x",), 1)
    value = context.categories(given["x"])
    if "levels" in given:
        levels = list(dict.fromkeys(label(level) for level in constants(given["levels"])))
    elif "labels" in given:
        levels = context.learnt(call, lambda: {"levels": value.used_levels()})["levels"]
    else:
        return Value("factor", value.data, value.levels)
    labels = _labels(given["labels"], len(levels)) if "labels" in given else levels
    return labelled("factor", value.codes(levels), labels)


def as_character(context: Context, call: Call) -> Value:
    value = context.categories(bind(call, ("x",), 1)["x"])
    return labelled("text", value.data, value.levels, sort=True)


def relevel(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "ref"), 2)
    value = context.categories(given["x"])

    def learn() -> dict[str, str]:
        levels, ref = value.used_levels(), constant(given["ref"])
        # R reads a number as a position. One too large for that can only be meant as a level, such as a year.
        if type(ref) is int and 1 <= ref <= len(levels):
            return {"ref": levels[ref - 1]}
        if label(ref) not in levels:
            raise error_at(given["ref"], f"{given['x']} has no level '{label(ref)}'. {suggest(label(ref), levels)}")
        return {"ref": label(ref)}

    levels = tuple(dict.fromkeys((context.learnt(call, learn)["ref"], *value.levels)))
    return Value("factor", value.codes(levels), levels)


def interaction(context: Context, call: Call) -> Value:
    if not call.args or call.kwargs:
        raise error_at(call, "interaction() takes only the columns to cross, as in interaction(river, year).")
    # Crossed in reverse, because R lets the first factor vary fastest.
    codes, cells = cross([context.categories(argument) for argument in reversed(call.args)])
    labels = [".".join(reversed(cell)) for cell in cells]
    if context.learning and (shared := [name for name, uses in Counter(labels).items() if uses > 1]):
        warn(
            f"In {call}, different combinations have the same name ({listing(shared)}) and so count as one level, "
            f"as in R. To keep them apart write {':'.join(map(str, call.args))}."
        )
    return labelled("factor", codes, labels)


def cross(values: Sequence[Value]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Each row's combination of levels (-1 if any is missing), and the combinations that occur, in order."""
    present = np.logical_and.reduce([value.data >= 0 for value in values])
    codes = np.zeros(int(present.sum()), dtype=np.int64)
    cells: list[tuple[str, ...]] = [()]
    for value in values:
        width = len(value.levels)
        keys, codes = np.unique(codes * width + value.data[present], return_inverse=True)
        cells = [(*cells[key // width], value.levels[key % width]) for key in keys.tolist()]
    full = np.full(len(present), -1, dtype=np.int64)
    full[present] = codes
    return full, cells


def cut(context: Context, call: Call) -> Value:
    given = bind(call, ("x", "breaks", "labels", "include.lowest", "right"), 2)
    # Not `finite`: a value of any size falls in some interval.
    x = context.checked(given["x"], Value("number", context.numbers(given["x"])), allow_missing=True).data
    right, closed = switch(given.get("right"), True), switch(given.get("include.lowest"), False)
    breaks = sorted(numbers(given["breaks"]))
    if len(breaks) == 1:
        count = whole_number(given["breaks"], "The number of intervals", 2, MAX_BASIS)
        breaks = context.learnt(call, lambda: {"breaks": _even_breaks(call, x, count)})["breaks"]
    if len(set(breaks)) < len(breaks):
        raise error_at(given["breaks"], "The breaks repeat a value. List each once.")
    count = len(breaks) - 1
    codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    if closed:
        codes[x == breaks[0 if right else -1]] = 0 if right else count - 1
    codes[codes >= count] = -1
    if given.get("labels") == Bool(False):
        return Value("number", np.where(codes < 0, np.nan, codes + 1))
    labels = _labels(given["labels"], count) if "labels" in given else _intervals(breaks, right, closed)
    return labelled("factor", codes, labels)


def _even_breaks(call: Call, x: np.ndarray, count: int) -> list[float]:
    x = x[~np.isnan(x)]
    if not x.size or x.min() == x.max():
        raise error_at(call, f"{call} needs values that vary. Remove the term.")
    breaks = np.linspace(x.min(), x.max(), count + 1)
    breaks[[0, -1]] += np.array([-1, 1]) * np.ptp(x) / 1000
    return breaks.tolist()


def _intervals(breaks: list[float], right: bool, closed: bool) -> list[str]:
    for digits in range(3, 18):
        ends = [f"{end:.{digits}g}".replace("-inf", "-Inf").replace("inf", " Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    labels = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in zip(ends, ends[1:], strict=False)]
    if closed:
        end = 0 if right else -1
        labels[end] = f"[{labels[end][1:-1]}]"
    return labels


def _labels(node: Node, count: int) -> list[str]:
    labels = [label(item) for item in constants(node)]
    if len(labels) != count:
        raise error_at(node, f"There are {count} levels but {len(labels)} labels. Give one label to each.")
    return labels
