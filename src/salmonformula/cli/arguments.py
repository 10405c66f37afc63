"""The options of each command, and their help."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from salmonformula import __version__
from salmonformula.errors import suggest

TABLES = ("covariates", "occasions", "daily")

_EXAMPLES = """examples:
  salmonformula demo
  salmonformula check "count ~ floods + (1 | site)" survey.csv --family poisson
  salmonformula fit "count ~ floods + (1 | site)" survey.csv --family poisson
  salmonformula fit "glmer(count ~ floods + (1 | site), d, poisson)" survey.csv
  salmonformula fit model.txt survey.xlsx --simplify --report fit.html

`salmonformula fit --help` lists the options."""

_FIT_EXAMPLES = """examples:
  salmonformula fit "count ~ s(temp) + offset(log(area)) + (1 | site)" survey.csv \\
      --family negbinomial --seed 1 --summary fit.csv --report fit.html
  salmonformula fit "depletion(pass1, pass2, pass3) ~ cover; p ~ depth" passes.csv \\
      --simplify --keep cover --plots figures
  salmonformula fit model.txt study.xlsx --sheet captures \\
      --occasions study.xlsx --sheet occasions=samples --daily gauge.csv"""

_CHECK_EXAMPLES = """examples:
  salmonformula check "length ~ vonbertalanffy(age)" fish.xlsx --sheet 2019
  salmonformula check model.txt survey.csv --decimal , --missing -9999"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(
            2, f"salmonformula: error: {message.rstrip('.')}{'.' * (message[-1] != '?')} See `{self.prog} --help`.\n"
        )


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="salmonformula",
        description="Bayesian models for ecologists, written as brms-style formulas.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"salmonformula {__version__}")
    chooser = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND", parser_class=_Parser)
    commands = {}
    for name, purpose, examples, groups in (
        (
            "demo",
            "fit and simplify a simulated survey",
            "example:\n  salmonformula demo --out first",
            [_demo, _sampling],
        ),
        ("fit", "fit a formula to a file", _FIT_EXAMPLES, [_model, _results, _selection, _sampling, _reading]),
        ("check", "show the model and the data as read, without sampling", _CHECK_EXAMPLES, [_model, _reading]),
    ):
        usage = f"%(prog)s {'FORMULA FILE ' * (name != 'demo')}[options]"
        commands[name] = chooser.add_parser(name, help=purpose, description=purpose, epilog=examples, usage=usage)
        commands[name].add_argument("--traceback", action="store_true", help="show where in the code an error arose")
        for add in groups:
            add(commands[name])
    options, left = parser.parse_known_args(argv)
    if left:
        _refuse(commands.get(options.command, parser), left)
    if options.command is None:
        parser.print_help()
        parser.exit(2)
    if options.command != "demo":
        _check_scopes(commands[options.command], options)
    if options.command == "fit":
        _check_selection(commands["fit"], options)
    return options


def _refuse(parser: argparse.ArgumentParser, left: list[str]) -> NoReturn:
    for flag in (word.partition("=")[0] for word in left if word.startswith("--")):
        advice = suggest(flag, [word.strip(",") for word in parser.format_help().split() if word.startswith("--")])
        parser.error(f"There is no option {flag}. {advice if advice.endswith('?') else ''}".rstrip())
    parser.error(f"Did not expect: {' '.join(left)}. Put a formula, or a name with spaces, in double quotes")


def _check_scopes(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    for flag in ("sheet", "header", "encoding", "sep", "decimal", "text", "missing"):
        for table, sign, _ in (value.partition("=") for value in getattr(options, flag) or ()):
            if sign and table in TABLES and getattr(options, table) is None:
                parser.error(f"--{flag} names the table {table}, but there is no --{table}. Give its file too")


def _check_selection(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    for name, needs in {"keep": "simplify", "by_stage": "simplify", "drop": "simplify", "spike": "select"}.items():
        if getattr(options, name) and not getattr(options, needs):
            parser.error(f"--{name.replace('_', '-')} works only with --{needs}. Add that")
    if options.simplify and options.select:
        parser.error("--simplify and --select are two ways to choose terms. Use one of them")


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", default="salmonformula-demo", help="where to write (%(default)s)")


def _model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA", help="a formula or an R call in quotes, or a file that holds one")
    parser.add_argument("file", metavar="FILE", help="the data: CSV, TSV, .xlsx, Parquet or .rds")
    add = parser.add_argument_group("model").add_argument
    add("--family", action="append", metavar="F", help="as in brms; for several responses, repeat PART=F")
    add("--prior", action="append", metavar="P", help='as "normal(0, 1), term=floods" or "exponential(1), kind=sd"')
    add("--standardize", action="store_true", help="put numeric predictors on z-scores")
    add("--covariates", metavar="FILE", help="a table to join on the columns that it shares with the data")
    add("--occasions", metavar="FILE", help="mark-recapture: a row for each sampling occasion")
    add("--daily", metavar="FILE", help="mark-recapture: a row for each day")
    add("--matrix", action="append", metavar="A=FILE", help="a known covariance, for gr(g, cov = A); may be repeated")


def _results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--summary", metavar="OUT.csv", help="write the estimates")
    add("--report", metavar="OUT.html", help="write a self-contained report")
    add("--save", metavar="OUT.nc", help="write the fit, for sf.load() and ArviZ")
    add("--plots", metavar="DIR", help="write the plots as PNG files")


def _selection(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choosing terms").add_argument
    add("--simplify", action="store_true", help="drop terms by credible intervals, round by round")
    add("--keep", action="append", metavar="TERM", help="a term never to drop; may be repeated")
    add("--by-stage", action="store_true", help="simplify one life stage after another")
    add("--drop", choices=("all", "one"), help="every weak term in a round (the default), or the weakest")
    add("--select", action="store_true", help="spike-and-slab priors, with inclusion probabilities")
    add("--spike", type=float, metavar="SD", help="the width of the spike")


def _sampling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("--seed", type=int, metavar="N", help="the same seed gives the same numbers")
    add("--draws", type=int, metavar="N", help="draws to keep from each chain (1000)")
    add("--chains", type=int, metavar="N", help="number of chains (4)")
    add("--cores", type=int, metavar="N", help="cores to use (all)")
    add("--warmup", type=int, metavar="N", help="draws that tune the sampler")
    add("--thin", type=int, metavar="N", help="steps for each draw that is kept (1)")
    add("--target-accept", type=float, metavar="P", help="nearer to 1 means fewer divergences")


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading",
        "Needed only where a file is ambiguous. --sheet and --header are for FILE, and\n"
        "the rest for every table. To name one table, write as in --sheet daily=Flows.",
    ).add_argument
    add("--sheet", action="append", metavar="NAME", help="the sheet of a workbook")
    add("--header", action="append", metavar="LINE", help="the line with the column names, counting from 1")
    add("--encoding", action="append", metavar="NAME", help="such as cp1250")
    add("--sep", action="append", metavar="CHAR", help="the character between cells, or tab or space")
    add("--decimal", action="append", metavar="CHAR", help="the decimal mark, a point or a comma")
    add("--text", action="append", metavar="COLUMN", help="a column to keep as text; may be repeated")
    add("--missing", action="append", metavar="VALUE", help="a value that means missing; may be repeated")
    order = parser.add_argument_group("dates").add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2015 is in February")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="01/02/2015 is in January")
