"""From a script and the user's arguments to the specification of our own model."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from salmonformula.design.evaluator import Evaluator
from salmonformula.errors import SalmonFormulaError, listing, warn
from salmonformula.formula import Call, Name, Node, String, error_at, walk
from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.parameters import Parameter
from salmonformula.predictors.pasted import PASTED, Pasted
from salmonformula.predictors.specification import Specification
from salmonformula.priors.chosen import Prior
from salmonformula.rcalls.arguments import Arguments, value_of, word
from salmonformula.rcalls.brms import read_brm, read_sampling
from salmonformula.rcalls.brms_priors import read_priors, with_our_terms
from salmonformula.rcalls.classical import read_classical
from salmonformula.rcalls.data import prepared
from salmonformula.rcalls.draft import Draft
from salmonformula.rcalls.script import Script
from salmonformula.rcalls.signatures import FORMALS, IGNORED, REASONS
from salmonformula.rcalls.terms import note_ordered_factors

# Functions that learn from a whole column. These three models choose their rows first, and the others afterwards.
_LEARNING = ("scale", "poly", "ns", "bs", "cut", "mean", "median", "sd", "var", "min", "max", "sum", "as.numeric")
_CHOOSE_ROWS_FIRST = ("brm", "lme", "gls")


def translate(script: Script, spec: Specification) -> Specification:
    """`spec` has what came from Python. Its priors win over the call's."""
    call = script.call
    given = Arguments(call, FORMALS[call.func])
    data = given.take("data")
    draft = Draft(call.func, prepared(data or _owner_of_columns(call), spec.data), treated=script.treated)
    draft.table.is_searched = data is not None
    whole, aliases = draft.table.frame, draft.table.aliases
    if call.func != "brm" and (subset := given.take("subset")):
        draft.table.keep(draft.table.chosen(subset), subset)
        draft.table.aliases = aliases  # R applies the subset to every variable
    found = []
    if call.func == "brm":
        responses = read_brm(draft, given, keeps_family=spec.family is not None)
        found = read_priors(draft, given.take("prior"), responses)
        read_sampling(draft, given)
    elif spec.family is None:
        read_classical(draft, given)
    else:
        raise SalmonFormulaError(
            f"The call of {call.func}() decides the family. Write it there, and leave family= out."
        )
    _missing_values(draft, given.take("na.action"))
    for name, node in given.rest():
        if name not in IGNORED:
            raise given.refusal(name, node, REASONS.get(name, ""))
        draft.ignore(name, node)
    given.finish()
    note_ordered_factors(draft)
    transforms = {} if call.func in _CHOOSE_ROWS_FIRST else _transforms(draft, whole)
    own = replace(spec, formula="\n".join(map(str, draft.lines)), data=draft.table.frame, family=_family(draft, spec))

    def with_priors(priors: list[Prior]) -> Specification:
        ours = [item for item in dict.fromkeys([*draft.priors, *priors]) if not _is_replaced(item, spec.priors)]
        return replace(own, priors=(*spec.priors, *ours))  # of two that are as narrow, the first wins

    def parameters(priors: list[Prior]) -> list[Parameter]:
        stand_ins = [replace(item.prior, term=None) for item in found if item.prior.kind == "b"]
        distinct = {(p.kind, p.part, p.term, p.group): p for p in (*stand_ins, *priors)}
        return BoundModel.from_spec(with_priors(list(distinct.values()))).layout.parameters

    own = with_priors(with_our_terms(found, parameters))
    for message in dict.fromkeys(draft.differences):
        warn(message)
    remarks = list(dict.fromkeys([*draft.differences, *draft.remarks]))
    record = Pasted(
        call.func, draft.table.notes, [*draft.ignored, *script.skipped], remarks, draft.sampling, transforms
    )
    return replace(own, state={PASTED: record._asdict()})


def _owner_of_columns(call: Call) -> Node | None:
    """The table of ``lm(d$y ~ d$x)``."""
    for node in walk(call):
        match node:
            case Call("$" | "[[" | "[", (Name() as owner, *_, Name() | String())):
                return owner
    return None


def _family(draft: Draft, spec: Specification) -> Any:
    if spec.family is not None or not draft.families:
        return spec.family
    return draft.families.get(draft.lines[0].part) if list(draft.families) == [draft.lines[0].part] else draft.families


def _is_replaced(item: Prior, priors: tuple[Prior, ...]) -> bool:
    """Whether one of the priors from Python is for the same parameters."""
    return any(
        (other.kind, other.term, other.group) == (item.kind, item.term, item.group) and other.part in (None, item.part)
        for other in priors
    )


def _missing_values(draft: Draft, node: Node | None) -> None:
    action = "na.omit" if node is None else word(node)
    if action == "na.fail":
        if holes := [name for name in draft.columns() if not draft.table.complete([name]).all()]:
            raise error_at(
                node or Name(action),
                f"na.action = na.fail, and values are missing in {listing(holes)}. Leave it out to drop those rows.",
            )
    elif node is not None and action not in ("na.omit", "na.exclude", "na.pass"):
        raise error_at(value_of(node), f"na.action = {action} is not supported. Rows with missing values are dropped.")


def _transforms(draft: Draft, whole: pd.DataFrame) -> dict[str, Any]:
    """R works out such as scale(x) on the whole table, before subset = and missing values take rows away."""
    if len(draft.table.frame) == len(whole) and draft.table.complete(draft.columns()).all():
        return {}
    evaluator = Evaluator(whole)
    for line in draft.lines:
        for node in (inner for outer in line.nodes for inner in walk(outer)):
            if isinstance(node, Call) and node.func in _LEARNING:
                with suppress(SalmonFormulaError):  # if it fails on the rows in use too, the model will say so
                    evaluator.value(node)
                if node in walk(line.left):
                    draft.differences.append(f"{node} is worked out on the rows in use, and in R on the whole table.")
    return evaluator.transforms
