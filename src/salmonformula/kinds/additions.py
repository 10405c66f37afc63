"""What is added to a response after its ``|``: the family that follows, and the columns that this family reads."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from salmonformula.design import evaluate, numeric
from salmonformula.errors import SalmonFormulaError
from salmonformula.families import Family
from salmonformula.families.additions import as_proportion, with_precision, with_rate, with_se, with_weights
from salmonformula.families.limits import INTERVAL, with_censoring, with_truncation
from salmonformula.formula import Formula, Name, Node, bare, constant, error_at, names, switch
from salmonformula.kinds.censoring import read_codes
from salmonformula.kinds.refusing import refuse_rows

# Where each known column is written, and what stands in for it where it makes no difference.
_SOURCES = {
    "rate": ("rate", "denom", 1.0),
    "se": ("se", "x", 1.0),
    "precision": ("precision", "x", 1.0),
    "lb": ("trunc", "lb", -math.inf),
    "ub": ("trunc", "ub", math.inf),
    "cens": ("cens", "x", 0.0),
    "y2": ("cens", "y2", 0.0),
    "weights": ("weights", "x", 1.0),
}
_FOR_FITTING_ALONE = ("cens", "y2", "weights")


def family_with_additions(formula: Formula, family: Family) -> Family:
    given = formula.additions
    if "se" in given and "precision" in given:
        raise error_at(formula.lhs, "se() and precision() both give a row's spread. Keep one of them.")
    are_trials = "weights" in given and family.takes_trials and formula.trials is None
    if are_trials and switch(given["weights"].get("scale"), False):
        raise error_at(formula.lhs, "These weights are the trials of a proportion, and so cannot be scaled.")
    family = as_proportion(family) if are_trials else family
    family = with_rate(family) if "rate" in given else family
    family = with_se(family, switch(given["se"].get("sigma"), False)) if "se" in given else family
    family = with_precision(family) if "precision" in given else family
    if limits := [key for key, node in given.get("trunc", {}).items() if not _is_endless(key, node)]:
        family = with_truncation(family, limits)
    family = with_censoring(family, "y2" in given["cens"]) if "cens" in given else family
    return with_weights(family) if "weights" in given and not are_trials else family


def _is_endless(key: str, node: Node) -> bool:
    return not names(node) and "Inf" in str(node) and constant(node) == _SOURCES[key][2]


def refuse_stray_additions(lines: Iterable[tuple[str, Formula]], responses: Iterable[str]) -> None:
    """`lines` are the formulas, each with its part's name."""
    for name, formula in lines:
        for addition in formula.additions if name not in responses else ():
            raise error_at(
                formula.lhs,
                f"{addition}() goes on a response that is fitted row by row, as in a regression or a path model. "
                f"Here {name} is a parameter, or has a likelihood of its own that pools rows. Remove {addition}().",
            )


class Additions:
    """The expression for each of a family's `known` columns, and the reading of them."""

    def __init__(self, formula: Formula, family: Family) -> None:
        self._formula, self._family = formula, family
        self.nodes = {key: formula.additions[_SOURCES[key][0]][_SOURCES[key][1]] for key in family.known}
        self.trials = formula.additions["weights"]["x"] if family.is_proportion else formula.trials

    def in_words(self) -> list[str]:
        """Each finishes a sentence about the response."""
        nodes, family = self.nodes, self._family
        spread = family.plain.spread.name if family.plain.spread else ""
        scaled = {2: f"{spread} / sqrt({{}})", 1: f"{spread} / ({{}})", -1: f"{spread} * ({{}})"}
        forms = {
            "rate": "is a sum over {} units, each with this distribution",
            "se": f"has {'sqrt(sigma^2 + ({})^2)' if family.spread else '{}'} in the place of sigma",
            "precision": f"has {scaled.get(family.dispersion_power or 0)} in the place of {spread}",
            "lb": "is truncated below {}",
            "ub": "is truncated above {}",
            "cens": "is censored as {} says",
            "y2": "has intervals that end at {}",
            "weights": "has each row's log likelihood weighted by {}",
        }
        share = [f"is the successes divided by {self.trials}"] * family.is_proportion
        return share + [forms[key].format(node) for key, node in nodes.items()]

    def columns(self, keys: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(column for key in keys for column in names(self.nodes[key])))

    @property
    def needed(self) -> list[str]:
        """The columns in which a gap costs a row. Only an interval has an upper end."""
        trials = names(self.trials) if self.trials else ()
        return [*trials, *self.columns(key for key in self.nodes if key != "y2")]

    def keys_for(self, drawing: bool) -> list[str]:
        """Those that a draw depends on, or else the mean."""
        spread_counts = drawing or not self._family.scales_with_mu or self._family.residual_scale == "log"
        idle = _FOR_FITTING_ALONE + (() if spread_counts else ("se", "precision"))
        return [key for key in self.nodes if key not in idle]

    def for_new_rows(self, frame: pd.DataFrame, drawing: bool) -> list[np.ndarray]:
        keys = self.keys_for(drawing)
        for key in keys:
            for column in (column for column in names(self.nodes[key]) if column not in frame):
                raise SalmonFormulaError(
                    f"newdata has no column '{column}', which a new observation needs for {_SOURCES[key][0]}(). Add it."
                )
        known = {key: self.read(key, frame) for key in keys}
        self.check_limits(frame, known)
        return [known.get(key, np.full(len(frame), _SOURCES[key][2])) for key in self.nodes]

    def read(self, key: str, frame: pd.DataFrame) -> np.ndarray:
        node = self.nodes[key]
        if key == "cens":
            return read_codes(node, frame, "y2" in self.nodes)
        if key == "y2":
            is_interval = read_codes(self.nodes["cens"], frame, True) == INTERVAL
            upper = np.zeros(len(frame))
            upper[is_interval] = numeric(node, frame[is_interval]) if is_interval.any() else 0.0
            return upper
        if key in ("lb", "ub"):
            return self._limit(key, frame)
        values = numeric(node, frame)
        may_be_zero = key == "weights" or (key == "se" and self._family.spread is not None)
        need = f"{key}() needs values {'from 0 up' if may_be_zero else 'above 0'}. Correct or drop such rows"
        refuse_rows(frame, values < 0 if may_be_zero else values <= 0, node, values, need)
        if key == "weights" and not values.any():
            raise SalmonFormulaError(f"The weights, {node}, are 0 in every row, so there is nothing to fit.")
        scaled = key == "weights" and switch(self._formula.additions["weights"].get("scale"), False)
        return values / values.mean() if scaled else values

    def _limit(self, key: str, frame: pd.DataFrame) -> np.ndarray:
        """A column of limits has an infinity where there is none."""
        node, none = self.nodes[key], _SOURCES[key][2]
        is_limit = np.ones(len(frame), bool)
        if isinstance(bare(node), Name):
            is_limit = ~evaluate(node, frame).isin([none]).to_numpy(bool)
        values = np.full(len(frame), none)
        values[is_limit] = numeric(node, frame[is_limit]) if is_limit.any() else none
        return values

    def check_limits(self, frame: pd.DataFrame, known: dict[str, np.ndarray]) -> None:
        if not known.keys() & {"lb", "ub"}:
            return
        lower, upper = (known.get(key, np.full(len(frame), _SOURCES[key][2])) for key in ("lb", "ub"))
        if self._family.discrete:
            empty = np.maximum(np.ceil(lower), 0) > np.floor(upper)
        else:
            empty = np.maximum(lower, self._family.support.means[0]) >= np.minimum(upper, self._family.support.means[1])
        key = "ub" if "ub" in known else "lb"
        need = f"that leaves trunc() no range of {self._family.name} values. Correct the limits"
        refuse_rows(frame, empty, self.nodes[key], known[key], need)
