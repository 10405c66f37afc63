"""Tables in and out: reading files as people save them, joining covariates, and safe export."""

from salmonformula.tables.dates import as_dates
from salmonformula.tables.export import atomic_path, check_writable, write_csv
from salmonformula.tables.frames import as_table, warn_similar_labels
from salmonformula.tables.join import join_covariates
from salmonformula.tables.read import read_table

__all__ = [
    "as_dates",
    "as_table",
    "atomic_path",
    "check_writable",
    "join_covariates",
    "read_table",
    "warn_similar_labels",
    "write_csv",
]
