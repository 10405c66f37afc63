"""What a model kind supplies. Everything else (sampling, summaries, LOO, checks, plots, simplifying) is shared."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, counted, suggest
from salmonformula.formula import Call, GroupTerm, column_list, names
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part
from salmonformula.predictors.terms.series import BoundSeries

if TYPE_CHECKING:
    from salmonformula.kinds.likelihood import Likelihood

Statistic = Callable[[np.ndarray], np.ndarray]  # reduces the last axis


class Kind(ABC):
    """The constructor checks the data and makes the parts. It compiles nothing, and imports no kernel."""

    title: str  # "a regression", to finish "This model is ..."
    unit: str  # what cross-validation leaves out: "row", "survey", "cohort", "fish"
    data: pd.DataFrame  # the user's rows that are in use

    def __init__(self, builder: ModelBuilder) -> None:
        self.builder = builder

    @abstractmethod
    def likelihood(self) -> Likelihood: ...

    @abstractmethod
    def equations(self) -> list[str]:
        """How the data arise from the parts, as lines of plain text. The parts' own lines are added to them."""

    @abstractmethod
    def observed(self) -> dict[str, np.ndarray]:
        """Each response's values. Fits can be compared only if these are equal."""

    @abstractmethod
    def fitted(self, draws: Draws) -> dict[str, np.ndarray]:
        """The expectation of `observed`, by draw."""

    @abstractmethod
    def replicate(self, draws: Draws) -> dict[str, np.ndarray]:
        """New data like `observed`, by draw."""

    @abstractmethod
    def simulate(self, draws: Draws) -> pd.DataFrame:
        """A table like the user's, with new responses from a single draw."""

    def completed(self, draws: Draws) -> dict[str, np.ndarray]:
        """`observed`, with draws in the place of any censored values."""
        responses = getattr(self, "responses", {})
        censored = [name for name, item in responses.items() if "cens" in getattr(item, "known", ())]
        return self.observed() | {name: responses[name].completed(draws) for name in censored}

    def describe_data(self) -> str:
        return counted(len(self.data), "row")

    def predictable(self) -> list[str]:
        """What `predict` takes as `part`, the default first."""
        return list(dict.fromkeys(part.name for part in self.builder.parts))

    def part(self, name: str) -> Part:
        for part in self.builder.parts:
            if name == part.name:
                return part
        raise SalmonFormulaError(
            f"This model has no part '{name}'. {suggest(name, (p.name for p in self.builder.parts))}"
        )

    def group_terms(self) -> dict[EffectSet, GroupTerm]:
        """Each set of group effects, and the term that it comes from."""
        predictors = [predictor for part in self.builder.parts for predictor in part.predictors]
        curves = (smooth.group_terms() for predictor in predictors for smooth in predictor.smooths)
        series = (term for predictor in predictors for term in predictor.terms if isinstance(term, BoundSeries))
        terms = {group.effects: group.design.term for predictor in predictors for group in predictor.groups}
        terms |= {term.effects: term.written.as_group for term in series if term.effects}
        return terms | {effects: term for own in curves for effects, term in own.items()}

    def cell_columns(self) -> list[str]:
        """What names a row that the kind lays out itself: by default, the columns in a call such as ``cohort()``."""
        calls = self.builder.program.formulas[0].rhs.specials
        nodes = [node for call in calls for node in (*call.args, *dict(call.kwargs).values())]
        return list(dict.fromkeys(c for node in reversed(nodes) for c in names(node) if c in self.data))

    def survey_columns(self) -> list[str]:
        """Where the data have a row for each pass, the columns in which the passes of one survey agree."""
        call = self.builder.program.formulas[0].response
        options = dict(call.kwargs) if isinstance(call, Call) else {}
        if not options.keys() & {"pass", "by"}:
            return []
        return list(dict.fromkeys([*(column_list(options["by"]) if "by" in options else ()), *self.cell_columns()]))

    def rows_for(self, name: str) -> pd.DataFrame:
        """The rows that `predict` uses when it is given none, and from which effect plots take typical values.

        Rows of the user's keep their index, name and all, by which results find the user's labels again.
        """
        return self.part(name).frame

    def columns_for(self, name: str, groups: bool) -> list[str]:
        """The columns that a row needs for `expected`."""
        return self.part(name).columns(groups)

    def parts_behind(self, name: str) -> list[Part]:
        """The parts whose terms the effect plots of a predictable quantity vary."""
        return [part for part in self.builder.parts if part.name == name]

    def prepare(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        """A user's new rows, made ready for `expected`: same rows, same order."""
        return self.builder.extended(frame, self.columns_for(name, groups=True))

    def expected(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        """The mean on its natural scale, by draw and row. It may be called on a few rows at a time."""
        return self.part(name).natural(frame, draws)

    def observe(self, name: str, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        """New observations, by draw and row."""
        raise SalmonFormulaError(f"{name} is not observed, so it has no new observations. Leave observation= out.")

    def categories(self, name: str) -> Mapping[str, str]:
        """For a response of categories, the name under which each one's chance can be predicted alone.

        `expected` and `observe` then have a last axis for them.
        """
        return {}

    def predicted_label(self, name: str) -> str | None:
        """What `expected` gives, for an axis, where the name alone would mislead."""
        return None

    def observed_label(self, name: str) -> str:
        """What the values of `observed` are, for an axis."""
        return name

    def statistics(self, name: str) -> Mapping[str, Statistic]:
        """What `check` compares between a response and its replicates."""
        chosen: dict[str, Statistic] = {
            "mean": lambda y: y.mean(axis=-1),
            "sd": lambda y: y.std(axis=-1),
            "max": lambda y: y.max(axis=-1),
        }
        y = self.observed()[name]
        counts = bool((y >= 0).all() and (y == np.round(y)).all())
        return chosen | (
            {"share of zeros": lambda y: (y == 0).mean(axis=-1)} if counts else {"min": lambda y: y.min(axis=-1)}
        )

    def unit_counts(self) -> np.ndarray | None:
        """How many identical units each of the likelihood's units stands for, where the kind has merged them."""
        return None

    def unit_of_each(self) -> np.ndarray | None:
        """For each real unit, in an order that no formula changes, the likelihood's unit that stands for it."""
        counts = self.unit_counts()
        return None if counts is None else np.repeat(np.arange(len(counts)), counts.astype(int))

    def pointwise(self, likelihood: Likelihood, values: np.ndarray) -> np.ndarray:
        """The log likelihood of one unit of each sort, by draw."""
        return likelihood.pointwise(values)

    def trends_under_noise(self, values: np.ndarray) -> dict[EffectSet, LinearPredictor]:
        """For effects that are a process's noise, what they scatter about, near some values. It helps a sampler."""
        return {}

    def revise(self, values: np.ndarray, likelihood: Likelihood) -> dict[str, Any] | None:
        """Look at the draws. To be built and sampled again (with wider windows, say), return a new `state["kind"]`."""
        return None

    def cautions(self, draws: Draws) -> list[str]:
        """Warnings that only the posterior can show."""
        return []
