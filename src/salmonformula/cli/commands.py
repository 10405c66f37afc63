"""What each command does."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import Any

import pandas as pd

from salmonformula.api.model import Model
from salmonformula.api.simplification import Simplification
from salmonformula.cli.console import Console, with_flags
from salmonformula.cli.inputs import build_model, input_paths, matrix_paths
from salmonformula.cli.outputs import Outputs
from salmonformula.datasets import recruitment
from salmonformula.errors import counted, listing, quietly
from salmonformula.kinds.description import aligned, indented
from salmonformula.selection.options import checked_options
from salmonformula.selection.simplify import simplify
from salmonformula.tables import write_csv

DEMO_FORMULA = (
    "count ~ poly(eggs, 2) + floods + poly(spawn_temp, 2) + poly(emerge_temp, 2) + spawn_flow + droughts + summer_temp"
    " + offset(log(area)) + (1 | catchment/site)"
)
_DEMO_FAMILY = "zero_inflated_negbinomial"
_FIRST_ROWS, _MOST_COLUMNS = 5, 40


def demo(options: Namespace, console: Console) -> None:
    folder, survey = options.out, recruitment()
    outputs = Outputs(os.path.join(folder, "summary.csv"), os.path.join(folder, "report.html"), plots=folder)
    outputs.prepare([])
    console.say(
        f"These data are simulated: {len(survey):,} counts of salmon fry in seven catchments. In truth spawn_flow,\n"
        "droughts and summer_temp have no effect, and that of emerge_temp is straight on the log scale.\n"
        f"Fitting and simplifying this model, with the family {_DEMO_FAMILY}:\n  {DEMO_FORMULA}\n"
    )
    steps = _simplified(Model(DEMO_FORMULA, survey, _DEMO_FAMILY), {"seed": 1} | _sampling(options))
    console.say(steps)
    outputs.write(steps.final, steps, console)
    write_csv(survey, data := os.path.join(folder, "simulated-survey.csv"), index=False)
    console.note(f"Wrote {data}\nNext, try:")
    console.note(f'  salmonformula fit "count ~ floods + (1 | catchment)" "{data}" --family negbinomial')


def fit(options: Namespace, console: Console) -> None:
    model = build_model(options)
    outputs = Outputs(options.summary, options.report, options.save, options.plots)
    outputs.prepare([options.formula, *input_paths(options).values(), *matrix_paths(options).values()])
    if options.simplify:
        rule = {"keep": options.keep or (), "by_stage": options.by_stage, "drop": options.drop or "all"}
        steps = _simplified(model, _sampling(options), **rule)
        final = steps.final
    else:
        select = options.select if options.spike is None else {"spike": options.spike}
        steps, final = None, model.fit(select=select, **_sampling(options))
    console.say(with_flags(str(steps or final)))
    outputs.write(final, steps, console)


def check(options: Namespace, console: Console) -> None:
    model = build_model(options)
    tables = {"data": model.spec.data, **model.spec.tables}
    console.say("\n\n".join([str(model), *(_as_read(model, name, table) for name, table in tables.items())]))


def _sampling(options: Namespace) -> dict[str, Any]:
    names = ("seed", "draws", "chains", "cores", "warmup", "thin", "target_accept")
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _simplified(model: Model, sampling: dict[str, Any], **rule: Any) -> Simplification:
    checked_options(model, **rule)  # a misspelt --keep must not cost a fit
    with quietly():  # the simplifier samples longer where it must, and warns of what remains
        first = model.fit(**sampling)
    return simplify(first, **rule)


def _as_read(model: Model, name: str, table: pd.DataFrame) -> str:
    from salmonformula.report import columns

    named = columns.columns_named(model, table)
    shown = list(table) if table.shape[1] <= _MOST_COLUMNS else named
    lines = aligned([columns.HEADER, *columns.described(table, shown)])
    if rest := [column for column in table if column not in shown]:
        lines.append(f"Other columns: {listing(rest)}")
    first = table[shown if len(shown) <= 12 or not named else named].head(_FIRST_ROWS)
    lines += ["", *aligned([list(first), *([*map(columns.cell_text, row)] for row in first.itertuples(index=False))])]
    size = f"{counted(len(table), 'row')}, {counted(table.shape[1], 'column')}"
    return f"{name.capitalize()} as read: {size}\n" + "\n".join(map(str.rstrip, indented(lines).splitlines()))
