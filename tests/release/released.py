"""What a program can see of the package: its names, arguments, flags and numbers, reached through public names only.

Run on a release, this writes the files that the tests hold later code to:

    PYTHONPATH=<the release>/src python tests/release/released.py
"""

import argparse
import dataclasses
import hashlib
import inspect
import json
import warnings
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import salmonformula as sf

HERE = Path(__file__).parent
SAVED = HERE.parent / "storage" / "format1"

EVERY_FIT = [
    "fit.summary(0.8)",
    "fit.posterior()",
    "fit.posterior_means()",
    "fit.problems",
    "fit.predict(seed=3)",
    "fit.predict(groups=False, prob=0.8)",
    "fit.predict(observation=True, seed=3)",
    "fit.predict(fit.model.data.head(9), seed=3)",
    "fit.group_effects()",
    "fit.r2()",
    "fit.check(seed=3)",
    "fit.loo()",
    "fit.edf()",
    "fit.paths()",
    "fit.model.priors",
    "fit.model.design()",
    "fit.model.simulate(fit.posterior_means(), seed=3)",
    "{name: array.values for name, array in fit.idata.posterior.items()}",
]
CURVES = ["fit.stock_recruit()", "fit.peak_stock()"]
ABUNDANCE = ["fit.abundance(seed=3)", "fit.abundance('year', seed=3)"]
OWN = {
    "regression": ["fit.predict(fit.model.data.head(9).assign(catchment='new'), seed=3)", "fit.predict(part='zi')"],
    "stock_recruit": [*CURVES, "sf.compare({'a': fit, 'b': fit})"],
    "depletion": [*ABUNDANCE, "fit.abundance_draws(seed=3)", "fit.predict(part='p')"],
    "path": [*ABUNDANCE, "fit.paths('length')", "fit.predict(part='migrants', seed=3)"],
    "life_cycle": [*CURVES, *ABUNDANCE, "fit.eggs(seed=3)", "fit.survival()", "fit.project(3, seed=3)"],
    "growth": [
        "fit.curve()",
        "fit.curve(observation=True)",
        "fit.curve_parameters()",
        "fit.lengths()",
        "fit.growth_coefficients()",
        "fit.length_effects()",
    ],
    "recapture": [
        "fit.survival()",
        "fit.capture_probability()",
        "fit.recaptures(seed=3)",
    ],
}
CALLS = {name: [*EVERY_FIT, *own] for name, own in OWN.items()}
CALLS["simplification"] = ["fit.table()", "fit.estimates()", "fit.rule", "fit.final.formula"]


@cache
def loaded(name):
    return sf.load(SAVED / f"{name}.nc")


def result(name, call):
    with warnings.catch_warnings(action="ignore"):
        return eval(call, {"sf": sf, "fit": loaded(name)})


def digest(value):
    """A result in brief, as {name: text or numbers}. A change in any cell, label or order changes it."""
    if dataclasses.is_dataclass(value):
        value = dataclasses.asdict(value)
    if isinstance(value, pd.DataFrame):
        if value.shape[1] > 20:  # draws
            value = {"index": value.index, "columns": value.columns, "values": value.select_dtypes("number").values}
        else:
            value = {"index": value.index, **{name: column.to_numpy() for name, column in value.items()}}
    if not isinstance(value, dict):
        value = {"value": value}
    elif len(value) > 21:
        value = {"keys": list(value), "values": np.concatenate([np.ravel(entry) for entry in value.values()])}
    return {str(name): _brief(entry) for name, entry in value.items()}


def _brief(value):
    if isinstance(value, np.ndarray | float) and np.asarray(value).dtype.kind in "fiub":
        cells = np.ravel(value).astype(float)
        finite = np.where(np.isfinite(cells), cells, 0.0)
        sums = [np.isfinite(cells).sum(), np.abs(finite).sum(), finite @ (2 + np.sin(np.arange(len(cells))))]
        return [float(f"{number:.9g}") for number in sums]
    text = str(value.tolist() if hasattr(value, "tolist") else value)
    return text if len(text) < 30 else hashlib.sha256(text.encode()).hexdigest()[:12]


def owners():
    """The modules, and an object of each class that a program is handed."""
    return {
        "sf": sf,
        "sf.covariates": sf.covariates,
        "sf.datasets": sf.datasets,
        **{f"{name} fit": loaded(name) for name in OWN},
        "Model": loaded("regression").model,
        "fit.settings": loaded("regression").settings,
        "Simplification": loaded("simplification"),
        "Simplification.rounds[0]": loaded("simplification").rounds[0],
        "Recovery": sf.Recovery(pd.DataFrame(), pd.DataFrame(), 0.95, 1),
        "Loo": result("stock_recruit", "fit.loo()"),
        "Prior": sf.prior("normal(0, 1)"),
        "SpikeSlab": sf.SpikeSlab(),
    }


def members(owner):
    """{public name: its arguments}, with None for what is not called. No property is evaluated."""
    if inspect.ismodule(owner):
        return {name: arguments(getattr(owner, name)) for name in owner.__all__}
    found = {name: inspect.getattr_static(owner, name) for name in dir(owner) if not name.startswith("_")}
    return {
        name: arguments(getattr(owner, name)) if inspect.isfunction(member) or isinstance(member, classmethod) else None
        for name, member in found.items()
    }


def arguments(function):
    """[name, kind, default] of each argument. The default is a repr, or None if the argument is required."""
    if not callable(function) or (inspect.isclass(function) and issubclass(function, BaseException)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def command_line():
    """{command: {flag or positional: how it is read}}, from the parser that the installed command builds."""
    main = next(iter(entry_points(group="console_scripts", name="salmonformula"))).load()
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit) as parse:
        main([])
    top = parse.call_args.args[0]
    commands = next(action.choices for action in top._actions if action.dest == "command")
    return {name: _flags(parser) for name, parser in {"": top, **commands}.items()}


def _flags(parser):
    positionals = [action for action in parser._actions if not action.option_strings]
    return {
        flag: {
            "action": type(action).__name__,
            "type": getattr(action.type, "__name__", None),
            "default": action.default,
            "const": action.const,
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for action in parser._actions
        for flag in action.option_strings or [f"argument {positionals.index(action) + 1}"]
    }


def _write(name, sections):
    """JSON with one line for each entry of a section."""
    lines = {
        title: ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for title, entries in sections.items()
    }
    text = ",\n".join(f"{json.dumps(title)}: {{\n{entries}\n}}" for title, entries in lines.items())
    (HERE / name).write_text(f"{{\n{text}\n}}\n", "utf-8")


def _numbers(name):
    for call in CALLS[name]:
        try:
            yield call, digest(result(name, call))
        except sf.SalmonFormulaError as error:
            print(f"Not kept, {name}: {call}: {error}")


if __name__ == "__main__":
    names = {title: members(owner) for title, owner in owners().items()}
    shared = names["Fit"] = names.pop("regression fit")
    for title in [title for title in names if title.endswith(" fit")]:
        names[title] = {name: entry for name, entry in names[title].items() if shared.get(name, ...) != entry}
    _write("names.json", names)
    _write("flags.json", command_line())
    _write("numbers.json", {name: dict(_numbers(name)) for name in CALLS})
