"""From the arguments to a model: the formula, the tables, the families and the priors."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from salmonformula.api.model import Model
from salmonformula.cli.arguments import TABLES
from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.priors.chosen import Prior, prior
from salmonformula.rcalls import screened
from salmonformula.tables import read_table
from salmonformula.tables.decoding import decode

_MOST_FORMULA_BYTES = 1_000_000
_PRIOR_OPTIONS = {name: name for name in ("kind", "part", "term", "group", "lb", "ub")}
_PRIOR_OPTIONS |= {"class": "kind", "coef": "term", "resp": "part", "dpar": "part"}  # brms's words


def build_model(options: Namespace) -> Model:
    formula, family = _formula(options), _family(options.family or [])
    priors = [read_prior(text) for text in options.prior or []]
    screened(formula)  # so that a slip in the formula does not wait for a large file
    matrices, tables = matrix_paths(options), _tables(options)
    return Model(formula, tables.pop("data"), family, priors, options.standardize, **tables, matrices=matrices)


def matrix_paths(options: Namespace) -> dict[str, str]:
    pairs = [item.partition("=") for item in options.matrix or []]
    paths = {name.strip(): path for name, _, path in pairs}
    if len(paths) < len(pairs) or not all(name and path for name, path in paths.items()):
        raise SalmonFormulaError("Give each matrix once, by its name in the formula, as in --matrix A=kinship.csv.")
    return paths


def input_paths(options: Namespace) -> dict[str, str]:
    given = {"data": options.file, **{name: getattr(options, name) for name in TABLES}}
    return {name: path for name, path in given.items() if path is not None}


def _formula(options: Namespace) -> str:
    given, path = options.formula, os.path.expanduser(options.formula)
    if " ~" in options.file and not os.path.exists(options.file) or "~" in options.file[1:] and _is_table(given):
        raise SalmonFormulaError("The formula comes first, and then the file of data. Swap them.")
    if not os.path.exists(path) or os.path.isdir(path):
        if "~" not in given.removeprefix("~/"):
            raise SalmonFormulaError(
                f"'{given}' is neither a file nor a formula. Write a formula in double quotes, as in \"count ~ flow\"."
            )
        return given
    with open(path, "rb") as file:
        content = file.read(_MOST_FORMULA_BYTES + 1)
    if len(content) > _MOST_FORMULA_BYTES or content.startswith((b"PK\x03\x04", b"{\\rtf")) or b"~" not in content:
        raise SalmonFormulaError(f"{given} does not hold a formula as plain text. Save one such as count ~ flow in it.")
    # --encoding is for the tables, and serves here only where the text is not UTF-8.
    is_utf8 = content.decode("utf-8", "ignore").encode() == content
    encoding = None if is_utf8 else next(reversed(_meant_for("formula", options.encoding)), None)
    return "\n".join(decode(content, Path(path).name, encoding).splitlines())


def _is_table(path: str) -> bool:
    return os.path.isfile(path) and path.lower().endswith((".csv", ".tsv", ".xlsx", ".parquet", ".rds", ".gz"))


def _family(given: list[str]) -> str | dict[str, str] | None:
    items = [item.strip() for text in given for item in _split(text)]
    # The sign in binomial(link = probit) names no response.
    pairs = [item.partition("=") if re.match(r"(?:[^()=]|\([^()]*\))*=", item) else ("", "", item) for item in items]
    if len(items) < 2 and not any(sign for _, sign, _ in pairs):
        return items[0] if items else None
    families = {part.strip(): name.strip() for part, _, name in pairs}
    if "" in families or len(families) < len(items):
        raise SalmonFormulaError("Name each response once, as in --family N=negbinomial --family length=student.")
    return families


def read_prior(text: str) -> Prior:
    """``normal(0, 1), kind=b, term=floods``: the arguments of `prior`, with or without quotes."""
    distribution, *rest = _split(text)
    settings: dict[str, Any] = {}
    for item in rest:
        name, sign, value = (piece.strip().strip("\"'") for piece in item.partition("="))
        if not sign or name not in _PRIOR_OPTIONS:
            raise SalmonFormulaError(
                f"--prior cannot use '{item.strip()}'. Write as in \"normal(0, 1), term=floods\". "
                f"{suggest(name, _PRIOR_OPTIONS)}"
            )
        try:
            settings[_PRIOR_OPTIONS[name]] = float(value) if name in ("lb", "ub") else value
        except ValueError:
            raise SalmonFormulaError(f"In --prior, {name} must be a number, not '{value}'.") from None
    return prior(distribution.strip().strip("\"'"), **settings)


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets."""
    items, depth = [""], 0
    for char in text:
        depth += (char in "([") - (char in ")]")
        if char == "," and depth == 0:
            items.append("")
        else:
            items[-1] += char
    return items


def _meant_for(table: str, values: list[str] | None, shared: bool = True) -> list[str]:
    """The values of a reader's flag that apply to a table: the general ones, and then its own."""
    scoped = [re.fullmatch(rf"(?:(data|{'|'.join(TABLES)})=)?(.*)", value, re.DOTALL) for value in values or []]
    owners = [None, table] if shared or table == "data" else [table]
    return [match[2] for owner in owners for match in scoped if match and match[1] == owner]


def _tables(options: Namespace) -> dict[str, pd.DataFrame]:
    paths, tables = input_paths(options), {}
    refusals: dict[str, list[SalmonFormulaError]] = {}
    for table, path in paths.items():
        settings: dict[str, Any] = {"dayfirst": options.dayfirst, "missing": _meant_for(table, options.missing)}
        for name in ("sheet", "header", "encoding", "sep", "decimal"):
            for value in _meant_for(table, getattr(options, name), shared=name not in ("sheet", "header")):
                settings[name] = _line_number(value) if name == "header" else value
        text = _meant_for(table, options.text)
        while table not in tables:
            try:
                tables[table] = read_table(path, text=text, **settings)
            except SalmonFormulaError as error:
                # A column of --text need be in only one of the tables.
                lacking = next((column for column in text if f"(--text) names '{column}'," in str(error)), None)
                if lacking is None:
                    raise
                text.remove(lacking)
                refusals.setdefault(lacking, []).append(error)
    for column, errors in refusals.items():
        if len(errors) == sum(_meant_for(table, options.text).count(column) for table in paths):
            raise errors[0]
    return tables


def _line_number(value: str) -> int:
    if not value.isdecimal():
        raise SalmonFormulaError(f"--header takes the number of a line, counting from 1, not '{value}'.")
    return int(value)
