"""An observed column with a family and a part for its mean. Regressions and path models are made of these."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.families import FAMILIES, Family
from salmonformula.families.links import CHANCES
from salmonformula.families.parameters import SHARED
from salmonformula.families.records import record_of, require_defined, require_same
from salmonformula.families.support import COUNT
from salmonformula.formula import Formula, error_at, names
from salmonformula.kernels import codes
from salmonformula.kinds.curves import CURVES, StockCurve, stock_of
from salmonformula.kinds.outcome import Outcome, refuse_rows
from salmonformula.kinds.symbolic import SymbolicResponse
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.free_slopes import Observed
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.part import Part, quantity
from salmonformula.predictors.quantity import Quantity
from salmonformula.predictors.widths import LOG_MEAN, MEASURED, OBSERVED_CHANCE, Widths

if TYPE_CHECKING:
    from salmonformula.kernels.responses import Responses


class Declared:
    """What the program says of a response, before any row is read."""

    def __init__(self, builder: ModelBuilder, name: str) -> None:
        self.name, self.formula = name, _one_left_side(builder, name)
        self.curve = builder.special(name, CURVES)
        default = "binomial" if self.formula.trials is not None else "lognormal" if self.curve else "gaussian"
        self.record_key = f"(family of {name})"  # in the specification's state, for a user's own
        require_defined(builder.state.get(self.record_key))
        self.family = builder.family(name, default)
        if self.record_key in builder.state:
            require_same(self.family, builder.state[self.record_key])
        self.stock_columns = names(stock_of(self.curve)) if self.curve else ()
        self.trial_columns = () if self.formula.trials is None else names(self.formula.trials)
        self.auxiliary_parts: dict[str, str] = {}  # filled by `name_auxiliaries`
        builder.natural.update(self.stock_columns)

    def missing(self, builder: ModelBuilder, frame: pd.DataFrame, ignore: Iterable[str] = ()) -> pd.DataFrame:
        columns = (*names(self.formula.response), *self.trial_columns, *self.stock_columns)
        return builder.missing(frame, [self.name, *self.auxiliary_parts.values()], columns, ignore=ignore)


def _one_left_side(builder: ModelBuilder, name: str) -> Formula:
    formulas = [f for part, f in zip(builder.part_names, builder.program.formulas, strict=True) if part == name]
    for formula in formulas[1:]:
        if formula.trials is not None and formula.trials != formulas[0].trials:
            raise error_at(formula.lhs, f"Give the trials of {name} on its first line, and the same on any other.")
    return formulas[0]


def _parameter_names(families: Iterable[Family]) -> list[str]:
    return list(dict.fromkeys([*SHARED, *(item.name for family in families for item in family.auxiliaries)]))


def response_names(builder: ModelBuilder, skip: Iterable[str] = ()) -> list[str]:
    """The parts that are observed: the first formula's, and those whose left side is in the data."""
    found = []
    for number, (name, formula) in enumerate(zip(builder.part_names, builder.program.formulas, strict=True)):
        columns = names(formula.response)
        in_data = bool(columns) and all(column in builder.data for column in columns)
        is_parameter = name.split("_")[0] in _parameter_names(FAMILIES.values()) and not in_data
        if name not in skip and not is_parameter and (number == 0 or in_data):
            found.append(name)
    builder.offer(builder.data.columns)
    return list(dict.fromkeys(found))


def name_auxiliaries(builder: ModelBuilder, families: dict[str, Family]) -> dict[str, dict[str, str]]:
    """By response, each further parameter's part: `sigma`, or `sigma_length` where several responses have one."""
    parts: dict[str, dict[str, str]] = {name: {} for name in families}
    for parameter in _parameter_names(families.values()):
        owners = [name for name, family in families.items() if parameter in [a.name for a in family.auxiliaries]]
        written = parameter in builder.part_names
        if written and parameter in families and owners and parameter != builder.part_names[0]:
            raise SalmonFormulaError(
                f"'{parameter}' is both a column and a parameter of {owners[0]}. Rename the column, or write "
                f"`{parameter}_{owners[0]} ~` for the parameter."
            )
        if written and parameter not in families and len(owners) != 1:
            fix = (
                f"Several responses have one: write {listing(f'`{parameter}_{owner} ~`' for owner in owners)}."
                if owners
                else f"The family {listing(f.name for f in families.values())} has none; these do: "
                f"{listing(f.name for f in FAMILIES.values() if parameter in [a.name for a in f.auxiliaries])}."
            )
            raise SalmonFormulaError(f"Cannot place the formula for '{parameter}'. {fix}")
        for owner in owners:
            plain = len(owners) == 1 and f"{parameter}_{owner}" not in builder.part_names and parameter not in families
            parts[owner][parameter] = parameter if plain else f"{parameter}_{owner}"
    return parts


def causal_order(builder: ModelBuilder, declared: Sequence[Declared]) -> list[str]:
    """The responses, each after those that it reads."""
    writer = {column: item.name for item in declared for column in names(item.formula.response)[:1]}
    needs = {}
    for item in declared:
        lines = [line for part in (item.name, *item.auxiliary_parts.values()) for line in builder.lines(part)]
        read = [column for line in lines for column in line.rhs.names()] + list(item.stock_columns)
        read += [column for column in item.trial_columns if writer.get(column) != item.name]
        needs[item.name] = [writer[column] for column in read if column in writer]
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1]
        if len(cycle) == 2:
            raise SalmonFormulaError(f"{cycle[0]} is on both sides of its formula. Remove it from the right.") from None
        raise SalmonFormulaError(f"The paths form a cycle: {' -> '.join(cycle)}. Remove one of these links.") from None


class Response(SymbolicResponse):
    """`rows` masks the rows of `data` on which it and its predictors are known.

    For an abundance, whose column holds only a pilot estimate, `caught` has the catch of each of those rows.
    """

    def __init__(
        self,
        builder: ModelBuilder,
        declared: Declared,
        data: pd.DataFrame,
        rows: np.ndarray,
        caught: np.ndarray | None = None,
    ) -> None:
        self.name, self.family, self.declared, self.rows = declared.name, declared.family, declared, rows
        self.frame = frame = data[rows]
        self.outcome = Outcome(declared.formula, self.family, frame)
        self.y, self.trials = self.outcome.y, self.outcome.trials
        guess, self.stock = self.family.guess(self.y, self.trials), np.ones(len(frame))
        if declared.curve:
            if self.family.link != "log":
                raise error_at(
                    declared.curve, "This curve needs a family with a log link: lognormal, gamma or a count."
                )
            self.stock = numeric(stock_of(declared.curve), frame)
            need = "a stock must be above 0, since no stock gives no recruits. Drop those rows"
            refuse_rows(frame, self.stock <= 0, stock_of(declared.curve), self.stock, need)
        self.curve = StockCurve(self.name, declared.curve, self.stock) if declared.curve else None
        seen = self.y if caught is None else self.y * (caught > 0)
        seen = np.clip(seen / np.maximum(self.trials, 1) / self.stock, *self.family.link.range)
        spread, widths = self._prior_scale(guess)
        self.mean = Part(
            builder, self.name, frame, self.family.link, guess - np.log(self.stock), spread,
            widths=widths, observed=Observed(seen, self.trials), curve=self.curve,
        )  # fmt: skip
        on_own_scale = self.family.link in (self.family.residual_scale, "identity")
        scatter = self.mean.spread if on_own_scale else float(np.std(self.y)) or 1.0
        self.spread, self.extra = (
            quantity(builder, self.name, auxiliary.for_spread(scatter), frame, declared.auxiliary_parts[auxiliary.name])
            if auxiliary
            else None
            for auxiliary in (self.family.spread, self.family.extra)
        )
        if declared.record_key not in builder.state and (
            record := record_of(self.family, self.y, self.trials, guess, scatter)
        ):
            builder.state[declared.record_key] = record
        if caught is None and (doubt := self.outcome.lack_of_information()):
            builder.tell(doubt)
        self._give_hints(builder)

    def _prior_scale(self, guess: np.ndarray) -> tuple[float | None, Widths]:
        """How much the linear predictor might vary, or None for as much as the guess does; and the priors' widths."""
        family = self.family
        if family.support.means == CHANCES:
            return 1.0, OBSERVED_CHANCE if family.link.range == CHANCES else LOG_MEAN
        if self.curve or not (family.link.has_units or family.link == family.residual_scale):
            return 1.0, LOG_MEAN
        return None if np.ptp(guess) else abs(guess[0]) or 1.0, MEASURED

    def _give_hints(self, builder: ModelBuilder) -> None:
        if self.outcome.success not in (None, True):
            builder.notes.append(f"In {self.name}, '{self.outcome.success}' counts as 1.")
        for group in (group for predictor in self.mean.predictors for group in predictor.groups):
            if self.spread and len(group.design.levels) == len(self.y) and group.design.term.effects.intercept:
                builder.tell(
                    f"{group.design.term} has a level for every row, so the data can hardly tell it from the "
                    f"{self.family.name} family's {self.spread.name}. Drop it, or use a family without that parameter."
                )
        whole = not COUNT.excludes(self.y).any()
        if builder.given_family(self.name) is None and self.family.name == "gaussian" and whole and self.y.min() <= 2:
            other = "bernoulli" if self.y.max() == 1 else "negbinomial"
            builder.tell(
                f"'{self.name}' looks like counts, but is fitted as gaussian, the default. "
                f'Try family="{other}", or say family="gaussian" to keep it.'
            )

    @property
    def auxiliaries(self) -> list[Quantity]:
        return [item for item in (self.spread, self.extra) if item]

    @property
    def by_row(self) -> tuple[bool, bool]:
        """Whether `spread` and `extra` differ between rows."""
        spread, extra = (item is not None and not item.is_constant for item in (self.spread, self.extra))
        return spread, extra

    def columns(self, groups: bool = True) -> list[str]:
        """What a new row needs for a prediction."""
        parts = [part for part in (self.mean, *self.auxiliaries) if isinstance(part, Part)]
        read = [column for part in parts for column in part.columns(groups)]
        return list(dict.fromkeys([*read, *self.declared.stock_columns, *self.declared.trial_columns]))

    def linear_predictors(self) -> list[LinearPredictor]:
        """The linear predictors that `kernels.responses` reads."""
        units, unused = np.flatnonzero(self.rows), LinearPredictor.fixed([0.0])
        return [
            self.mean.linear_predictor(self.frame).for_units(units),
            *(
                item.compact_predictor(self.frame).for_units(units) if item else unused
                for item in (self.spread, self.extra)
            ),
            LinearPredictor.of([self.curve.beta.position]) if self.curve else unused,
        ]

    def linear(self, frame: pd.DataFrame, draws: Draws) -> np.ndarray:
        eta = self.mean.linear(frame, draws)
        if self.curve is None:
            return eta
        stock = numeric(self.curve.stock, frame)
        refuse_rows(frame, stock < 0, self.curve.stock, stock, "a stock cannot be negative")
        return eta + self.curve.log_curve(stock, draws.values)

    def _arguments(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None) -> tuple[np.ndarray, ...]:
        spread, extra = (item.natural(frame, draws) if item else np.ones(1) for item in (self.spread, self.extra))
        return self.linear(frame, draws) if eta is None else eta, spread, extra, self.outcome.trials_in(frame)

    def expected(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None) -> np.ndarray:
        """The mean by draw and row; `eta` stands in for the linear predictor."""
        return self.family.mean(*self._arguments(frame, draws, eta))

    def observe(self, frame: pd.DataFrame, draws: Draws, eta: np.ndarray | None = None) -> np.ndarray:
        return self.family.draw(draws.rng, *self._arguments(frame, draws, eta))

    def simulate_into(self, table: pd.DataFrame, draws: Draws) -> None:
        frame = table[self.rows]
        self.outcome.write(table, self.rows, self.observe(frame, draws)[0], self.outcome.trials_in(frame))

    def equations(self) -> list[str]:
        trials = [] if self.declared.formula.trials is None else [str(self.declared.formula.trials)]
        arguments = ", ".join([*trials, "mu", *(item.name for item in self.auxiliaries)])
        mean = "mu" if self.family.link == "identity" else f"{self.family.link}(mu)"
        curve = f" + {self.curve.equation(str(self.curve.stock))}" if self.curve else ""
        return [f"{self.name} ~ {self.family.name}({arguments}), with {mean} = [{self.name}]{curve}"]


def kernel_data(responses: Sequence[Response]) -> Responses:
    from salmonformula.kernels.matrices import end_to_end, starts_of
    from salmonformula.kernels.responses import Responses

    tables = [
        np.unique(r.y, return_inverse=True) if r.family.code == codes.NEGBINOMIAL else (np.zeros(0), np.zeros(len(r.y)))
        for r in responses
    ]
    return Responses(
        family=np.array([r.family.code for r in responses]),
        density=np.array([0 if r.family.loop else r.family.density(r.by_row).address for r in responses], np.int64),
        zeros=np.array([r.family.loop.zeros if r.family.loop else codes.PLAIN_ZEROS for r in responses]),
        curve=np.array([r.curve.code if r.curve else codes.NO_CURVE for r in responses]),
        starts=starts_of([len(r.y) for r in responses]),
        y=end_to_end([r.family.kernel_response(r.y) for r in responses]),
        trials=end_to_end([r.trials for r in responses]),
        stock=end_to_end([r.stock for r in responses]),
        constant=end_to_end([r.family.loop.constant(r.y, r.trials) if r.family.loop else 0.0 * r.y for r in responses]),
        unit=end_to_end([np.flatnonzero(r.rows) for r in responses]),
        distinct=end_to_end([places for _, places in tables]),
        count_starts=starts_of([len(counts) for counts, _ in tables]),
        counts=end_to_end([counts for counts, _ in tables]),
    )
