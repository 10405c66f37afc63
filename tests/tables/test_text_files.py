"""Text files: encodings, separators, and what stands around the table."""

import bz2
import gzip
import lzma
import unicodedata

import pandas as pd
import pytest
from support import shared

from salmonformula.errors import SalmonFormulaError, SalmonFormulaWarning, describe_row
from salmonformula.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::salmonformula.errors.SalmonFormulaWarning")

CLEAN = "river,year,mass,count\nRhône,2015,1.5,12\nUsk,2016,-20.25,0\nRhône,2017,3,7\n"
TABLE = pd.DataFrame(
    {"river": ["Rhône", "Usk", "Rhône"], "year": [2015, 2016, 2017], "mass": [1.5, -20.25, 3], "count": [12, 0, 7]}
)
LINES = CLEAN.splitlines()
SAME = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    **{
        f"ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,,\n", "\n \n")
    },
    **{f"sep {sep!r}": CLEAN.replace(",", sep) for sep in (";", "\t", "|", " , ", "   ", ",,", ",\u00a0")},
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Survey of 2015; autumn\n\n" + CLEAN,
    "padded title": "Survey,,,\nObserver,Ann,,\n,,,\n" + CLEAN,
    "comments": "# by Ann, Bo, Cy, Di\n# 2015\n" + CLEAN,
    "group names": "Where,,Fish,\n" + CLEAN,
    "empty first column": "".join(f",{line}\n" for line in LINES),
    "write.csv": "".join(f'"{number or ""}",{line}\n' for number, line in enumerate(LINES)),
    "write.table": "".join((f'"{n}" ' if n else "") + line.replace(",", " ") + "\n" for n, line in enumerate(LINES)),
    "split accent": unicodedata.normalize("NFD", CLEAN[:30]) + CLEAN[30:],
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, form):
    pd.testing.assert_frame_equal(read(SAME[form]), TABLE)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252: line 2 has 'Rhône'.*--encoding"),
        (CLEAN[:30].encode("cp1252") + CLEAN[30:].encode(), "read as cp1252"),
        (CLEAN + "Total,,-15.75,19\n", r"line 5 \(totals\)"),
        (CLEAN + ",,-15.75,19\n", r"line 5 \(totals\)"),
        (CLEAN + "\nSampled by Ann\n", r"line 6 \(a note\)"),
        (CLEAN.replace("count\n", "count\n,,g,-\n"), r"line 2 \(units\)"),
        (CLEAN.replace("count\n", "count\n,,-,-\n"), r"line 2 \(units\)"),
        (CLEAN.replace("Usk", LINES[0] + "\nUsk"), r"line 3 \(the column names again\)"),
    ],
)
def test_what_is_guessed_or_left_out_is_said(read, content, said):
    with pytest.warns(SalmonFormulaWarning, match=said):
        pd.testing.assert_frame_equal(read(content), TABLE)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "is empty"),
        (LINES[0], "no rows of data"),
        ("\n".join(LINES[1:]), "no row of column names.*--header"),
        ("a,b,a\n1,2,3\n", "more than one column named 'a'"),
        (CLEAN.replace("-20.25", "-20,25"), "Line 3 of fish.csv has 5 cells"),
        ("id,mass\n1,2,5\n2,3,5\n", "Line 2 of fish.csv has 3 cells"),
        (CLEAN.replace("Usk", '"Usk'), "Line 3 .* quote"),
        ('site,n,note\nA,1,deep\nB,2,"\nC,3,"\nD,4,fast\n', "Line 3 .* quote"),
        ("River,Usk\ndate,flow\n2015-01-01,2\n2015-01-02,3\n", "Lines 1 and 2 .*--header 2"),
        ('"site","mass"\n"A",2,5\n"B",3,5\n', "Line 2 of fish.csv has 3 cells"),
        ("a,b;c\nx,y;z\n", "--sep"),
        ("river,n\nDärî-Toçvüfö".encode() + b"\xeb,1\n", "damaged character in line 2"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, said):
    with pytest.raises(SalmonFormulaError, match=said):
        read(content)


def test_options_settle_what_the_file_leaves_open(read):
    assert read("river,n\nŘeka,1\n".encode("cp1250"), encoding="cp1250")["river"][0] == "Řeka"
    assert list(read("a,b;c\nx,y;z\n", sep=";")) == ["a,b", "c"]
    assert list(read("River,Usk\ndate,flow\n2015-01-01,2\n", header=2)) == ["date", "flow"]


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ({"encoding": "klingon"}, "no encoding"),
        ({"encoding": "ascii"}, "Line 2 .* not valid ascii"),
        ({"sep": ";;"}, "one character"),
        ({"decimal": ";"}, "--decimal"),
        ({"dayfirst": "no"}, "True or False"),
        ({"header": 0}, "counting from 1"),
        ({"text": "Year"}, "Did you mean 'year'"),
    ],
)
def test_a_wrong_option_is_refused(read, option, said):
    with pytest.raises(SalmonFormulaError, match=said):
        read(CLEAN, **option)


def test_another_script_is_not_taken_for_western(read):
    with pytest.warns(SalmonFormulaWarning, match="cp1251"):
        frame = read("река,n\nСеверная Двина,1\nПечора,2\nверхнее течение,3\n".encode("cp1251"))
    assert frame["река"][1] == "Печора"


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("mass\n1,5\n2\n3,25\n", {"mass": [1.5, 2, 3.25]}),
        ("wet width\n1\n2\n", {"wet width": [1, 2]}),
        ("site,2015,2016\nA,3,4\nB,5,6\n", {"site": ["A", "B"], "2015": [3, 5], "2016": [4, 6]}),
        ("mass, g;n\n1,5;2\n2,5;3\n", {"mass, g": [1.5, 2.5], "n": [2, 3]}),
        ("n,note\n1,wet; cold\n2,dry; hot\n", {"n": [1, 2], "note": ["wet; cold", "dry; hot"]}),
        ('"",n\nUsk,1\nDee,2\n', {"rowname": ["Usk", "Dee"], "n": [1, 2]}),
        ("# fish,site\n3,#1\n4,#2\n", {"# fish": [3, 4], "site": ["#1", "#2"]}),
        ("site,n\nA,dry\nB,2\nC,3\n", {"site": ["A", "B", "C"], "n": ["dry", "2", "3"]}),
        ("site,n,\nA,1,\nB,2,x\n", {"site": ["A", "B"], "n": [1, 2], "column3": ["gap", "x"]}),
        ("site,n\nA,1\nB,\n", {"site": ["A", "B"], "n": [1, "gap"]}),
    ],
)
def test_unusual_but_sound_tables(read, content, columns):
    assert read(content).astype(object).fillna("gap").to_dict("list") == columns


def test_short_rows_and_subtotals_are_kept_with_a_warning(read):
    with pytest.warns(SalmonFormulaWarning, match=r"fewer cells than the header \(line 4\)"):
        assert read(CLEAN[:-3])["count"].isna().tolist() == [False, False, True]
    with pytest.warns(SalmonFormulaWarning, match=r"totals \(line 3\)"):
        assert len(read(CLEAN.replace("Usk", "Rhône Total"))) == 3


def test_rows_are_traced_to_their_lines(read):
    frame = read('Survey\n\nsite,n,note\nA,1,"wet,\ncold"\nB,2,\n\nC,3,\n')
    assert frame["note"][0] == "wet,\ncold"
    assert [describe_row(frame.iloc[1:], at) for at in (0, 1)] == [
        "row 1 (line 6 of fish.csv)",
        "row 2 (line 8 of fish.csv)",
    ]


def test_the_west_brook_captures():
    frame = read_table(shared("real/westbrook/captures.csv.gz"))
    assert frame.shape == (91103, 18)
    assert {"019365769", "410e234852"} <= set(frame["tag"])
    assert [frame[name].dtype.kind for name in ("date", "date_emigrated", "sample", "weight_g")] == list("MMif")
