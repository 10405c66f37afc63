"""The path diagram: predictors on the left, and each response to the right of all that it reads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch

from salmonformula.errors import SalmonFormulaError
from salmonformula.kinds.arrows import Arrow, arrows
from salmonformula.kinds.depletion.kind import Depletion
from salmonformula.plots.style import GREY, colour, new_figure, plain
from salmonformula.results.fitted import FittedModel
from salmonformula.results.intervals import figure_text, percent, summarise
from salmonformula.results.paths import responses_in_order, targets_in_order

# All lengths are in inches.
_ROW, _GAP, _LETTER = 1.15, 1.9, 0.085
_LABEL = np.array([0.5, 0.19])  # half the width and height of a coefficient's label
_ALONG = np.linspace(0, 1, 61)[:, None]


def plot_paths(fit: FittedModel, prob: float = 0.95) -> Figure:
    """Each arrow has its mean and interval, on the link scale of the response that it points to."""
    responses = targets_in_order(fit.model.kind)
    found = arrows(responses_in_order(fit.model.kind), fit.draws())
    if not found:
        raise SalmonFormulaError("This model has no term, so its diagram has no arrow. Add a predictor.")
    table = summarise(np.column_stack([arrow.coefficient for arrow in found]), prob)
    labels = {arrow.source: _label(arrow) for arrow in found}
    labels |= {name: labels.get(name, name) for name in responses}
    halves = {
        name: np.array([0.5 * _LETTER * max(map(len, text.split("\n"))) + 0.18, 0.25]) for name, text in labels.items()
    }
    places = _places(found, list(responses), halves)
    curves = [_curve(arrow, places, halves) for arrow in found]
    corners = np.vstack([*curves, *(places[name] + sign * halves[name] for name in places for sign in (-1, 1))])
    low, high = corners.min(axis=0) - [0.15, 0.95], corners.max(axis=0) + 0.3
    high[0] = max(high[0], low[0] + 5.2)
    figure = new_figure(*(high - low))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    latent = fit.model.kind.catches.name if isinstance(fit.model.kind, Depletion) else None
    boxes = {name: _box(axes, places[name], labels[name], name in responses, name == latent) for name in places}
    spots = _label_spots(curves, [(places[name], halves[name]) for name in places])
    for arrow, curve, spot, (_, row) in zip(found, curves, spots, table.iterrows(), strict=True):
        _draw(axes, arrow, curve, spot, row, boxes)
    scales = ", ".join(f"{item.part.link}({name})" for name, item in responses.items() if item.part.link != "identity")
    key = [f"Means with {percent(prob)} intervals. Blue is positive, orange negative; dashed intervals include 0."]
    key += [f"Effects are on {scales}."] * bool(scales)
    key += ["* Averaged over the rows."] * any(arrow.averaged for arrow in found)
    axes.text(low[0] + 0.15, low[1] + 0.1, plain("\n".join(key)), fontsize=8, color="#444444", va="bottom")
    return figure


def _label(arrow: Arrow) -> str:
    if " against " in arrow.per and isinstance(arrow.gearing, np.ndarray) and not arrow.source.endswith("]"):
        return f"{arrow.source}\n({arrow.per})"
    if " against " in arrow.per or arrow.per == arrow.source:
        return arrow.source
    return f"{arrow.per.removeprefix('sd of ')}\n(sd)" if arrow.per.startswith("sd of ") else arrow.per


def _places(found: Sequence[Arrow], order: list[str], halves: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    depth = dict.fromkeys(halves, 0)
    for name in order:
        depth[name] = 1 + max((depth[arrow.source] for arrow in found if arrow.target == name), default=-1)
    height: dict[str, float] = {}
    tall = _ROW * max(list(depth.values()).count(0) - 1, 1.6)
    layers = [[name for name in depth if depth[name] == level] for level in range(max(depth.values()) + 1)]
    for level, layer in enumerate(layers[1:], 1):
        # Steps up and down keep an arrow that skips a response clear of it.
        centre = 0.0 if level == len(layers) - 1 else 0.42 * tall * (-1) ** (level + 1)
        height |= {name: centre + _ROW * ((len(layer) - 1) / 2 - j) for j, name in enumerate(layer)}
    pull = {name: np.mean([height[a.target] for a in found if a.source == name] or [0.0]) for name in layers[0]}
    for j, name in enumerate(sorted(layers[0], key=lambda name: -pull[name])):
        height[name] = tall * (0.5 - j / (len(layers[0]) - 1)) if len(layers[0]) > 1 else 0.0
    widths = np.array([max(halves[name][0] for name in layer) for layer in layers])
    across = np.cumsum(2 * widths + _GAP * np.where(np.arange(len(layers)) > 1, 0.6, 1.0)) - widths
    return {name: np.array([across[depth[name]], height[name]]) for name in depth}


def _curve(arrow: Arrow, places: dict[str, np.ndarray], halves: dict[str, np.ndarray]) -> np.ndarray:
    """Points along the straightest arc that passes no other box."""
    start, end = places[arrow.source], places[arrow.target]
    others = [name for name in places if name not in (arrow.source, arrow.target)]

    def arc(bend: float) -> np.ndarray:
        control = (start + end) / 2 + [0, bend]
        return (1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * end

    def hits(points: np.ndarray) -> int:
        return sum(_inside(points, places[name], halves[name] + 0.12).sum() for name in others)

    return min((arc(sign * bend) for bend in np.arange(0, 4, 0.25) for sign in (1, -1)), key=hits)


def _inside(points: np.ndarray, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    return (np.abs(points - centre) < half).all(axis=-1)


def _label_spots(curves: Sequence[np.ndarray], boxes: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """For each arrow in turn, the point nearest its middle where a label covers least."""
    spots: list[np.ndarray] = []
    for curve in curves:
        cost = np.abs(_ALONG[:, 0] - 0.48)
        for centre, half in [*boxes, *((spot, _LABEL - 0.1) for spot in spots)]:
            cost = cost + 20 * _inside(curve, centre, half + _LABEL + 0.12)
        for other in (other for other in curves if other is not curve):
            cost = cost + _inside(curve[:, None], other[None], _LABEL).any(axis=1)
        spots.append(curve[cost.argmin()])
    return spots


def _box(axes: Axes, place: np.ndarray, text: str, is_response: bool, is_latent: bool) -> Patch | None:
    shape = "round,pad=0.6,rounding_size=1.1" if is_latent else "square,pad=0.6"
    look = {"boxstyle": shape, "facecolor": "#EEEEEE" if is_response else "white", "edgecolor": "#333333"}
    return axes.text(place[0], place[1], plain(text), ha="center", va="center", fontsize=10, bbox=look).get_bbox_patch()


def _draw(
    axes: Axes, arrow: Arrow, curve: np.ndarray, spot: np.ndarray, row: pd.Series, boxes: dict[str, Patch | None]
) -> None:
    clear = row["lower"] > 0 or row["upper"] < 0
    shade = colour(int(row["mean"] < 0)) if clear else GREY
    control = 2 * curve[len(curve) // 2] - (curve[0] + curve[-1]) / 2
    bend = np.linalg.det([control - curve[0], curve[-1] - curve[0]]) / np.sum((curve[-1] - curve[0]) ** 2)
    axes.add_patch(FancyArrowPatch(
        tuple(curve[0]), tuple(curve[-1]), connectionstyle=f"arc3,rad={bend:.6f}", arrowstyle="-|>", mutation_scale=14,
        patchA=boxes[arrow.source], patchB=boxes[arrow.target], color=shade, linewidth=1.5 if clear else 1.0,
        linestyle="-" if clear else "--", zorder=4,
    ))  # fmt: skip
    mean, lower, upper = (
        figure_text(row[key], 3 * row["sd"]).replace("-", "\N{MINUS SIGN}") for key in ("mean", "lower", "upper")
    )
    text = f"{mean}{'*' * arrow.averaged}\n[{lower}, {upper}]" if mean else "no single slope"
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    axes.text(spot[0], spot[1], text, ha="center", va="center", fontsize=8.5, bbox=plate, zorder=5)
