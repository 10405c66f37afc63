"""Write and read the files."""

from __future__ import annotations

import io
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.records import DefinitionNeededError
from salmonformula.results.fitted import FittedModel
from salmonformula.results.rounds import Rounds
from salmonformula.storage.blobs import json_bytes, read_json, read_table_bytes, storable_text, table_bytes
from salmonformula.storage.checks import check_fit, check_record
from salmonformula.storage.draws import draw_groups
from salmonformula.storage.records import Makers, fit_record, restore_fit, restore_simplification, simplification_record
from salmonformula.tables import atomic_path

FORMAT_VERSION = 2
_VERSION_KEY = "salmonformula_format"


def save(result: FittedModel | Rounds, path: str | PathLike[str]) -> None:
    if isinstance(result, FittedModel):
        _write([result], {}, path)
    else:
        fits = list(dict.fromkeys([result.final, *result.fits, *result.candidates.values()]))
        _write(fits, {"simplification": simplification_record(result, fits)}, path)


def _group(number: int) -> str:
    """The first fit is at the root, where ArviZ looks."""
    return f"fits/{number}/" if number else ""


def _write(fits: list[FittedModel], more: dict[str, Any], path: str | PathLike[str]) -> None:
    spec = fits[0].model.spec
    tables = {"data": spec.data, **spec.tables}
    notes = {name: {k: v for k, v in t.attrs.items() if k in ("source", "lines", "note")} for name, t in tables.items()}
    record = {"fits": [fit_record(fit) for fit in fits], "tables": notes, **more}
    blobs = {"record": json_bytes(record)} | {name: table_bytes(table) for name, table in tables.items()}
    groups = {
        "/": xr.Dataset(attrs={_VERSION_KEY: FORMAT_VERSION, "formula": storable_text(spec.formula)}),
        "salmonformula": xr.Dataset({name: (f"{name} byte", blob) for name, blob in blobs.items()}),
    }
    for number, fit in enumerate(fits):
        groups |= {f"{_group(number)}{name}": group for name, group in draw_groups(fit).items()}
    tree = xr.DataTree.from_dict(groups)
    # Checksums, so that a damaged file fails to open and does not give other numbers.
    encoding = {
        node.path: {name: {"fletcher32": True} for name, item in node.data_vars.items() if item.size}
        for node in tree.subtree
    }
    with atomic_path(path) as temporary:
        # HDF5 crashes the process when a write fails, so it writes to memory and Python writes the file.
        content = io.BytesIO()
        tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)  # type: ignore[call-overload]
        temporary.write_bytes(content.getvalue())


def read(path: str | PathLike[str], makers: Makers) -> FittedModel | Rounds:
    file = Path(path).expanduser()
    if not file.is_file():
        raise SalmonFormulaError(f"There is no file {path}. Check the name, and the folder: this is {Path.cwd()}.")
    try:
        with xr.open_datatree(file, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
            version = tree.attrs.get(_VERSION_KEY)
            if version is not None and int(version) <= FORMAT_VERSION:
                return _restore(tree.load(), makers)
    except DefinitionNeededError as error:
        raise SalmonFormulaError(f"Cannot open {path} yet. {error}") from None
    except (MemoryError, PermissionError) as error:
        reason = "there is not enough memory" if isinstance(error, MemoryError) else "it may not be read"
        raise SalmonFormulaError(f"Cannot open {path}: {reason}. The file itself may well be sound.") from error
    except Exception as error:  # HDF5, Arrow and JSON each fail in their own ways
        raise SalmonFormulaError(
            f"Cannot open {path}: it is damaged, or is not a saved fit ({type(error).__name__}: {error}). "
            "Copy the file again from where it was saved, or fit the model again."
        ) from error
    if version is None:
        raise SalmonFormulaError(f"{path} is a netCDF file, but fit.save() did not write it. Try arviz.from_netcdf().")
    raise SalmonFormulaError(
        f"{path} was saved by a newer salmonformula, in format {version}; this one reads up to format "
        f"{FORMAT_VERSION}. Upgrade salmonformula."
    )


def _restore(tree: xr.DataTree, makers: Makers) -> FittedModel | Rounds:
    blobs = tree["salmonformula"]
    record = read_json(blobs["record"].to_numpy())
    check_record(record)
    tables = {name: read_table_bytes(blobs[name].to_numpy()) for name in record["tables"]}
    for name, table in tables.items():
        table.attrs = record["tables"][name]
    fits = [restore_fit(own, tables, tree[f"/{_group(number)}"], makers) for number, own in enumerate(record["fits"])]  # type: ignore[arg-type]
    for fit in fits:
        check_fit(fit)
    return restore_simplification(record["simplification"], fits, makers) if "simplification" in record else fits[0]
