"""The look that all figures share."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
GREY = "#777777"


class NotebookFigure(Figure):
    """A figure that a notebook shows even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def plain(text: object) -> str:
    """A user's name as a label, with any dollar signs kept from Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")


def new_figure(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), dpi=150, layout="constrained")


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    return axes


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = (3.2, 2.7), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A grid of `count` panels; `sharing` takes `sharex` and `sharey`."""
    columns = 2 if count == 4 and columns == 3 else min(columns, count)
    rows = math.ceil(count / columns)
    grow = 1.5 if count == 1 else 1.0
    figure = new_figure(grow * size[0] * columns, grow * size[1] * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for number in range(count, len(grid)):
        grid[number].remove()
        grid[number - columns].tick_params(labelbottom=True)
    return figure, [tidy(axes) for axes in grid[:count]]


def band(axes: Axes, x: Sequence[Any] | np.ndarray, table: pd.DataFrame, number: int = 0, label: object = None) -> None:
    """The `mean` of a table as a line, inside its `lower` and `upper`."""
    axes.fill_between(x, table["lower"], table["upper"], color=colour(number), alpha=0.2, linewidth=0)
    axes.plot(x, table["mean"], color=colour(number), linewidth=1.6, label=None if label is None else plain(label))


def points(
    axes: Axes, x: Sequence[Any] | np.ndarray, table: pd.DataFrame, number: int = 0, label: object = None
) -> None:
    """The `mean` of a table as dots, on lines from its `lower` to its `upper`."""
    axes.vlines(x, table["lower"], table["upper"], color=colour(number), linewidth=1.3)
    axes.plot(x, table["mean"], "o", color=colour(number), markersize=4, label=None if label is None else plain(label))
