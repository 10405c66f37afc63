"""What a model keeps of the R call that it was read from, beyond its formula, family, priors and rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from salmonformula.families.records import as_names
from salmonformula.predictors.specification import Specification

PASTED = "(pasted)"  # in the specification's state


class Pasted(NamedTuple):
    function: str = ""
    notes: Sequence[str] = ()  # on the rows and columns
    ignored: Sequence[str] = ()
    remarks: Sequence[str] = ()
    sampling: Mapping[str, Any] = {}  # keywords of `Model.fit`
    transforms: Mapping[str, Any] = {}  # as R learnt them, from rows that are no longer here


def pasted(spec: Specification) -> Pasted:
    return Pasted(**spec.state.get(PASTED, {}))


def translation(spec: Specification) -> dict[str, list[str]]:
    """Under a heading, what goes with our formula to make the same model without the call. Empty if there was none."""
    if not (record := pasted(spec)).function:
        return {}
    lines = [f"family={as_names(spec.family) or 'gaussian'!r}"]
    lines += ["priors=[", *(f"    sf.{prior}," for prior in spec.priors), "]"] * bool(spec.priors)
    lines += [", ".join(f"{name}={value}" for name, value in record.sampling.items())] * bool(record.sampling)
    lines += [*record.remarks, *[f"Ignored: {'; '.join(record.ignored)}"] * bool(record.ignored)]
    return {f"Read from {record.function}(), with": lines}
