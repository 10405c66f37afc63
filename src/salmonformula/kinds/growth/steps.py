"""Steps of growth, each of which closes a share of the distance from an earlier length to Linf."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

TOLERANCE = 1e-6  # within which an age or a time counts as a whole number of steps


@dataclass(frozen=True, eq=False)
class Steps:
    """length = before + (Linf - before) * (1 - exp(-K * (span - t0_weight * t0))) * exp(growth)"""

    frame: pd.DataFrame  # the covariates of each step
    parent: np.ndarray  # the earlier step whose length is `before`, or -1 to grow from nothing
    start: np.ndarray  # the starting length that stands in for the step, or -1
    span: np.ndarray
    t0_weight: np.ndarray

    @classmethod
    def from_birth(cls, frame: pd.DataFrame, age: np.ndarray, youngest: float, increment: str) -> Steps:
        """The whole curve in one step a row."""
        none = np.full(len(frame), -1)
        return cls(frame, none, none, *whole_life(age, youngest, increment))

    def lengths(
        self, linf: np.ndarray, k: np.ndarray, t0: np.ndarray, growth: np.ndarray, starts: np.ndarray
    ) -> np.ndarray:
        """By draw and step, as are the arguments; `starts` is by draw and starting length."""
        share = -np.expm1(-k * (self.span - self.t0_weight * t0)) * np.exp(growth)
        length, given = linf * share, self.start >= 0
        length[:, given] = starts[:, self.start[given]]
        done = self.parent < 0
        while not done.all():
            ready = np.flatnonzero(~done & done[self.parent])
            length[:, ready] += length[:, self.parent[ready]] * (1.0 - share[:, ready])
            done[ready] = True
        return length


def steps_to(age: np.ndarray, youngest: float) -> np.ndarray:
    """How many whole steps from the youngest age it takes to reach or pass each age."""
    return np.maximum(np.ceil(age - youngest - TOLERANCE), 0).astype(int)


def one_step(arrival: np.ndarray, part: np.ndarray | float, increment: str) -> tuple[np.ndarray, np.ndarray]:
    """The span and the weight of t0 for a step, or a part of one, that arrives at an age above the youngest."""
    part = np.broadcast_to(part, arrival.shape)
    return (part * arrival, part) if increment == "age" else (part, np.zeros(len(part)))


def whole_life(age: np.ndarray, youngest: float, increment: str) -> tuple[np.ndarray, np.ndarray]:
    """The span and the weight of t0 of all the steps up to an age, which add up when no covariate acts."""
    if increment == "fabens":
        return age, np.ones(len(age))
    whole = steps_to(age, youngest)
    part = age - youngest - whole + 1
    span = whole * (youngest + (whole - 1) / 2) + part * (youngest + whole)
    return np.where(whole > 0, span, age), np.where(whole > 0, whole + part, 1.0)


def grouped(frame: pd.DataFrame, columns: Sequence[str], *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group among rows that agree in some columns and arrays, and each group's first row."""
    group, size = np.zeros(len(frame), np.int64), 1
    for values in (*(frame[column] for column in dict.fromkeys(columns)), *more):
        codes, levels = pd.factorize(values)
        if size * (len(levels) + 1) > 2**62:
            group, size = pd.factorize(group)[0], len(frame)
        group, size = group * (len(levels) + 1) + codes + 1, size * (len(levels) + 1)
    group = pd.factorize(group)[0]
    # Groups are numbered as they appear, so a first row is one that raises the running maximum.
    return group, np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))


def look_up(wanted: pd.DataFrame, known: pd.DataFrame, keys: Sequence[str]) -> np.ndarray:
    """For each wanted row, the position of the first known row with the same keys, or -1."""
    if not keys or known.empty:
        return np.full(len(wanted), 0 if len(known) else -1)
    both = pd.concat([known[list(keys)], wanted[list(keys)]], ignore_index=True)
    group, first = grouped(both, keys)
    found = first[group[len(known) :]]
    return np.where(found < len(known), found, -1)
