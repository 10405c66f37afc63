"""Files whose checksums hold, but whose contents do not fit together."""

import json
import shutil
from functools import reduce
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow
import pytest
import xarray as xr

import salmonformula as sf
from salmonformula.storage.blobs import read_table_bytes

FORMULA = """y ~ poly(x, 2) + ns(noise, 3) + scale(area) + s(z, k = 5) + s(factor(age), bs = "re") +
(1 | gr(site, by = river)) + s(z, river, k = 3, bs = "fs")"""
KEPT = Path(__file__).parent / "format1"
GROUP, SMOOTH = ("groups", "gr(site, by = river)"), ("smooths", "s(z, k = 5)")
CURVES = ("smooths", 's(z, river, k = 3, bs = "fs")')


@pytest.fixture(scope="module")
def original(survey, tmp_path_factory):
    path = tmp_path_factory.mktemp("edited") / "fit.nc"
    with pytest.warns(sf.SalmonFormulaWarning):
        sf.fit(FORMULA, survey, chains=1, draws=10, warmup=20, seed=1).save(path)
    return path


def edited(source, target, keys, change):
    """A copy of a file in which one item of the record is `change` of what it was."""
    with xr.open_datatree(source, engine="h5netcdf") as opened:
        groups = opened.load().to_dict()
    record = json.loads(groups["/salmonformula"]["record"].to_numpy().tobytes())
    owner = reduce(lambda item, key: item[key], keys[:-1], record)
    owner[keys[-1]] = change(owner.get(keys[-1]) if isinstance(owner, dict) else owner[keys[-1]])
    content = np.frombuffer(json.dumps(record).encode(), np.uint8)
    groups["/salmonformula"] = groups["/salmonformula"].drop_vars("record").assign(record=("record byte", content))
    xr.DataTree.from_dict(groups).to_netcdf(target, engine="h5netcdf")
    return target


def assert_damaged(path):
    with pytest.raises(sf.SalmonFormulaError, match="it is damaged"):
        sf.load(path)


def test_a_copy_with_no_change_opens(original, tmp_path):
    copy = edited(original, tmp_path / "fit.nc", ("fits", 0, "formula"), lambda same: same)
    assert sf.load(copy).predict().equals(sf.load(original).predict())


@pytest.mark.parametrize(
    ("keys", "change"),
    [
        ((*GROUP, "level_by", 0), lambda _: -(10**8)),
        ((*GROUP, "level_by", 0), lambda _: 3),
        ((*GROUP, "level_by", 0), lambda _: 0.5),
        ((*GROUP, "level_by", 0), lambda by: (by + 1) % 3),
        ((*GROUP, "level_by"), lambda by: by[:-1]),
        ((*GROUP, "by_levels"), lambda levels: [*levels, "Tay"]),
        ((*GROUP, "levels"), lambda levels: [levels[1], *levels[1:]]),
        (("variables", "poly(x, 2)", "columns"), lambda _: 10**12),
        (("variables", "poly(x, 2)", "columns"), lambda _: 1),
        (("transforms", "ns(noise, 3)", "knots"), lambda knots: [*knots, knots[-1] + 0.1]),
        (("transforms", "scale(area)", "scale"), lambda _: 0),
        ((*SMOOTH, "means"), lambda means: means[:1]),
        ((*CURVES, "factor"), lambda _: 7),
        ((*CURVES, "margins", 0, "penalty"), lambda penalty: penalty[:-1]),
        ((*CURVES, "margins", 1, "levels"), lambda levels: [levels[1], *levels[1:]]),
        ((*SMOOTH, "knots"), lambda knots: knots[:-1]),
        ((*SMOOTH, "curves", 0, "scale"), lambda _: 0),
        (("smooths", 's(factor(age), bs = "re")', "levels"), lambda levels: levels[:-1]),
    ],
)
def test_an_edited_design_is_damage(original, tmp_path, keys, change):
    assert_damaged(edited(original, tmp_path / "fit.nc", ("fits", 0, "state", "y", *keys), change))


@pytest.mark.parametrize(
    ("name", "keys", "value"),
    [
        ("path", ("fits", 0, "state", "kind"), {"widths": [-8] * 40}),
        ("path", ("fits", 0, "state", "kind"), {"widths": [2**62] * 40}),
        ("stock_recruit", ("fits", 0, "settings", "thin"), 0),
        ("stock_recruit", ("fits", 0, "settings", "chains"), -1),
        ("stock_recruit", ("fits", 0, "settings", "draws"), 10**12),
        ("simplification", ("simplification", "rounds", 0, "fit"), -1),
    ],
)
def test_other_edited_sizes_are_damage(tmp_path, name, keys, value):
    assert_damaged(edited(KEPT / f"{name}.nc", tmp_path / "fit.nc", keys, lambda _: value))


@pytest.mark.parametrize("value", [np.nan, -1.0])
def test_impossible_draws_are_damage(original, tmp_path, value):
    with h5py.File(shutil.copy(original, tmp_path), "r+") as file:
        file["posterior/y"][0, 3, :] = value
    assert_damaged(tmp_path / "fit.nc")


def test_a_table_whose_codes_point_outside_its_categories_is_refused():
    column = pyarrow.DictionaryArray.from_arrays(pyarrow.array([0, 99]), pyarrow.array(["a"]), safe=False)
    table, sink = pyarrow.table({"site": column}), pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    with pytest.raises(pyarrow.ArrowInvalid, match="out of bounds"):
        read_table_bytes(np.frombuffer(sink.getvalue(), np.uint8))


def test_an_early_file_with_two_groups_under_one_label_opens():
    fit = sf.load(Path(__file__).parent / "first_release" / "alike_labels.nc")
    effects = fit.group_effects()["mean"].droplevel([0, 1, 2])
    means = pd.Series([0, 3, 6, 9], ['"p:q":r', 'p:"q:r"', "u:s", "v:s"])
    np.testing.assert_allclose(effects[means.index] - effects['"p:q":r'], means, atol=1)
