"""What is refused, and what is mended with a note."""

import numpy as np
import pandas as pd
import pytest
from kinds.recapture import small
from kinds.recapture.small import changed

import salmonformula as sf

GIVEN = small.tables()
CAPTURES, OCCASIONS, DAILY = GIVEN.values()


def by_fish(model):
    return model.likelihood.pointwise(small.values_of(model, small.TRUTH))[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"daily": DAILY.drop(index=60)}, "gap: there is no temp for river Usk on 2020-05-14"),
        ({"daily": changed(DAILY, 5, "temp", np.nan)}, "no temp for river Dee on 2020-05-06"),
        ({"daily": pd.concat([DAILY, DAILY[3:4]])}, "more than one row for river Dee, date 2020-05-04"),
        ({"daily": DAILY.drop(columns="date")}, "needs a column of dates"),
        ({"data": changed(CAPTURES, 4, "sample", 9)}, "Tag grows was caught on sample 9"),
        ({"data": changed(CAPTURES, 6, "sample", 3)}, "Tag moves was caught on sample 3, river Usk"),
        ({"data": changed(CAPTURES, 2, "left", small.date(25))}, "after censoring: tag grows .* sample 4.*2020-05-26"),
        ({"data": CAPTURES.assign(date=[small.date(50 - i) for i in range(14)])}, "out of order: tag grows"),
        ({"data": CAPTURES.assign(effort=9)}, "'effort' is in two tables .* 9 in the captures"),
        ({"data": CAPTURES.drop_duplicates("tag")}, "No animal was caught on two"),
        ({"data": changed(CAPTURES, 0, "age", 7)}, "no stage"),
        ({"occasions": changed(OCCASIONS, 2, "date", small.date(5))}, "out of order: sample 3, river Dee .*2020-05-06"),
        ({"occasions": OCCASIONS.assign(temp=1.0)}, "'temp' is in two tables"),
        ({"occasions": changed(OCCASIONS, 3, "effort", np.nan)}, "'effort' has no value on sample 4, river Dee"),
        ({"occasions": pd.concat([OCCASIONS, OCCASIONS[:1]])}, "more than one row for sample 1, river Dee"),
    ],
)
def test_bad_tables(tables, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        small.model(**tables)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time = date, ", "", "need the date of each occasion"),
        ("+ length\np", "+ river\np", "river is both inside and outside"),
        ("~ daily", "~ 0 + daily", r"write daily\(0 \+"),
        ("effort", "efort", "Did you mean 'effort'"),
        ("left)", "left) + length", "stands alone"),
        ("survival ~", "phi ~", "no part 'phi'"),
        ("p ~ length", "p ~ daily(temp) + length", r"daily\(\) belongs in the survival"),
        ("recapture(tag, sample)", "tag", "needs both"),
    ],
)
def test_bad_formulas(old, new, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        small.model(small.FORMULA.replace(old, new))


@pytest.mark.parametrize(
    ("histories", "message"),
    [
        (["101", "110", "11"], "'11' in row 2 has 2 occasions"),
        (["101", "1A0"], "'1A0' in row 1"),
        (["00"], "No history"),
    ],
)
def test_bad_histories(histories, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model("recapture(ch) ~ cjs()", {"ch": histories})


def test_repeats_are_merged_and_untagged_rows_dropped():
    extra = pd.concat([CAPTURES, CAPTURES[2:3], CAPTURES[:2].assign(tag=[None, " "])], ignore_index=True)
    extra.loc[2, "length"] = np.nan
    before = extra.copy()
    with pytest.warns(sf.SalmonFormulaWarning) as caught:
        model = small.model(data=extra)
    assert "Dropped 2 untagged rows" in str(caught[0].message)
    assert "Merged 1 row" in str(caught[1].message)
    np.testing.assert_allclose(by_fish(model), small.enumerated(small.TRUTH), atol=1e-12)
    pd.testing.assert_frame_equal(extra, before)


def test_other_ways_to_say_the_same():
    expected = small.enumerated(small.TRUTH)
    efforts = CAPTURES.merge(OCCASIONS.drop(columns="date"), how="left")
    unfished = pd.DataFrame({"sample": [3], "river": "Usk", "date": small.date(21), "effort": 0.0})
    as_text = {name: table.assign(date=table["date"].astype(str)) for name, table in GIVEN.items() if name != "data"}
    names = dict(enumerate(["may", "later", "again", "end of may", "june"], 1))
    named = {name: GIVEN[name].assign(sample=GIVEN[name]["sample"].map(names)) for name in ("data", "occasions")}
    for model in (
        small.model(data=efforts),
        small.model(**as_text),
        small.model(**named),
        small.model(daily=DAILY.drop(index=[0, 47, 48])),  # days before the first sample are not used
        small.model(data=CAPTURES.assign(left=CAPTURES["left"].map({small.date(35): 4, small.date(21): 3}))),
        small.model(
            small.FORMULA.replace("left)", "left, fished = effort)"), occasions=pd.concat([OCCASIONS, unfished])
        ),
    ):
        np.testing.assert_allclose(by_fish(model), expected, atol=1e-12)


def test_a_removal_marked_true():
    fish = pd.DataFrame({"tag": list("aabb"), "t": [1, 2, 1, 3], "killed": [False, True, False, False]})
    model = sf.Model("recapture(tag, t) ~ cjs(until = killed)", fish)
    assert model.likelihood.pointwise(np.zeros((1, 2)))[0, 0] == pytest.approx(np.log(0.25))


def test_a_column_of_the_occasion_is_not_carried_forward():
    fish = pd.DataFrame({"tag": list("aabbcc"), "t": [1, 3, 1, 2, 2, 3], "flow": [5, 7, 5, 1, 1, 7]})
    model = sf.Model("recapture(tag, t) ~ cjs(); survival ~ flow", fish)
    assert model.kind.predictor_rows.intervals.frame["flow"].tolist() == [5, 1, 5, 1, 1]


def test_leading_zeros(tmp_path):
    (path := tmp_path / "birds.csv").write_text("ch,freq\n0011,2\n1010,1\n0100,5\n")
    from_file = sf.Model("recapture(ch) ~ cjs()", path)
    with pytest.warns(sf.SalmonFormulaWarning, match="leading zeros"):
        from_numbers = sf.Model("recapture(ch, freq) ~ cjs()", pd.read_csv(path))
    for model in (from_file, from_numbers):
        assert model.kind.observed()["recaptures"].tolist() == [0, 1, 2]


def test_the_confounded_end_is_named_only_when_it_is_there(recwarn):
    captures, occasions, daily = sf.datasets.recapture(occasions=5)
    start = "recapture(tag, sample) ~ cjs(time = date); p ~ factor(sample); survival ~ "
    sf.Model(start + "daily(temp) + (1 | sample)", captures, occasions=occasions, daily=daily)
    assert not recwarn.list
    for survival in ("factor(occasion)", "daily(factor(sample))", "daily(temp) + I(sample == 4)"):
        with pytest.warns(sf.SalmonFormulaWarning, match=r"confounded \(sample 5\)"):
            sf.Model(start + survival, captures, occasions=occasions, daily=daily)


def test_uneven_occasions_without_times():
    with pytest.warns(sf.SalmonFormulaWarning, match=r"cjs\(time = year\)"):
        sf.Model("recapture(tag, year) ~ cjs()", {"tag": list("aab"), "year": [2001, 2002, 2005]})
