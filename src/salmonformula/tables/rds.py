"""Read a data frame from R's .rds format."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from salmonformula.errors import SalmonFormulaError, listing, warn
from salmonformula.tables.files import check_size, damaged

if TYPE_CHECKING:
    import pandas as pd


def read_rds(content: bytes, name: str) -> pd.DataFrame:
    """A data.frame, tibble or data.table, with its factors, dates and missing values."""
    import numpy as np
    import pandas as pd

    try:
        # rdata warns of each class that it reads as a plain vector.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            attributes, vectors = _parse(content, name)
    except SalmonFormulaError:
        raise
    except Exception as error:  # rdata raises whatever the bytes lead to.
        raise damaged(name, error) from error

    columns = [(str(title), _array(vector)) for title, vector in zip(attributes["names"], vectors, strict=True)]
    if nested := [title for title, array in columns if array is None]:
        warn(f"Left out the columns of {name} that hold lists or matrices: {listing(nested)}.")
    row_names = np.asarray(attributes.get("row.names", []))
    if row_names.dtype.kind == "U" and not np.char.isdigit(row_names).all():
        columns.insert(0, ("rowname", _array(row_names)))
    series = [pd.Series(array, name=title) for title, array in columns if array is not None]
    return pd.concat(series, axis=1) if series else pd.DataFrame()


def _parse(content: bytes, name: str) -> tuple[dict[str, Any], list[Any]]:
    """Convert column by column, since rdata's own data frames lose dates and columns that share a name."""
    from rdata.conversion import SimpleConverter
    from rdata.parser import DEFAULT_ALTREP_MAP, RObjectType, parse_data

    expanded = 0

    def sequence(kind: bytes) -> Any:
        def expand(state: Any) -> Any:  # R stores 1:1e9 in a few bytes.
            nonlocal expanded
            expanded += int(state.value[0])
            check_size(name, rows=int(state.value[0]), cells=expanded)
            return DEFAULT_ALTREP_MAP[kind](state)

        return expand

    compact = {kind: sequence(kind) for kind in (b"compact_intseq", b"compact_realseq")}
    parsed = parse_data(content, extension=".rds", altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **compact})
    classes: Any = {"factor": _factor, "Date": _date, "POSIXct": _time, "integer64": _integer64}
    converter = SimpleConverter(classes, default_encoding=parsed.extra.encoding or "utf-8")

    attributes, link = {}, parsed.object.attributes
    while link is not None and link.info.type is RObjectType.LIST:
        key = converter.convert(link.tag) if link.tag else None
        if key in ("names", "class", "row.names"):  # Others hold pointers and functions, which do not convert.
            attributes[key] = converter.convert(link.value[0])
        link = link.value[1]
    if "data.frame" not in list(attributes.get("class", [])) or "names" not in attributes:
        raise SalmonFormulaError(
            f"{name} holds an R object that is not a data frame. In R, save the table alone with "
            "saveRDS(as.data.frame(x), file)."
        )
    return attributes, [
        None if vector.info.type is RObjectType.VEC else converter.convert(vector) for vector in parsed.object.value
    ]


def _floats(vector: Any) -> Any:
    import numpy as np

    # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
    values = np.ma.filled(np.ma.asarray(vector).astype(float), np.nan)
    return np.where(np.isnan(values), np.nan, values)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    import numpy as np
    import pandas as pd

    levels = list(attributes["levels"])
    labels = np.array([None, *levels], dtype=object)[np.ma.filled(codes, 0)]
    categories = pd.Index([level for level in levels if level is not None], dtype="str")
    return pd.Categorical(labels, categories, ordered="ordered" in attributes["class"])


def _date(days: Any, attributes: Mapping[str, Any]) -> Any:
    return _time(_floats(days) // 1 * 86400, {"tzone": ["UTC"]})


def _time(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """The clock time that R would print: in the column's zone, or else in this computer's."""
    import numpy as np
    import pandas as pd
    from dateutil.tz import gettz, tzlocal

    micro = np.round(_floats(seconds) * 1e6)
    moments = np.where(np.isfinite(micro), micro, np.iinfo("int64").min).astype("int64").view("datetime64[us]")
    zone = str(attributes.get("tzone", [""])[0])
    return pd.DatetimeIndex(moments, tz="UTC").tz_convert((zone and gettz(zone)) or tzlocal()).tz_localize(None).array


def _integer64(bits: Any, attributes: Mapping[str, Any]) -> Any:
    """Long tags, as data.table reads them: 64-bit integers kept in the bits of doubles."""
    import numpy as np
    import pandas as pd

    numbers = np.asarray(bits, dtype="float64").view("int64")
    return pd.arrays.IntegerArray(numbers.copy(), numbers == np.iinfo("int64").min)


def _array(vector: Any) -> Any:
    """A column in pandas' terms, or None for one that has several values in a row."""
    import numpy as np
    import pandas as pd

    if isinstance(vector, pd.api.extensions.ExtensionArray):
        return vector
    vector = vector if isinstance(vector, np.ndarray) else np.asarray(vector)
    if vector.ndim == 0 or vector.size != len(vector):
        return None
    vector = vector.ravel()  # scale() leaves a matrix of one column.
    if vector.dtype.kind in "UO":
        return pd.array(vector.tolist(), dtype="str")
    if vector.dtype.kind == "f":
        return _floats(vector)
    return pd.array(vector.tolist(), dtype="boolean" if vector.dtype.kind == "b" else "Int64")
