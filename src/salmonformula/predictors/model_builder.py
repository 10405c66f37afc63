"""What a model kind is built from. It notes what the kind used, so that nothing the user wrote is skipped."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from salmonformula.design import Design, add_stage
from salmonformula.errors import SalmonFormulaError, counted, listing, suggest, warn
from salmonformula.families import Family, family_named
from salmonformula.formula import Call, Node, Program, Term, error_at, names
from salmonformula.predictors.known_covariance import PREFIX, KnownCovariance
from salmonformula.predictors.layout import Layout
from salmonformula.predictors.part import Part
from salmonformula.predictors.pasted import PASTED, pasted
from salmonformula.predictors.predictor import Line, Predictor, rows_of_stage
from salmonformula.predictors.screening import refuse_collections, screen_tables
from salmonformula.predictors.sharing import Shared
from salmonformula.predictors.specification import Specification
from salmonformula.predictors.terms import learners, parse
from salmonformula.priors.chosen import UserPriors
from salmonformula.tables import join_covariates, warn_similar_labels


class ModelBuilder:
    def __init__(self, spec: Specification, shared: Shared | None = None) -> None:
        self.spec, self._shared = spec, shared or {}
        columns = list(dict.fromkeys([*spec.data, *spec.tables.get("covariates", ())]))
        self.program: Program = parse(spec.formula, columns)
        self._programs = [self.program, *([parse(spec.reduced_from, columns)] if spec.reduced_from else [])]
        self.user_priors = UserPriors(spec.priors)
        self.layout = Layout(self.user_priors, spec.edition)
        self.parts: list[Part] = []  # each `Part` adds itself
        self.families: dict[str, str] = {}  # by response, with any unusual link
        self.notes = list(pasted(spec).notes)  # on the data, for `print` and the report
        self.state: dict[str, Any] = dict(spec.state)
        self.part_names = [formula.part for formula in self.program.formulas]  # a kind may rename the first
        self.natural: set[str] = {self.program.stages.column} if self.program.stages else set()  # never standardised
        self._used: set[object] = {"covariates"}
        self._asked: list[str] = []
        if not spec.state.keys() - {PASTED}:  # a saved fit opens whatever it holds
            screen_tables(self.program, {"data": spec.data, **spec.tables})

    @cached_property
    def data(self) -> pd.DataFrame:
        """The user's rows, with the covariates joined and the stage added."""
        covariates = self.spec.tables.get("covariates")
        data = self.spec.data
        if covariates is None:
            return self.staged(data)
        if self._joins_on_stage(data, covariates):
            return join_covariates(self.staged(data), covariates)
        return self.staged(join_covariates(data, covariates))

    def _joins_on_stage(self, frame: pd.DataFrame, covariates: pd.DataFrame) -> bool:
        stages = self.program.stages
        return stages is not None and "stage" in covariates and stages.column in frame

    def staged(self, frame: pd.DataFrame) -> pd.DataFrame:
        stages = self.program.stages
        if stages:
            require_columns(frame, [stages.column])
        return add_stage(frame, stages) if stages else frame

    def extended(self, frame: pd.DataFrame, needed: Sequence[str]) -> pd.DataFrame:
        """New rows, given those of the needed columns that they lack and that covariates or stages can supply."""
        covariates = self.spec.tables.get("covariates")
        if covariates is not None and any(column in covariates and column not in frame for column in needed):
            by_stage = self._joins_on_stage(self.spec.data, covariates)
            keys = [column for column in covariates if column in self.spec.data or (by_stage and column == "stage")]
            frame = self._with_stage(frame) if by_stage else frame
            if all(key in frame for key in keys):
                frame = join_covariates(frame, covariates[keys + [c for c in covariates if c not in frame]])
        return self._with_stage(frame) if "stage" in needed else frame

    def _with_stage(self, frame: pd.DataFrame) -> pd.DataFrame:
        """New rows may give the staged column, or the stage by name."""
        stages = self.program.stages
        if stages is None:
            return frame
        if stages.column != "stage" and (stages.column in frame or "stage" not in frame):
            return self.staged(frame.drop(columns="stage", errors="ignore"))
        require_columns(frame, ["stage"], "newdata")
        unknown = [value for value in frame["stage"].dropna().unique() if value not in stages.names]
        if unknown and stages.column != "stage":
            raise SalmonFormulaError(f"There is no stage '{unknown[0]}'. {suggest(str(unknown[0]), stages.names)}")
        return self.staged(frame) if unknown else frame

    def table(self, keyword: str) -> pd.DataFrame | None:
        """The table given as ``occasions=``, ``daily=`` or ``covariates=``."""
        self._used.add(keyword)
        return self.spec.tables.get(keyword)

    def has(self, name: str) -> bool:
        self._asked.append(name)
        return name in self.part_names

    def offer(self, parts: Iterable[str]) -> None:
        """Names to suggest for a left side that the kind does not know."""
        self._asked.extend(parts)

    def lines(self, name: str, daily: bool = False) -> list[Line]:
        """A part's formulas; with `daily`, what they hold inside ``daily()``."""
        self._asked.append(name)
        lines = self._lines(self.program, name, daily)
        self._used.update((line.number, daily) for line in lines)
        return lines

    def _lines(self, program: Program, name: str, daily: bool) -> list[Line]:
        lines = []
        for number, formula in enumerate(program.formulas):
            rhs = formula.rhs.daily if daily else formula.rhs
            if self.part_names[number] != name or rhs is None:
                continue
            lines.append(Line(f"{name}[{formula.stage}]" if formula.stage else name, rhs, formula.stage, number, daily))
        return lines

    def was_written(self, line: Line, term: Term) -> bool:
        """Whether a term is the user's own, and not one that a simplification made of another."""
        first = self._programs[-1].formulas[line.number or 0].rhs
        return term in ((first.daily or first) if line.in_daily else first).terms

    def special(self, name: str, functions: Sequence[str]) -> Call | None:
        """The one call to any of some functions, such as ``ricker()``, in a part's shared formula."""
        calls = [
            call
            for line in self._lines(self.program, name, False)
            for call in line.rhs.specials
            if call.func in functions and not line.stage
        ]
        if len(calls) > 1:
            raise error_at(
                calls[1], f"{name} takes only one of {listing(f'{f}()' for f in functions)}. Remove this one."
            )
        self._used.update((name, call) for call in calls)
        return calls[0] if calls else None

    def given_family(self, name: str) -> str | Family | None:
        """What the user asked for. One family, not in a dict, is for the first formula."""
        given = self.spec.family
        return (given if isinstance(given, Mapping) else {self.part_names[0]: given}).get(name)

    def family(self, name: str, default: str, allowed: Sequence[str] = ()) -> Family:
        given = self.given_family(name)
        family = family_named(default if given is None else given)
        if allowed and str(family) not in allowed:  # and so only with their usual links
            raise SalmonFormulaError(f"{name} cannot have the {family} family. Choose from: {listing(allowed)}.")
        self.families[name] = str(family)
        return family

    def design(self, line: Line, frame: pd.DataFrame) -> Design:
        def standardised(variable: Node) -> bool:
            return self.spec.standardize and not set(names(variable)) <= self.natural

        saved, learnt = self.spec.state.get(line.key), pasted(self.spec).transforms
        design = Design(line.rhs, frame, standardised, saved, learners=learners(), transforms=learnt)
        warn_similar_labels(frame, [column for column in line.rhs.names() if column not in self._used])
        self._used.update(line.rhs.names())
        self.state[line.key] = design.state
        return design

    def relate_groups(self, predictor: Predictor) -> None:
        """Tell a line's group terms of those in other lines that share their tag, and of their known covariances."""
        for term in predictor.group_terms:
            if members := self._shared.get((predictor.line.key, term.written)):
                term.share(predictor.line.label, members)
            if name := term.written.cov:
                table = self.table(PREFIX + name)
                if table is None:
                    raise SalmonFormulaError(
                        f'{term.written} needs the matrix {name}. Give it as matrices={{"{name}": table}}, with the '
                        "groups' names on its rows and columns."
                    )
                term.covariance = KnownCovariance(name, table, term.written.group_label, term.design.levels)

    def missing(self, frame: pd.DataFrame, parts: Iterable[str], columns: Iterable[str] = (), *,
                daily: bool = False, ignore: Iterable[str] = ()) -> pd.DataFrame:  # fmt: skip
        """Where a value is missing that `columns` or the parts' formulas need: a table of booleans like the frame."""
        needs: list[tuple[str | None, str]] = [(None, column) for column in columns]
        for line in (
            line for program in self._programs for part in parts for line in self._lines(program, part, daily)
        ):
            needs += [(line.stage, column) for column in line.rhs.names()] + ([(None, "stage")] if line.stage else [])
        needs = [(stage, column) for stage, column in needs if column not in set(ignore)]
        require_columns(frame, [column for _, column in needs])
        holes: dict[str, np.ndarray] = {}
        for stage, column in needs:
            holes[column] = holes.get(column, False) | (is_missing(frame[column]) & rows_of_stage(frame, stage))
        return pd.DataFrame(holes, index=frame.index, dtype=bool)

    def complete_rows(self, holes: pd.DataFrame, of: str = "") -> np.ndarray:
        """The mask of rows with no hole. The others are counted for the user; `of` says what loses them."""
        dropped = holes.any(axis=1).to_numpy(bool)
        causes = listing(f"{column} ({count:,})" for column, count in holes.sum().items() if count)
        if dropped.all():
            raise SalmonFormulaError(f"No row is left{of}: values are missing in {causes}. Fill or drop those columns.")
        if dropped.any():
            self.tell(
                f"Dropped {counted(int(dropped.sum()), 'row')} of {len(holes):,}{of} for missing values in {causes}."
            )
        return ~dropped

    def tell(self, message: str) -> None:
        """Warn now, and keep the message for `print` and the report."""
        self.notes.append(message)
        warn(message)

    def refuse_unused(self) -> None:
        for number, (name, formula) in enumerate(zip(self.part_names, self.program.formulas, strict=True)):
            if (number, False) not in self._used:
                raise error_at(formula.lhs, f"This model has no part '{name}'. {suggest(name, self._asked)}")
            if formula.rhs.daily is not None and (number, True) not in self._used:
                raise error_at(
                    formula.lhs, "daily() belongs in the survival formula of a recapture(...) ~ cjs() model."
                )
            for call in formula.rhs.specials:
                if (name, call) not in self._used and call.func == "nl":
                    raise error_at(
                        call,
                        "nl() is only for the mean of an observed response, on its line for all rows, in a regression "
                        "or in a path model with no depletion(). See docs/nonlinear.md.",
                    )
                if (name, call) not in self._used:
                    raise error_at(call, f"{call.func}() cannot be used in this formula. See docs/formulas.md.")
        for keyword in self.spec.tables:
            if keyword not in self._used and keyword.startswith(PREFIX):
                name = keyword.removeprefix(PREFIX)
                raise SalmonFormulaError(
                    f"No term reads the matrix {name}. Write (1 | gr(group, cov = {name})), or leave it out."
                )
            if keyword not in self._used:
                raise SalmonFormulaError(
                    f"Only a recapture(...) ~ cjs() model reads the table {keyword}=. Leave it out."
                )
        family, asked = self.spec.family, list(self.families)
        if family is not None and not asked:
            raise SalmonFormulaError("This kind of model has no family to choose. Leave family= out.")
        for name in family if isinstance(family, Mapping) else ():
            if name not in asked:
                raise SalmonFormulaError(
                    f"family= names '{name}', which is not a response. {suggest(str(name), asked)}"
                )
        if self.spec.reduced_from is None:  # a reduced model keeps only the priors of its remaining terms
            self.user_priors.refuse_unmatched()


def require_columns(frame: pd.DataFrame, columns: Iterable[str], table: str = "the data") -> None:
    for column in columns:
        if column not in frame:
            raise SalmonFormulaError(f"There is no column '{column}' in {table}. {suggest(str(column), frame.columns)}")


def is_missing(column: pd.Series) -> np.ndarray:
    """Missing values, and text that is empty."""
    missing = column.isna().to_numpy(bool)
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column):
        return missing
    refuse_collections(column)
    blanks = [value for value in column.unique() if isinstance(value, str) and not value.strip()]
    return missing | column.isin(blanks).to_numpy(bool)
