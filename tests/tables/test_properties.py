"""Seeded property tests of the reader, and the examples in its docstrings."""

import csv
import datetime as dt
import doctest
import io
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from salmonformula import tables
from salmonformula.errors import SalmonFormulaError

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.errors.SalmonFormulaWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

ROWS = st.lists(
    st.fixed_dictionaries(
        {
            "site": st.sampled_from(["Usk", "Rhône", "a, b", "a;b", 'the "Pot"', "two\nlines", "west brook", "#4"]),
            "tag": st.text("0123456789e", min_size=2, max_size=12),
            "ch": st.text("01", min_size=5, max_size=5),
            "date": st.dates(dt.date(1950, 1, 1), dt.date(2030, 1, 1)),
            "mass": st.floats(-1e6, 1e6) | st.integers(-9999, 9999).map(lambda number: number / 1000),
            "count": st.integers(0, 9999),
        }
    ),
    min_size=1,
    max_size=6,
)


@seeded
@given(
    rows=ROWS,
    names=st.permutations(["site", "tag", "ch", "date", "mass", "count"]),
    sep=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    spelling=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Survey\n", "Survey, autumn; 2015\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_table_reads_back_or_names_the_option_that_makes_it(
    read, rows, names, sep, mark, spelling, encoding, title, quoting
):
    writer = csv.DictWriter(saved := io.StringIO(), names, delimiter=sep, quoting=quoting)
    writer.writeheader()
    for row in rows:
        writer.writerow(row | {"date": row["date"].strftime(spelling), "mass": str(row["mass"]).replace(".", mark)})
    content = (title + saved.getvalue()).encode(encoding)
    try:
        frame = read(content)
    except SalmonFormulaError as error:
        assert "--decimal" in str(error) or "--dayfirst" in str(error)
        frame = read(content, decimal=mark, dayfirst=not spelling.startswith("%m"))
    assert frame.to_dict("records") == [row | {"date": pd.Timestamp(row["date"])} for row in rows]


PIECES = [
    *',,,;\t"\n\n\n\r -.#01',
    "a",
    "date",
    "tag",
    "ch",
    "NA",
    "12",
    "1e5",
    "1,234",
    "²",
    "٣",
    "Total",
    "1/2/15",
    "mm",
]


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=40))
def test_any_file_gives_a_table_or_our_own_error(read, content):
    try:
        frame = read(content)
    except SalmonFormulaError as error:
        assert "fish.csv" in str(error)
    else:
        assert not frame.empty and frame.columns.is_unique and isinstance(frame.index, pd.RangeIndex)


@seeded
@given(st.data())
def test_a_damaged_rds_gives_a_table_or_our_own_error(read, data):
    content = bytearray((Path(__file__).parent / "files/named.rds").read_bytes())
    content[data.draw(st.integers(5, len(content) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert not read(bytes(content)).empty
    except SalmonFormulaError as error:
        assert "fish.csv" in str(error)


@pytest.mark.parametrize("name", tables.__all__)
def test_the_docstring_example_runs(name):
    function = getattr(tables, name)
    (example,) = doctest.DocTestFinder().find(function, globs=dict(vars(sys.modules[function.__module__])))
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed
