"""Tables and settings as arrays of bytes, in formats that hold data and never code: Arrow and JSON."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from salmonformula.design import level_label


def json_bytes(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, default=lambda item: item.tolist()).encode(), np.uint8)


def read_json(data: np.ndarray) -> Any:
    return json.loads(data.tobytes())


def storable_text(text: str) -> str:
    """HDF5 ends a name or a label at NUL, so the symbol for it stands in. The record and the tables keep the NUL."""
    return text.replace("\0", "␀")


def _storable(column: pd.Series) -> pd.Series:
    """A column that Arrow cannot write or cannot read back becomes the text by which a model knows its values.

    Such are a column of mixed types, and the intervals that `pandas.cut` makes.
    """
    try:
        read_table_bytes(_arrow_bytes(column.to_frame("column")))
    except (pyarrow.ArrowException, TypeError, ValueError, OverflowError):
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column.cat.rename_categories(level_label)
        return column.astype(object).map(level_label, na_action="ignore")
    return column


def _arrow_bytes(frame: pd.DataFrame) -> np.ndarray:
    table, sink = pyarrow.Table.from_pandas(frame), pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_file(sink, table.schema, options=pyarrow.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def table_bytes(frame: pd.DataFrame) -> np.ndarray:
    frame = frame.copy(deep=False)
    frame.attrs = {}
    storable = pd.DataFrame({name: _storable(frame[name].reset_index(drop=True)) for name in frame})
    if isinstance(frame.index, pd.RangeIndex):
        storable.index = frame.index.rename(None)
    else:
        levels = (pd.Series(frame.index.get_level_values(number).rename(None)) for number in range(frame.index.nlevels))
        storable = storable.set_index([pd.Index(_storable(level)) for level in levels])
    return _arrow_bytes(storable)


def read_table_bytes(data: np.ndarray) -> pd.DataFrame:
    table = pyarrow.ipc.open_file(pyarrow.py_buffer(data.tobytes())).read_all()
    table.validate(full=True)  # Arrow otherwise trusts the offsets and indices that it reads
    return table.to_pandas()
