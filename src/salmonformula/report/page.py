"""The report: one web page that needs no other file and no network."""

from __future__ import annotations

import io
from base64 import b64encode
from collections.abc import Callable, Mapping
from os import PathLike
from typing import TYPE_CHECKING

from salmonformula.errors import SalmonFormulaError
from salmonformula.report import tables
from salmonformula.report.methods import methods_paragraph, versions
from salmonformula.report.notebook import fit_context, steps_context
from salmonformula.report.rendering import render
from salmonformula.report.words import model_sentences
from salmonformula.results.fitted import FittedModel
from salmonformula.results.rounds import Rounds
from salmonformula.tables import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 170
_SCREEN_DPI = 96


def pictures(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    """Each as a PNG."""
    drawn = {}
    for title, figure in figures.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
        drawn[title] = buffer.getvalue()
    return drawn


def write_report(
    result: FittedModel | Rounds, path: str | PathLike[str], draw: Callable[[], Mapping[str, bytes]]
) -> None:
    """`draw` gives the `pictures` of the final fit."""
    if not isinstance(path, str | PathLike):
        raise SalmonFormulaError(f'report() takes the name of a file, such as "fit.html", not {path!r:.60}.')
    steps, fit = (result, result.final) if isinstance(result, Rounds) else (None, result)
    with atomic_path(path) as temporary:  # first, so that a bad path is refused before the drawing
        figures = {title: _embedded(png) for title, png in draw().items()}
        page = render(
            "report.html",
            **fit_context(fit),
            **(steps_context(steps) if steps else {"steps": None}),
            sentences=model_sentences(fit.model),
            provenance=fit.model.spec.data.attrs.get("note"),
            columns=tables.data(fit.model),
            smooths=tables.smooths(fit),
            explained=tables.explained(fit),
            checks=tables.checks(fit),
            check_figure=figures.pop("Predictive check", None),
            trace_figure=figures.pop("Traces", None),
            figures=figures,
            methods=methods_paragraph(fit, steps),
            versions=versions(fit),
        )
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _embedded(png: bytes) -> dict[str, str | int]:
    """At its true size, so that type is the same size in every figure that fits the page."""
    pixels = int.from_bytes(png[16:20])
    return {"data": b64encode(png).decode(), "width": round(pixels * _SCREEN_DPI / _DPI)}
