"""The type that each column is given."""

import pandas as pd
import pytest

from salmonformula.errors import SalmonFormulaError, SalmonFormulaWarning

pytestmark = pytest.mark.filterwarnings("error::salmonformula.errors.SalmonFormulaWarning")


@pytest.fixture
def column(read):
    """Read cells, written with | between them, as one column of a file; a missing value comes back as None."""

    def column(cells, name="x", sep=",", beside="a", **options):
        rows = "".join(f'"{cell}"{sep}"{beside}"\n' for cell in cells.split("|"))
        series = read(f"{name}{sep}other\n{rows}", **{"header": 1, **options})[name]
        return [None if pd.isna(value) else value for value in series.tolist()]

    return column


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("x", "0010110|1000000"),
        ("x", "1010110|1000001"),
        ("ch", "100|110"),
        ("ch", "1.01|1100|1201"),
        ("x", "1e5|2e3"),
        ("x", "410e234852|4102348521"),
        ("x", "900226000123456|900226000123457"),
        ("PIT_tag", "123|456"),
        ("site", "01|02|10"),
        ("site", "1.1|1.10|1.2"),
        ("x", "900.226000123450|900.226000123457"),
        ("river", "Nan|None|Na"),
        ("x", "+|-|+"),
        ("sex", "F|F"),
        ("plot", "1.2.10|1.3.11"),
        ("age", "0+|1+|2+|3+"),
    ],
)
def test_identifiers_and_labels_stay_as_written(column, name, cells):
    assert column(cells, name) == cells.split("|")


@pytest.mark.parametrize(
    ("name", "cells", "numbers"),
    [
        ("x", "1e-05|2|3", [1e-5, 2, 3]),
        ("x", "1e+05|200", [1e5, 200]),
        ("x", "1e5|2.5", [1e5, 2.5]),
        ("x", "0|1|1", [0, 1, 1]),
        ("x", "1|10|11|100", [1, 10, 11, 100]),
        ("area", "1000|1100", [1000, 1100]),
        ("ch", "1.25|10.5", [1.25, 10.5]),
        ("length_mm", "095|102", [95, 102]),
        ("month", "01|02|12", [1, 2, 12]),
        ("tagged", "224|74", [224, 74]),
        ("tag_length", "12|23", [12, 23]),
        ("x", "1,234.5|2,000|3", [1234.5, 2000, 3]),
        ("x", "1.234|2.345", [1.234, 2.345]),
        ("x", "1.234,5|1 000,25", [1234.5, 1000.25]),
        ("x", "0,125|1,234", [0.125, 1.234]),
        ("x", "1|NA|n/a|-||.|#N/A| 2 ", [1, None, None, None, None, None, None, 2]),
        ("x", "NA|", [None, None]),
        ("x", "TRUE|false|NA", [True, False, None]),
    ],
)
def test_numbers_are_numbers(column, name, cells, numbers):
    assert column(cells, name) == numbers


def test_a_stray_word_is_the_only_value_left_that_is_no_number(column):
    assert column("1,5|dry|2,25|n.a.", sep=";") == ["1.5", "dry", "2.25", None]
    assert column("3|none|4") == ["3", "none", "4"]


@pytest.mark.parametrize(("cells", "sep"), [("1,234|987", ","), ("1,234|987", ";"), ("1.234|987", ";")])
def test_thousands_or_decimals_must_be_settled(column, cells, sep):
    with pytest.raises(SalmonFormulaError, match="line 2 of fish.csv.*decimal=.*--decimal"):
        column(cells, sep=sep)
    mark, other = (",", ".") if "," in cells else (".", ",")
    assert column(cells, sep=sep, decimal=mark) == [1.234, 987]
    assert column(cells, sep=sep, decimal=other) == [1234, 987]
    assert column(cells, sep=sep, beside=f"0{mark}5") == [1.234, 987]
    with pytest.warns(SalmonFormulaWarning, match="read as 1234"):
        assert column(cells, sep=sep, beside=f"0{other}5") == [1234, 987]


@pytest.mark.parametrize(
    ("name", "cells", "said"),
    [
        ("x", "1.5|2,5|3.5", "mixes decimal marks"),
        ("x", "12 mm|13 mm|14 mm|15 mm", "'12 mm' in line 2.*--text"),
        ("x", "1.5|(2.5)|(3.5)|4", r"\(2.5\)"),
        ("x", "|".join(["5", "120"] * 6 + ["1e5"]), "looks like a code"),
        ("x", "3|-9999|4", "--missing"),
        ("tag", "9.00226E+14|9.00226E+14", "rounded"),
        ("date", "42185|42186", "30 June 2015.*day number"),
        ("date", "15/06/30|16/07/01", "year comes first"),
        ("date", "2015-01-06|13/06/2015", "swapped"),
    ],
)
def test_doubtful_columns_get_a_warning(column, name, cells, said):
    with pytest.warns(SalmonFormulaWarning, match=said):
        column(cells, name)


def test_zeros_protected_from_a_spreadsheet(read):
    assert read('fish,n\n="007",1\n')["fish"].tolist() == ["007"]


def test_text_and_missing_options(column):
    assert column("1,234|5|NA", text=["x"]) == ["1,234", "5", None]
    assert column("3|-9999", missing=[-9999]) == [3, None]
    with pytest.raises(SalmonFormulaError, match="'1.5' in line 2"):
        column("1.5|2", decimal=",")


@pytest.mark.parametrize(
    "cell",
    [
        "2015-06-30",
        "2015/6/30",
        "30/06/2015",
        "6/30/2015",
        "30.06.2015",
        "30. 6. 2015",
        "30/6/15",
        "30-Jun-15",
        "30JUN2015",
        "30th June 2015",
        "June 30, 2015",
        "Tuesday, June 30, 2015",
        "30 juin 2015",
        "30. Juni 2015",
        "20150630",
        "2015-06-30T00:00:00Z",
    ],
)
def test_spellings_of_a_date(column, cell):
    assert column(f"{cell}|NA", "date") == [pd.Timestamp("2015-06-30"), None]


def test_times_keep_the_clock_as_written(column):
    cells = "6/30/2015 11:30 PM|2015-06-30T23:30:00-04:00|2015-06-30 23:30:00.000"
    assert column(cells) == [pd.Timestamp("2015-06-30 23:30")] * 3


def test_day_or_month_first_must_be_settled(column):
    with pytest.raises(SalmonFormulaError, match="01 February 2015 or 02 January 2015.*--dayfirst.*--monthfirst"):
        column("01/02/2015")
    assert column("01/02/2015", dayfirst=True)[0].month == 2
    assert column("01/02/2015", dayfirst=False)[0].month == 1
    assert column("01/02/2015|13/02/2015")[0].month == 2
    assert column("01/02/2015", beside="02/13/2015")[0].month == 1
    with pytest.raises(SalmonFormulaError, match="line 2 .* day first.* line 3 .* month first"):
        column("13/02/2015|02/13/2015")
    with pytest.raises(SalmonFormulaError, match="does not have the month first"):
        column("13/02/2015", dayfirst=False)


def test_an_impossible_date_leaves_the_column_as_text(column):
    assert column("2015-02-28|2015-02-30") == ["2015-02-28", "2015-02-30"]
