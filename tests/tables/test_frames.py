"""Tables that come from Python: taking them in, joining them and writing them out."""

import datetime as dt

import pandas as pd
import pyarrow as pa
import pytest

from salmonformula.errors import SalmonFormulaError, SalmonFormulaWarning
from salmonformula.tables import as_dates, as_table, atomic_path, join_covariates, warn_similar_labels, write_csv

pytestmark = pytest.mark.filterwarnings("error::salmonformula.errors.SalmonFormulaWarning")


def test_the_users_frame_is_never_changed():
    own = pd.DataFrame({0: [1, 2]}, index=pd.Index(["A", "A"], name="site"))
    before = own.copy()
    table = as_table(own)
    assert table.to_dict() == {"site": {0: "A", 1: "A"}, "0": {0: 1, 1: 2}}
    table.iloc[0, 1] = 9
    pd.testing.assert_frame_equal(own, before)


def test_a_unique_index_is_kept_and_a_multiindex_becomes_columns():
    frame = pd.DataFrame({"site": ["A", "B"], "year": [1, 2], "n": [3, 4]}, index=[7, 5])
    assert as_table(frame).index.tolist() == [7, 5]
    pd.testing.assert_frame_equal(as_table(frame.set_index(["site", "year"])), frame.reset_index(drop=True))


def test_other_sources(tmp_path):
    (path := tmp_path / "n.csv").write_text("n\n1\n2\n")
    for source in (path, str(path), {"n": [1, 2]}, pa.table({"n": [1, 2]})):
        assert as_table(source).to_dict("list") == {"n": [1, 2]}


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (pd.DataFrame([[1, 2]], columns=[1, "1"]), "daily table has more than one column named '1'"),
        (pd.DataFrame({"n": []}), "no rows"),
        ({}, "no columns"),
        ({"a": [1], "b": [1, 2]}, "'a' has 1, 'b' has 2"),
        ([1, 2], "daily must be a DataFrame.*list"),
        ("a,b\n1,2", "path of a file"),
    ],
)
def test_what_is_no_table_is_refused(source, said):
    with pytest.raises(SalmonFormulaError, match=said):
        as_table(source, "daily")


def test_similar_labels_are_listed():
    frame = pd.DataFrame({"river": ["West Brook", "west  brook", "Dee", None], "site": list("abcd"), "n": 1})
    warn_similar_labels(frame, ["site", "n"])
    with pytest.warns(SalmonFormulaWarning, match=r"'river'.*: 'West Brook' / 'west  brook'\."):
        warn_similar_labels(frame.astype("category"), ["river"])


@pytest.mark.parametrize("years", [[2015, 2016], [2015.0, 2016.0], ["2015", "2016"], pd.Categorical([2015, 2016])])
def test_a_join_keeps_rows_order_index_and_attrs(years):
    data = pd.DataFrame({"site": ["B", "A", "B"], "year": [2016, 2015, 2016]}, index=[9, 3, 5])
    data.attrs["source"] = "fish.csv"
    joined = join_covariates(data, {"year": years, "site": ["A", "B"], "floods": [1, 2]})
    pd.testing.assert_frame_equal(joined, data.assign(floods=[2, 1, 2]))
    assert joined.attrs == data.attrs
    assert "floods" not in data


def test_dates_match_text_and_text_matches_exactly():
    data = pd.DataFrame({"date": pd.to_datetime(["2015-06-30"]), "tag": ["007"]})
    assert join_covariates(data, {"date": ["30/06/2015"] * 2, "tag": ["7", "007"], "x": [1, 2]})["x"].tolist() == [2]


def test_rows_with_no_match_are_named():
    data = pd.DataFrame({"site": ["A", "C", None]})
    with pytest.warns(SalmonFormulaWarning, match=r"\(site = C\), \(site = missing\).* 2 rows"):
        joined = join_covariates(data, {"site": ["A", None], "depth": [1, 2], "wet": [True, False]})
    assert joined["depth"].isna().tolist() == [False, True, True]
    assert joined["wet"].dtype == "boolean"


@pytest.mark.parametrize(
    ("covariates", "said"),
    [
        ({"Year": [2015], "x": [1]}, "shares no column.*'year' and 'Year'"),
        ({"year": [2015, 2015], "x": [1, 2]}, r"more than one row for \(year = 2015\)"),
        ({"year": ["wet"], "x": [1]}, "numbers in the data.*text in the covariates"),
        ({"year": [dt.date(2015, 1, 1)], "x": [1]}, "dates in the covariates"),
    ],
)
def test_joins_that_cannot_work(covariates, said):
    with pytest.raises(SalmonFormulaError, match=said):
        join_covariates(pd.DataFrame({"year": [2015]}), covariates)


@pytest.mark.parametrize(
    "values",
    [
        [dt.date(2015, 6, 30), None],
        ["30 Jun 2015", "n/a"],
        pd.Categorical(["30/06/2015", None]),
        [20150630, None],
        pd.to_datetime(["2015-06-30", None]).tz_localize("Asia/Tokyo"),
        pd.PeriodIndex(["2015-06-30", None], freq="D"),
    ],
)
def test_as_dates(values):
    expected = pd.Series(["2015-06-30", None], index=[4, 2], name="day", dtype="datetime64[us]")
    pd.testing.assert_series_equal(as_dates(pd.Series(values, index=[4, 2], name="day"), "day"), expected)


@pytest.mark.parametrize(
    ("values", "said"),
    [(["01/02/2015", "soon"], "'soon' in row 1"), ([42185], "not a date"), (["01/02/2015"], "dayfirst=True")],
)
def test_as_dates_does_not_guess(values, said):
    with pytest.raises(SalmonFormulaError, match=f"column 'day'.*{said}"):
        as_dates(pd.Series(values), "column 'day'")


def test_exported_text_cannot_run_and_numbers_are_untouched(tmp_path):
    index = pd.MultiIndex.from_tuples([("=a", -1), ("é", 2)], names=["@part", "term"])
    frame = pd.DataFrame({"+x": pd.Categorical(["=1+1", "a;=b"]), "mean": [-0.5, None], "mix": [-2, "-2+3"]}, index)
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text("utf-8-sig").splitlines() == [
        "'@part,term,'+x,mean,mix",
        "'=a,-1,'=1+1,-0.5,-2",
        "é,2,a;'=b,,'-2+3",
    ]
    assert frame.iloc[0, 0] == "=1+1"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "fit.nc").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with atomic_path(path) as temporary:
        temporary.write_text("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize(("name", "said"), [("absent/out.csv", "does not exist"), (".", "a folder")])
def test_a_place_that_cannot_be_written_to(tmp_path, name, said):
    with pytest.raises(SalmonFormulaError, match=said):
        write_csv(pd.DataFrame({"n": [1]}), tmp_path / name)
