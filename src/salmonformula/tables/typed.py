"""Read Parquet, and bring a table whose file states its types into line with one read from CSV."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from salmonformula.errors import SalmonFormulaError, describe_row
from salmonformula.tables.cells import MISSING, Column, clean
from salmonformula.tables.columns import as_text
from salmonformula.tables.dates import Dates, as_dates
from salmonformula.tables.files import check_size, damaged

if TYPE_CHECKING:
    import pandas as pd


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    """The table in a Parquet file, with any named index as columns."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_size(name, size=size, rows=about.num_rows, cells=about.num_rows * about.num_columns)
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=4096):  # Repeated text is stored once, and grows as it is read.
            size += batch.nbytes
            check_size(name, size=size)
            batches.append(batch)
        frame = pa.Table.from_batches(batches, file.schema_arrow).to_pandas(integer_object_nulls=True)
    except SalmonFormulaError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(name, error) from error
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)


def tidy(
    frame: pd.DataFrame, source: str, *, text: Collection[str], missing: Collection[str], dayfirst: bool | None
) -> dict[str, Any]:
    """The array for each column. Text is trimmed and may turn out to be dates, but it never becomes numbers."""
    import pandas as pd

    arrays: dict[str, Any] = {}
    columns = []
    for name in frame.columns:
        series = frame[name]
        if missing:
            series = series.mask(pd.Series(_cells(series)).isin(missing))
        kind = pd.api.types.infer_dtype(series)
        if name in text or kind == "string" or (kind == "integer" and (series.dropna().abs() >= 10**11).any()):
            columns.append(Column.of(name, _cells(series), lambda at: f"{describe_row(frame, at)} of {source}"))
        else:
            arrays[name] = _standard(series, kind)
    dates = {column.name: found for column in columns if column.name not in text and (found := Dates.of(column))}
    orders = {order for found in dates.values() for order in found.orders()}
    for column in columns:
        arrays[column.name] = dates[column.name].settle(dayfirst, orders) if column.name in dates else as_text(column)
    return {name: arrays[name] for name in frame.columns}


def _cells(series: pd.Series) -> list[str]:
    values = series.astype(object).where(series.notna(), "").tolist()
    return [str(int(value)) if isinstance(value, float) and value % 1 == 0 else clean(str(value)) for value in values]


def _standard(series: pd.Series, kind: str) -> Any:
    """One dtype for each kind of value, whichever the file's writer used."""
    import pandas as pd

    gaps = series.isna().any()
    if kind in ("date", "datetime", "datetime64"):
        return as_dates(series, f"column '{series.name}'").array
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return series.astype("int64" if kind == "integer" and not gaps else "float64").array
    if kind == "boolean":
        return series.astype("boolean" if gaps else "bool").array
    if kind == "categorical" and series.cat.categories.inferred_type == "string":
        trimmed = {level: clean(level).strip() for level in series.cat.categories}
        missing = MISSING - {"-"} if "+" in trimmed.values() else MISSING
        labels = {level: label for level, label in trimmed.items() if label not in missing}
        levels = list(dict.fromkeys(labels.values()))
        return pd.Categorical(series.astype(object).map(labels), levels, ordered=series.cat.ordered)
    return series.array
