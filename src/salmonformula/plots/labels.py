"""Words on figures, and the `part=` argument of the plots of parameters."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.plots.style import plain


def folded(text: object, width: int = 34, lines: int = 2) -> str:
    """A name of any length as a label of a few lines."""
    pieces = textwrap.wrap(str(text), width)
    return plain("\n".join(pieces[:lines]) + "…" * (len(pieces) > lines))


def chosen_labels(labels: Iterable[str], part: str | None) -> list[str]:
    """The parts of `summary()` that `part=` names: "survival" takes in "survival[mature]"."""
    stems = {label: label.partition("[")[0] for label in labels}
    chosen = [label for label, stem in stems.items() if part is None or part in (label, stem)]
    if not chosen:
        raise SalmonFormulaError(f"This model has no part '{part}'. {suggest(str(part), [*stems.values(), *stems])}")
    return chosen
