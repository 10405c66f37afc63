import datetime
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from small_models import KINDS, results_of

import salmonformula as sf

KEPT = sorted(Path(__file__).parent.glob("format*/*.nc"))


def test_a_file_of_every_kind_is_kept():
    assert {path.stem for path in KEPT} >= {*KINDS, "simplification"}


@pytest.mark.parametrize("path", KEPT, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_kept_files_open_and_give_their_numbers(path, no_sampling):
    loaded = sf.load(path)
    fit = loaded.final if path.stem == "simplification" else loaded
    expected = json.loads(path.with_suffix(".json").read_text("utf-8"))
    for title, table in results_of(fit).items():
        pd.testing.assert_frame_equal(
            table.reset_index(), pd.DataFrame(**expected[title]), check_dtype=False, rtol=1e-6
        )
    assert fit.versions["salmonformula"]
    assert str(loaded)
    assert np.isfinite(fit.check()["mean"]).all()


@pytest.fixture
def saved(count_fit, tmp_path):
    count_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_awkward_columns_and_names_survive(survey, tmp_path):
    data = survey.assign(
        band=pd.cut(survey["z"], 3),
        cohort=pd.Categorical(survey["age"], [3, 1, 0, 2]),
        mixed=[7, "7b", 8.0] * 40,
        day=datetime.date(2020, 1, 1),
        things=[{"a": 1}, None, (1, 2)] * 40,
        tag=np.where(survey["present"], "0010110", "<b>/é"),
    ).rename(columns={"y": "kg/ha", "mass": "draw"})
    data.index = [f"r{number}" for number in range(120)]
    fit = sf.fit(
        "`kg/ha` ~ band + cohort + tag + I(x / z) + (1 | mixed); draw ~ scale(x)", data, seed=1, standardize=True
    )
    fit.save(tmp_path / "fit.nc")
    loaded = sf.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.predict().equals(fit.predict())
    assert loaded.predict(data.iloc[:4]).equals(fit.predict(data.iloc[:4]))


@pytest.mark.parametrize(
    "index",
    [
        lambda data: pd.cut(data["z"], 3),
        lambda data: pd.MultiIndex.from_arrays([data["age"], [7, "7b", 8.0] * 40], names=["x", "x"]),
        lambda data: pd.period_range("2001-01", periods=120, freq="M"),
        lambda data: pd.RangeIndex(5, 245, 2),
    ],
    ids=["intervals", "two levels", "periods", "range"],
)
def test_any_index_survives(survey, tmp_path, index):
    fit = sf.fit("y ~ x", survey.set_axis(index(survey)), seed=1)
    fit.save(tmp_path / "fit.nc")
    before, after = fit.predict(), sf.load(tmp_path / "fit.nc").predict()
    np.testing.assert_array_equal(after, before)
    assert str(after.index.get_level_values(0)[-1]) == str(before.index.get_level_values(0)[-1])


def test_transforms_are_read_and_not_learnt_again(saved, count_fit, monkeypatch):
    monkeypatch.setattr("salmonformula.design.bases._recurrence", None)
    assert sf.load(saved).predict().equals(count_fit.predict())


def test_a_loaded_fit_saves_again_with_its_first_versions(saved):
    loaded = sf.load(saved)
    loaded.versions["numpy"] = "1.0"
    loaded.save(saved)
    assert sf.load(saved).versions["numpy"] == "1.0"


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: b"site,count\nA,1\n",
        lambda data: data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :],
    ],
    ids=["cut short", "empty", "a table", "one bit"],
)
def test_a_damaged_file_gets_a_clear_error(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(sf.SalmonFormulaError, match="damaged, or is not a saved fit"):
        sf.load(saved)


def test_newer_foreign_and_absent_files(saved, count_fit, tmp_path):
    with h5py.File(saved, "r+") as file:
        file.attrs["salmonformula_format"] = 99
    count_fit.idata.to_netcdf(tmp_path / "plain.nc", engine="h5netcdf")
    for name, words in {"fit.nc": "Upgrade", "plain.nc": "did not write it", "none.nc": "no file"}.items():
        with pytest.raises(sf.SalmonFormulaError, match=words):
            sf.load(tmp_path / name)


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
def test_labels_with_nul_or_colons_survive_and_stay_apart(survey, tmp_path):
    data = survey.assign(
        river=survey["river"] + "\0", site="S\0" + survey["site"], a=["p:q", "p", "u"] * 40, b=["r", "q:r", "s"] * 40
    )
    formula = "y ~ river + s(z, by = river, k = 4) + (0 + river || year) + (1 | site) + (1 | a:b)"
    fit = sf.fit(formula, data, chains=1, draws=10, warmup=20, seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = sf.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.group_effects().equals(fit.group_effects())
    assert loaded.predict(data).equals(fit.predict(data))
    assert list(fit.group_effects().xs("a:b", level="group").index.unique("level")) == ['p:"q:r"', '"p:q":r', "u:s"]
