"""Workbooks, Parquet, .rds, and files that are too large or are no table."""

import datetime as dt
import decimal
import gzip
import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from salmonformula.errors import SalmonFormulaError, SalmonFormulaWarning, describe_row
from salmonformula.tables import files, read_table

pytestmark = pytest.mark.filterwarnings("error::salmonformula.errors.SalmonFormulaWarning")

FILES = Path(__file__).parent / "files"
ROWS = [["site", "n"], ["A", 1], ["B", 2]]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(**members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def test_a_sheet_as_people_lay_it_out(read):
    def edit(sheet):
        sheet.merge_cells("B4:B5")
        sheet["C4"].number_format = "0000"

    rows = [
        ["Autumn survey"],
        [],
        [None, "site ", "ch", "date", "mass\n(g)", "wet"],
        [None, "A", 11, dt.date(2015, 6, 1), 1.234, True],
        [None, None, "1010", "2015-06-02", "2,5", False],
    ]
    frame = read(workbook(edit, notes=[["Read me"], ["By Ann"]], fish=rows), "fish.xlsx")
    assert cells(frame) == {
        "site": ["A", "A"],
        "ch": ["0011", "1010"],
        "date": [pd.Timestamp("2015-06-01"), pd.Timestamp("2015-06-02")],
        "mass (g)": [1.234, 2.5],
        "wet": [True, False],
    }
    assert describe_row(frame, 1) == "row 1 (line 5 of fish.xlsx, sheet 'fish')"


def test_one_of_several_sheets_must_be_named(read):
    content = workbook(**{"2015": ROWS, "2016": ROWS[:2]})
    with pytest.raises(SalmonFormulaError, match="'2015', '2016'.*sheet=.*--sheet"):
        read(content)
    assert len(read(content, sheet=2016)) == 1
    with pytest.raises(SalmonFormulaError, match="no sheet named '1'"):
        read(content, sheet=1)


def test_a_formula_with_no_result_is_not_taken_for_missing(read):
    with pytest.raises(SalmonFormulaError, match="Cell B4 .* never calculated"):
        read(workbook(fish=[*ROWS, ["C", "=B2+B3"]]))


def test_parquet(read):
    saved = pd.DataFrame(
        {
            "code": ["12", " 13"],
            "tag": pd.array([900226000123456789, None], dtype="Int64"),
            "date": [dt.date(2015, 6, 30), None],
            "n": pd.array([1, None], dtype="Int32"),
            "mass": [decimal.Decimal("1.5"), decimal.Decimal("2.5")],
            "size": pd.Categorical(["small", "large"], ["small", "large"]),
        },
        index=pd.Index(["A", "B"], name="site"),
    )
    frame = read(saved.to_parquet())
    assert cells(frame[["site", "code", "tag"]]) == {
        "site": ["A", "B"],
        "code": ["12", "13"],
        "tag": ["900226000123456789", None],
    }
    assert [str(frame[name].dtype) for name in ("date", "n", "mass")] == ["datetime64[us]", "float64", "float64"]
    assert list(frame["size"].cat.categories) == ["small", "large"]


@pytest.mark.parametrize("name", ["fish.rds", "fish-v2-xz.rds"])
def test_an_r_data_frame(name):
    frame = read_table(FILES / name)
    assert cells(frame) == {
        "tag": ["007", "1e5", None],
        "river": ["Usk", None, "Rhône"],
        "size": ["small", "large", "small"],
        "date": [pd.Timestamp("2015-06-30"), None, pd.Timestamp("1965-01-02")],
        "typed": [pd.Timestamp("2015-06-30"), pd.Timestamp("2015-07-01"), None],
        "time": [pd.Timestamp("2015-06-30 23:30"), pd.Timestamp("2015-01-01 08:00"), None],
        "id": [1, 2, 3],
        "count": [4, None, 0],
        "mass": [1.5, None, -2],
        "stocked": [True, None, False],
    }
    assert list(frame["river"].cat.categories) == ["Usk", "Rhône"]
    assert frame["size"].cat.ordered
    assert frame.index.equals(pd.RangeIndex(3))


def test_a_tibble_and_row_names():
    with pytest.warns(SalmonFormulaWarning, match="lists or matrices: hauls"):
        tibble = read_table(FILES / "tibble.rds")
    assert cells(tibble) == {"site": ["A", "B", "C"], "z": [-1, 0, 1], "label": ["1", "2", "3"]}
    assert cells(read_table(FILES / "named.rds")) == {"rowname": ["Usk", "Dee"], "count": [3, 5]}


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("list.rds", "not a data frame"),
        ("twice.rds", "more than one column named 'a'"),
        ("billion.rds", "too large"),
        ("workspace.RData", "saveRDS"),
        ("Fish.rdss", "Did you mean 'fish.rds'"),
        ("absent/fish.rds", "folder .* does not exist"),
        (".", "is a folder"),
    ],
)
def test_paths_that_hold_no_table(name, said):
    with pytest.raises(SalmonFormulaError, match=said):
        read_table(FILES / name)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (bytes(range(256)), "not a table"),
        (zipped(a="x\n1", b="x\n2"), "archive of a, b"),
    ],
    ids=["xls", "html", "binary", "zip"],
)
def test_other_formats_are_refused_by_name(read, content, said):
    with pytest.raises(SalmonFormulaError, match=said):
        read(content)


LONG = pd.DataFrame({"site": ["a long name for a site"] * 600, "n": 1})
FORMATS = {
    "gzip": lambda: gzip.compress(LONG.to_csv(index=False).encode()),
    "zip": lambda: zipped(fish=LONG.to_csv(index=False)),
    "xlsx": lambda: workbook(fish=[list(LONG), *LONG.to_numpy().tolist()]),
    "parquet": LONG.to_parquet,
}


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_cut_short_is_refused(read, form):
    content = FORMATS[form]()
    pd.testing.assert_frame_equal(read(content), LONG)
    with pytest.raises(SalmonFormulaError, match="damaged"):
        read(content[:-20])


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 14_000), ("MAX_ROWS", 500), ("MAX_CELLS", 1000)])
def test_the_limits_apply_to_what_a_file_unpacks_to(read, monkeypatch, form, limit, value):
    content = FORMATS[form]()
    assert len(content) < 14_000
    monkeypatch.setattr(files, limit, value)
    with pytest.raises(SalmonFormulaError, match="too large"):
        read(content)
