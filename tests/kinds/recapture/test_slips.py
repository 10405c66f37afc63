"""Mistyped times, and studies with next to no information."""

import warnings

import numpy as np
import pandas as pd
import pytest
from kinds.recapture.small import changed
from support import shared

import salmonformula as sf

CAPTURES, OCCASIONS, DAILY = sf.datasets.recapture(occasions=12, new_fish=40)
OCCASIONS = OCCASIONS.astype({"date": "datetime64[s]"})
DATED = CAPTURES.merge(OCCASIONS, how="left").assign(year=lambda fish: 2000 + fish["sample"])
TIMED = "recapture(tag, sample) ~ cjs(time = date)"
SEEN_ONCE = DATED.drop_duplicates("tag", keep=False).query("sample == 6").index[0]


def in_year(table, rows, year):
    table = table.copy()
    table.loc[rows, "date"] = [np.datetime64(year + str(date)[4:10]) for date in table.loc[rows, "date"]]
    return table


@pytest.mark.parametrize("in_captures", [False, True])
@pytest.mark.parametrize(
    ("sample", "year"), [(1, "0202"), (1, "1902"), (1, "2000"), (12, "2006"), (12, "2015"), (12, "2105"), (12, "9999")]
)
def test_a_wrong_year_at_either_end_is_named(sample, year, in_captures):
    table = DATED if in_captures else OCCASIONS
    table = in_year(table, table["sample"] == sample, year)
    with pytest.warns(sf.SalmonFormulaWarning, match=f"sample {sample} ") as caught:
        sf.Model(TIMED, table) if in_captures else sf.Model(TIMED, CAPTURES, occasions=table)
    assert len(caught) == 1
    assert year.lstrip("0") in str(caught[0].message)


@pytest.mark.parametrize("year", ["1903", "2004", "9999"])
def test_a_wrong_year_in_the_middle_is_refused(year):
    with pytest.raises(sf.SalmonFormulaError, match="out of order.*sample 6"):
        sf.Model(TIMED, CAPTURES, occasions=in_year(OCCASIONS, [5], year))


def test_a_wrong_year_does_not_move_a_named_occasion_in_silence():
    captures, occasions = (table.assign(sample="S" + table["sample"].astype(str)) for table in (CAPTURES, OCCASIONS))
    with pytest.warns(sf.SalmonFormulaWarning, match="S(9|10) comes just before S6"):
        sf.Model(TIMED, captures, occasions=in_year(occasions, [5], "2004"))


def test_a_wrong_year_in_one_river():
    captures = CAPTURES.assign(river=np.where(CAPTURES["tag"].str[-1] < "5", "Dee", "Usk"))
    occasions = in_year(OCCASIONS.merge(pd.DataFrame({"river": ["Dee", "Usk"]}), how="cross"), [23], "2050")
    with pytest.warns(sf.SalmonFormulaWarning, match=r"sample 12, river Usk \(row 23 of occasions="):
        sf.Model(TIMED.replace("date", "date, by = river"), captures, occasions=occasions)


@pytest.mark.parametrize(("row", "time"), [(0, 201), (11, 2102), (11, 2021)])
def test_a_wrong_number_as_the_time(row, time):
    occasions = changed(OCCASIONS.assign(date=2000 + OCCASIONS["sample"]), row, "date", time)
    with pytest.warns(sf.SalmonFormulaWarning, match=f"sample {row + 1} "):
        sf.Model(TIMED, CAPTURES, occasions=occasions)


@pytest.mark.parametrize("options", ["", "time = year"])
@pytest.mark.parametrize("year", [206, 2013, 2060])
def test_one_fish_with_a_wrong_year_as_its_occasion(year, options):
    with pytest.warns(sf.SalmonFormulaWarning, match=f"{year} .* row {SEEN_ONCE}"):
        sf.Model(f"recapture(tag, year) ~ cjs({options})", changed(DATED, SEEN_ONCE, "year", year))


@pytest.mark.parametrize("formula", [TIMED, "recapture(tag, date) ~ cjs()"])
@pytest.mark.parametrize("year", ["2004", "2030"])
def test_one_fish_with_a_wrong_date(year, formula):
    with pytest.warns(sf.SalmonFormulaWarning, match=f"{year}-.* row {SEEN_ONCE}"):
        sf.Model(formula, in_year(DATED, [SEEN_ONCE], year))


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
@pytest.mark.parametrize(
    ("sample", "year", "message"),
    [
        (1, "0202", "too few days .* Correct the date of sample 1,"),
        (12, "9999", "too few days .* Correct the date of sample 12,"),
        (12, "2006", r"between sample 11 .* and sample 12 \(2006"),
    ],
)
def test_daily_names_the_occasion(sample, year, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(
            TIMED + "; survival ~ daily(temp)", CAPTURES, occasions=in_year(OCCASIONS, [sample - 1], year), daily=DAILY
        )


def test_a_real_pause_and_dates_that_fill_their_season_are_no_slips():
    spread = DATED["date"] + pd.to_timedelta(np.random.default_rng(1).integers(-38, 38, len(DATED)), "D")
    with warnings.catch_warnings(action="error"):
        sf.Model(TIMED, DATED.assign(date=spread))
        sf.Model(TIMED, DATED[~DATED["sample"].between(8, 11)])
        sf.Model(TIMED, DATED[~DATED["sample"].between(2, 5)])


def test_the_west_brook_trout_have_no_slip_in_their_dates():
    captures = sf.read_table(shared("real/westbrook/captures.csv.gz")).dropna(subset="tag")
    with warnings.catch_warnings(record=True, action="always") as caught:
        sf.Model(TIMED.replace("date", "date, by = river"), captures[captures["species"] == "bkt"])
    # The table really has a single brook trout in that sample.
    assert [str(warning.message).partition(" (")[0] for warning in caught] == ["sample 86 has only one capture"]


def test_next_to_no_recaptures():
    first = CAPTURES.drop_duplicates("tag")
    with pytest.warns(sf.SalmonFormulaWarning, match="Only 1 of 400 fish were caught again"):
        sf.Model("recapture(tag, sample) ~ cjs()", pd.concat([first, first[:1].assign(sample=2)]))
    with pytest.warns(sf.SalmonFormulaWarning, match="Only 2 of 92 fish"):
        sf.Model("recapture(ch) ~ cjs()", {"ch": ["100", "010", "110"], "freq": [50, 40, 2]})
    rivers = pd.concat([CAPTURES.assign(river="Dee"), first.assign(river="Usk", tag=first["tag"] + "u")])
    with pytest.warns(sf.SalmonFormulaWarning, match="None of the 400 fish first caught in river Usk"):
        sf.Model("recapture(tag, sample) ~ cjs(by = river)", rivers)


@pytest.mark.parametrize("histories", [["11", "10", "10"], ["011", "010", "010"], ["1.1", "1.0", "1.0"]])
def test_one_chance_of_recapture_gives_only_a_product(histories):
    with pytest.warns(sf.SalmonFormulaWarning, match="confounded"):
        sf.Model("recapture(ch) ~ cjs()", {"ch": histories})
