"""What the kinds' figures of many panels share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from salmonformula.plots.style import panels, plain

MOST_PANELS = 36


def facets(count: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """`panels`, with a fourth column where there are many."""
    return panels(count, 4 if count > 9 else 3, **options)


def set_title(axes: Axes, title: str | Mapping[str, Any], **options: Any) -> None:
    """A panel's title, or its group's labels by column."""
    text = title if isinstance(title, str) else ", ".join(f"{column} {value}" for column, value in title.items())
    axes.set_title(plain(text), fontsize=10, **options)


def label_axes(figure: Figure, x: object, y: object) -> None:
    """One label on each axis for all the panels."""
    figure.supxlabel(plain(x), fontsize=10)
    figure.supylabel(plain(y), fontsize=10)


def whole_ticks(axes: Axes, most: int) -> None:
    """Round whole numbers, as for years or ages."""
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=np.array([1, 2, 5, 10])))
