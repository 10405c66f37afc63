"""Take whatever a data argument holds as a DataFrame of our own, and look its labels over."""

from __future__ import annotations

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from salmonformula.errors import SalmonFormulaError, listing, warn
from salmonformula.tables.cells import clean
from salmonformula.tables.read import read_table

if TYPE_CHECKING:
    import pandas as pd

_TYPED = str.maketrans("‘’“”–—", "''\"\"--")


def as_table(source: Any, what: str = "data", keep_index: bool = False) -> pd.DataFrame:
    """Make a DataFrame with unique text column names and a unique flat index, leaving `source` as it is.

    Parameters
    ----------
    source : DataFrame, path, mapping of columns, or an object with ``to_pandas()``
    what : str, default "data"
        The argument's name, for messages.
    keep_index : bool, default False
        Leave the index as it is, whatever it holds.

    Returns
    -------
    DataFrame
        A copy. A MultiIndex or an index with repeats gives way to a RangeIndex. Named levels of any index
        are also there as columns, so that a formula can use them.

    Examples
    --------
    >>> as_table({"site": ["A", "B"], "count": [3, 0]}).shape
    (2, 2)
    """
    import pandas as pd

    frame = _frame(source, what)
    frame.attrs.pop("renumbered", None)  # Whatever made these labels, they are the user's now.
    frame.columns = pd.Index([_column_name(name) for name in frame.columns], dtype="str")
    repeated = frame.columns[frame.columns.duplicated()].unique()
    if len(repeated):
        raise SalmonFormulaError(
            f"The {what} table has more than one column named {listing(map(repr, repeated))}. Rename or drop one."
        )
    for level, name in reversed(list(enumerate(frame.index.names))):
        if name is not None and str(name) not in frame.columns:
            frame.insert(0, str(name), frame.index.get_level_values(level))
    if frame.empty:
        lacks = "rows" if len(frame.columns) else "columns"
        raise SalmonFormulaError(f"The {what} table has no {lacks}. Check the filter or the file that it came from.")
    return frame if keep_index else with_unique_index(frame)


def with_unique_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Rows are numbered from 0 in place of a MultiIndex or an index with repeats."""
    import pandas as pd

    if isinstance(frame.index, pd.MultiIndex) or not frame.index.is_unique:
        frame = frame.reset_index(drop=True)
        frame.attrs.pop("lines", None)  # They were keyed by the old labels.
        frame.attrs["renumbered"] = True
    # A name that is both a column and the index is ambiguous to groupby and merge.
    return frame.rename_axis(index=[None])


def _column_name(name: Any) -> str:
    """Join the levels of a name such as ``("length", "mean")``, which pivots and aggregates leave."""
    return "_".join(str(part) for part in name if part != "") if isinstance(name, tuple) else str(name)


def _frame(source: Any, what: str) -> pd.DataFrame:
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return source.copy()
    if isinstance(source, str | os.PathLike):
        return read_table(source)
    if hasattr(source, "to_pandas") and isinstance(converted := source.to_pandas(), pd.DataFrame):
        return converted.copy()
    if isinstance(source, Mapping) and not hasattr(source, "to_pandas"):
        columns = dict(source)
        lengths = {name: len(column) for name, column in columns.items() if _is_column(column)}
        if len(set(lengths.values())) > 1:
            sizes = listing(f"'{name}' has {length}" for name, length in lengths.items())
            raise SalmonFormulaError(f"The columns of {what} differ in length: {sizes}. Give each a value per row.")
        try:
            return pd.DataFrame(columns, index=None if lengths or not columns else [0]).copy()
        except (TypeError, ValueError) as error:
            raise SalmonFormulaError(f"Cannot make a table of {what}: {error}. Give a list per column.") from error
    given = "None" if source is None else f"a {type(source).__name__}"
    raise SalmonFormulaError(
        f"{what} must be a DataFrame, the path of a file, or a dict of columns, but it is {given}."
    )


def _is_column(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def folded(label: str) -> str:
    """A label without its case and spacing, or the curly quotes and long dashes of autocorrection."""
    return "".join(unicodedata.normalize("NFKC", clean(label)).translate(_TYPED).casefold().split())


def warn_similar_labels(frame: pd.DataFrame, columns: Iterable[str]) -> None:
    """Warn of labels that differ only by case or spacing, which a model would count as separate groups.

    Parameters
    ----------
    frame : DataFrame
    columns : iterable of str
        The columns to look at. Those that are absent or hold no text are passed over.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     warn_similar_labels(as_table({"river": ["Usk", "usk", "Dee"]}), ["river"])
    >>> "'Usk' / 'usk'" in str(caught[0].message)
    True
    """
    for column in dict.fromkeys([columns] if isinstance(columns, str) else columns):
        if column not in frame.columns or frame[column].dtype.kind in "biufcmM":
            continue
        spellings = defaultdict(list)
        for label in dict.fromkeys(value for value in frame[column].tolist() if isinstance(value, str)):
            spellings[folded(label)].append(label)
        alike = [" / ".join(map(repr, labels)) for labels in spellings.values() if len(labels) > 1]
        if alike:
            warn(
                f"Column '{column}' has labels that differ only by case or spacing: {listing(alike)}. "
                "They count as separate groups; if they are the same, spell them alike."
            )
