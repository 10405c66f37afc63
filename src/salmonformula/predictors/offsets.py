"""Warn of an offset that is on the wrong scale, or mistyped in a row. Its coefficient is 1, so no fit can mend it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.design.origins import name_rows
from salmonformula.families.links import LINKS, LOG
from salmonformula.formula import Binary, Call, Name, Node, Number, Unary, bare, names, walk
from salmonformula.predictors.builder import Builder
from salmonformula.predictors.free_slopes import FreeSlopes, Observed
from salmonformula.predictors.predictor import Predictor
from salmonformula.tables.outliers import set_apart

_BASES = {"log": math.e, "log1p": math.e, "log10": 10.0, "log2": 2.0}
_LOGITS = ("qlogis", "logit")
# No log or logit of a real quantity spans as much as the first, or lies as far from zero as the second.
_WIDEST, _LARGEST = 15.0, 30.0
_WIDE = 5.0  # a span that is suspect if the response hardly follows it
_NARROWEST = 0.25  # small areas, taken as logs, change the mean by less than this
# How many times beyond the others a row must be, where the response can confirm it and where it cannot.
_APART_IF_CONFIRMED, _APART = 5.0, 10.0


def check_offsets(
    builder: Builder, link: str, predictor: Predictor, frame: pd.DataFrame, observed: Observed | None
) -> None:
    """Each offset gets at most one warning."""
    for node in predictor.line.rhs.offsets:
        if names(node):
            offset = _Offset(builder, link, predictor, node, frame, observed)
            if doubt := next(offset.doubts(), None):
                builder.tell(f"In {predictor.line.label}, offset({node}) {doubt}")


class _Offset:
    def __init__(
        self,
        builder: Builder,
        link: str,
        predictor: Predictor,
        node: Node,
        frame: pd.DataFrame,
        observed: Observed | None,
    ) -> None:
        self.node, self.predictor, self.frame, self.observed = bare(node), predictor, frame, observed
        self.values = numeric(node, frame, transforms=dict(predictor.design.state["transforms"]))
        self.link, self.base, number = LINKS[link], math.e, predictor.line.number
        self.formula = builder.program.formulas[number] if observed and number is not None else None
        if link == "identity" and self.formula and observed and (base := _base_of(self.formula.response)):
            # log(y) ~ ... is a log link by other means.
            self.link, self.base = LOG, base
            self.observed = Observed(np.exp(observed.y - observed.y.max()), observed.weights)
        self.calls_log = any(isinstance(n, Call) and n.func in (*_BASES, *_LOGITS) for n in walk(node))
        # As in offset(0.3 * temp), which fixes a coefficient.
        self.is_known_effect = (
            isinstance(self.node, Binary) and self.node.op == "*" and not all(map(names, self.node.children))
        )

    def doubts(self) -> Iterator[str]:
        """Each finishes a sentence that begins with the offset. The surest come first."""
        if self.link.has_units:
            yield from self._logged_on_a_plain_scale()
            return
        yield from self._miswritten()
        if self.base == math.e:
            yield from self._other_scale_of_a_column()
            yield from self._not_a_log()
            yield from self._mistyped_rows()
            yield from self._contradicted()

    def _logged_on_a_plain_scale(self) -> Iterator[str]:
        if not (_base_of(self.node) or _named_as_log(self.node) or self._is_log_of(np.exp)):
            return
        if self.formula and self.observed:
            # The response may be a log too, under any name.
            y, slope = self.observed.y, self._slopes and self._slopes.of(self.values)
            is_plain = np.median(y) > _LARGEST or (y % 1 == 0).all() or (y.min() >= 0 and slope and slope.rejects_one)
            if _named_as_log(self.formula.response) or not is_plain:
                return
        yield (
            f"is a log, but this formula has the {self.link} link, so it is added as it stands and makes no rate. "
            'Use a family with a log link, such as "negbinomial" or "lognormal", or divide the response instead.'
        )

    def _miswritten(self) -> Iterator[str]:
        for term in _summands(self.node):
            if not isinstance(term, Call) or not term.args:
                continue
            base, inner = _base_of(term), bare(term.args[0])
            if base and base != self.base:
                right = next((name for name, own in _BASES.items() if own == self.base), "log")
                yield f"has logs to base {base:.4g}, unlike the model's. Write {right}({inner})."
            if base and (_base_of(inner) or _named_as_log(inner)):
                yield f"takes the log of {inner}, which is a log already. Write offset({inner})."
            if term.func == "scale" and len(term.children) == 1:
                yield "is rescaled by its sd, so it no longer makes a rate. Leave scale() out, and take the log."
            trials = self.formula and self.formula.trials
            if base and trials and inner == bare(trials):
                yield "counts the trials a second time, since the binomial family allows for them. Remove it."

    def _other_scale_of_a_column(self) -> Iterator[str]:
        """The table often keeps the column from which the offset was worked out."""
        if column := self._is_log_of(lambda x: np.exp(np.exp(x))):
            yield f"is the log of the log of '{column}'. Write offset(log({Name(column)}))."
        for base in () if self._is_log_of(np.exp) else (10.0, 2.0):
            if column := self._is_log_of(partial(np.power, base)):
                yield f"is '{column}' in logs to base {base:g}, unlike the model's. Write offset(log({Name(column)}))."

    def _not_a_log(self) -> Iterator[str]:
        """Values that no log or logit would have."""
        if self.calls_log or self.is_known_effect or self._is_log_of(np.exp):
            return
        values = self.values
        low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
        impossible = high - low > _WIDEST or abs(middle) > _LARGEST
        # Logs are not round numbers, as numbers of traps, or hours timed to the minute, are.
        steps = values * (60 if self.link.takes_exposure else 1)
        rounded = (values > 0).all() and np.allclose(steps, steps.round(), rtol=0) and (np.ptp(values) or middle >= 5)
        small = self.link.takes_exposure and self.observed and 0 < 2 * values.min() < values.max() < _NARROWEST
        if impossible or ((rounded or small) and not _named_as_log(self.node) and not self._is_borne_out()):
            yield f"{self._extent} on the {self.link} scale, so it seems to lack its log. {self._take_log}"

    def _mistyped_rows(self) -> Iterator[str]:
        values, observed = self.values, self.observed if self.link == "log" else None
        if self.is_known_effect or not (self.link.takes_exposure or _base_of(self.node)):
            return
        gap, share = (_APART_IF_CONFIRMED, 0.45) if observed else (_APART, 0.1)
        for rows in set_apart(values, np.log(gap), share):
            if self._has_own_term(rows) or (observed and _follows(observed.y, values, rows)):
                continue
            source = bare(self.node.args[0]) if isinstance(self.node, Call) and _base_of(self.node) else self.node
            shown = values if source is self.node else numeric(source, self.frame)
            yield (
                f"is far from the rest in {name_rows(self.frame, rows, names(self.node))}: {source} is "
                f"{shown[rows][0]:.6g} there, and {shown[~rows].min():.4g} to {shown[~rows].max():.4g} elsewhere"
                f"{', and the response does not follow it' * bool(observed)}. Check its digits and its units."
            )

    def _contradicted(self) -> Iterator[str]:
        """With its coefficient set free, the offset is far from 1, and the same column on another scale is near it."""
        if not (others := list(self._other_scales())) or not self._slopes:
            return
        written = self._slopes.of(self.values)
        if written is None or not written.rejects_one:
            return
        slopes = [(slope, fix) for values, fix in others if (slope := self._slopes.of(values)) and slope.is_near_one]
        found = f"{self._extent}, and the data give it a coefficient of {written.value:.2g}, not 1."
        if slopes:
            yield f"{found} {min(slopes, key=lambda item: abs(item[0].value - 1))[1]}"
        elif written.value < 1 / 3 and np.ptp(self.values) > _WIDE and self.values.min() > 0 and not self.calls_log:
            yield f"{found} It seems to lack its log. {self._take_log}"

    def _other_scales(self) -> Iterator[tuple[np.ndarray, str]]:
        values, node = self.values, self.node
        match node:
            case Call("log1p", (area,)) | Call("log", (Binary("+", area, Number(1)),)) if (values > 0).all():
                yield np.log(np.expm1(values)), f"Adding 1 distorts small values: write offset(log({area}))."
        # An area is written with few digits, and its log with many.
        if values.max() < _LARGEST and _has_few_digits(np.exp(values)):
            return
        if isinstance(node, Call) and node.func == "log" and 0 < values.min() < values.max() < np.log(_LARGEST):
            yield np.exp(values), f"If {node.children[0]} is a log already, write offset({node.children[0]})."
        if self.calls_log or self._is_log_of(np.exp):
            return
        if (values > 0).all() and not _named_as_log(node):
            yield np.log(values), f"Its log fits. {self._take_log}"
            if self.link == "logit" and (values < 1).all():
                yield np.log(values / (1 - values)), f"If it is a probability, write offset(qlogis({node}))."
        for base in (10.0, 2.0):
            if _has_few_digits(base ** np.minimum(values, _LARGEST)) or (base == 10 and _named_as_log(node)):
                yield values * np.log(base), f"If it is a log to base {base:g}, write offset(log({base:g}) * {node})."

    @cached_property
    def _slopes(self) -> FreeSlopes | None:
        if self.observed is None:
            return None
        others = self.predictor.design.offset(self.frame) - self.values
        return FreeSlopes(self.predictor, self.frame, self.link, self.observed, others)

    def _is_borne_out(self) -> bool:
        slope = self._slopes and self._slopes.of(self.values)
        return bool(slope and slope.is_near_one and slope.error < 0.1)

    def _has_own_term(self, rows: np.ndarray) -> bool:
        """As when a second gear measures its effort in other units."""
        matrix = self.predictor.matrix(self.frame)
        return rows.sum() > 1 and np.allclose(matrix @ np.linalg.lstsq(matrix, 1.0 * rows)[0], rows, atol=1e-6)

    def _is_log_of(self, inverse: Callable[[np.ndarray], np.ndarray]) -> str | None:
        """A column of the table that the offset turns into."""
        if len(np.unique(self.values)) < 3:
            return None
        with np.errstate(over="ignore"):
            wanted = inverse(self.values)
        for name, column in self.frame.select_dtypes("number", exclude="timedelta").items():
            held = column.to_numpy(float, na_value=np.nan)
            if np.allclose(wanted, held, rtol=0.02, atol=0) and held.max() > 1.2 * held.min():
                return str(name)
        return None

    @property
    def _extent(self) -> str:
        low, high = self.values.min(), self.values.max()
        return f"runs from {low:.4g} to {high:.4g}" if low < high else f"is {low:.4g}"

    @property
    def _take_log(self) -> str:
        if self.link.takes_exposure:
            return f"For an area or an effort, write offset(log({self.node}))."
        return f"For an area or an effort, use the term log({self.node}), whose coefficient is estimated."


def _base_of(node: Node) -> float | None:
    """The base of a call such as log10(x); None for anything else."""
    node = bare(node)
    if not (isinstance(node, Call) and node.func in _BASES and node.args):
        return None
    if len(node.children) == 1:
        return _BASES[node.func]
    base = bare(node.children[1])
    return base.value if isinstance(base, Number) else math.e


def _named_as_log(node: Node) -> bool:
    """Such as log_area, logArea, area.ln or logit_p, but not logger or lodge."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", node.name) if isinstance(node, Name) else []
    return any(re.fullmatch(r"ln|logit|logged|(log|ln)(area|effort|n)?", word.lower()) for word in words)


def _summands(node: Node) -> list[Node]:
    node = bare(node)
    if isinstance(node, Binary | Unary) and node.op in ("+", "-"):
        return [term for child in node.children for term in _summands(child)]
    return [node]


def _has_few_digits(values: np.ndarray) -> bool:
    """Whether some values were written with four digits at most, which by chance they would seldom seem to be."""
    distinct = np.unique(values)
    if len(distinct) < 3 or not (np.isfinite(distinct) & (distinct > 0)).all():
        return False
    digits = distinct / 10.0 ** (np.floor(np.log10(distinct)) - 3)
    return bool((np.abs(digits - np.round(digits)) < 0.02).all())


def _follows(y: np.ndarray, offset: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the response in some rows is nearer to what their offset implies than to that of any other row."""
    usual = y[~rows].mean()
    if usual <= 0:
        return True
    implied = np.log(usual) + np.median(offset[rows]) - np.median(offset[~rows])
    # Half a fish keeps a count of zero on the log scale.
    floor = np.log(0.5 / rows.sum()) if (y == 0).any() else -np.inf
    seen, implied, usual = np.logaddexp([np.log(max(y[rows].mean(), 1e-300)), implied, np.log(usual)], floor)
    return bool(abs(seen - implied) <= abs(seen - usual) + 0.5)
