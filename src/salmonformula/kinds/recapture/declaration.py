"""What the line ``recapture(...) ~ cjs(...)`` says."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from salmonformula.errors import SalmonFormulaError
from salmonformula.formula import Call, Node, Rhs, bind, column_list, error_at, number
from salmonformula.predictors.model_builder import ModelBuilder

OCCASION = "occasion"  # any formula may call the occasion by this name
ROW = "(row)"  # stands in for the tag of a capture history
_FREQUENCIES = ("freq", "frequency", "count", "n")
_FORM = "Write recapture(tag, sample) ~ cjs(...) for one row per capture, or recapture(ch) ~ cjs(...) for histories."


@dataclass(frozen=True)
class Declared:
    """The columns that it names; `per` is the time that survival is counted over.

    For an occasion of several columns, `occasion_columns` lists them and `occasion` names their joint label.
    """

    tag: str
    occasion: str
    history: str | None
    freq: str | None
    by: tuple[str, ...]
    time: str | None
    age: str | None
    until: str | None
    fished: str | None
    per: float | None
    coverage: str | None
    occasion_columns: tuple[str, ...]


def read_declaration(builder: ModelBuilder) -> Declared:
    first = builder.program.formulas[0]
    left = first.response
    builder.part_names[0] = "recapture"
    builder.lines("recapture")
    cjs = builder.special("recapture", ["cjs"])
    if cjs is None or not isinstance(left, Call) or left.func != "recapture" or first.stage or first.trials is not None:
        raise error_at(first.lhs, f"A mark-recapture model needs both recapture() and cjs(). {_FORM}")
    if first.rhs != Rhs(specials=first.rhs.specials):
        raise error_at(cjs, "cjs() stands alone. Put terms on lines of their own: survival ~ ... and p ~ ...")
    for formula in builder.program.formulas[1:]:
        if formula.trials is not None:
            raise error_at(formula.lhs, "survival and p have no trials. Remove trials().")
    nodes = bind(left, ("tag", "occasion", "freq"), 1)
    several = column_list(nodes["occasion"]) if "occasion" in nodes else ()
    seen = {key: ":".join(several) if key == "occasion" else _column(node) for key, node in nodes.items()}
    if "freq" not in seen and seen.get("occasion", "").lower() in _FREQUENCIES and len(left.args) == 2:
        seen["freq"] = seen.pop("occasion")
    histories = "occasion" not in seen
    if "freq" in seen and not histories:
        raise error_at(left, f"freq = counts identical histories, and a tag is one animal. {_FORM}")
    if histories and "freq" not in seen and "freq" in builder.spec.data:
        seen["freq"] = "freq"
        builder.notes.append("The column 'freq' counts the animals with each history.")
    given = bind(cjs, ("time", "by", "age", "until", "fished", "per", "coverage"))
    per = number(given["per"]) if "per" in given else None
    if per is not None and (per <= 0 or "time" not in given):
        raise error_at(given["per"], "per = must be above 0 and needs time =, as in cjs(time = date, per = 30).")
    time, age, until, fished, coverage = (
        _column(given[key]) if key in given else None for key in ("time", "age", "until", "fished", "coverage")
    )
    return Declared(
        ROW if histories else seen["tag"], seen.get("occasion", OCCASION), seen["tag"] if histories else None,
        seen.get("freq"), column_list(given["by"]) if "by" in given else (), time, age, until, fished, per, coverage,
        several if len(several) > 1 else (),
    )  # fmt: skip


def _column(node: Node) -> str:
    with suppress(SalmonFormulaError):  # whose message would offer c(...)
        if len(columns := column_list(node)) == 1:
            return columns[0]
    raise error_at(node, f"Expected one column, but found {node}. Make it a column of the table, and name that.")
