import pandas as pd
import pytest

import salmonformula as sf

FISH = pd.DataFrame({"site": list("AAAAB"), "year": 2020.0, "pass": [1, 1, 2, 1, 2], "age": [0, 0, 0, 1, 1]})
DONE = pd.DataFrame({"site": list("ABC"), "year": 2020, "passes": [3, 2, 1], "area": [90, 120, 75]})


def catches(table):
    return table.filter(regex=r"pass\d").fillna(-1).to_numpy().tolist()


def test_surveys_that_caught_nothing_get_zeros_and_unfished_passes_stay_empty():
    table = sf.tally(FISH, DONE)
    assert catches(table) == [[3, 1, 0], [0, 1, -1], [0, -1, -1]]
    assert table["area"].tolist() == [90, 120, 75]


def test_every_survey_gets_every_class():
    table = sf.tally(FISH, DONE, classes="age")
    assert catches(table) == [[2, 1, 0], [1, 0, 0], [0, 0, -1], [0, 1, -1], [0, -1, -1], [0, -1, -1]]
    pd.testing.assert_frame_equal(sf.tally(FISH, DONE, by=["site", "year", "age"]), table)
    assert sf.tally(FISH, DONE, classes={"age": [0, 1, 2]})["age"].tolist() == [0, 1, 2] * 3


def test_a_row_may_stand_for_several_fish():
    assert catches(sf.tally(FISH.assign(n=[5, 1, 2, 0, 3]), DONE, count="n", passes=2)) == [[6, 2], [0, 3], [0, 0]]


def test_what_is_assumed_is_said():
    with pytest.warns(sf.SalmonFormulaWarning, match="caught nothing is left out"):
        assert catches(sf.tally(FISH, by="site", passes=2)) == [[3, 1], [0, 1]]
    with pytest.warns(sf.SalmonFormulaWarning, match="up to pass 2"):
        sf.tally(FISH, DONE.drop(columns="passes"))


@pytest.mark.parametrize(("fish", "done", "options", "message"), [
    (FISH, DONE.iloc[[0, 2]], {}, "no site B, year 2020, the survey in row 4"),
    (FISH, DONE.assign(site=list("ABA")), {}, "comes again in row 2"),
    (FISH, DONE.assign(passes=1), {}, "'pass' is 2 in row 2"),
    (FISH, DONE, {"classes": {"age": [0]}}, "'age' is 1 in row 3"),
    (FISH.assign(age=[0, None, 0, 1, 1]), DONE, {"classes": "age"}, "'age' is missing in row 1"),
    (FISH, DONE, {"pass_column": "run"}, "no column 'run' in fish"),
])  # fmt: skip
def test_refusals_name_the_row(fish, done, options, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.tally(fish, done, **options)


def test_a_shared_covariate_with_gaps_does_not_name_a_survey():
    effort = {"A": 0.5, "B": None, "C": 1.0}
    fish, done = (table.assign(effort=table["site"].map(effort)) for table in (FISH, DONE))
    assert catches(sf.tally(fish, done)) == catches(sf.tally(FISH, DONE))
    with pytest.raises(sf.SalmonFormulaError, match="'site' is missing in row 4 of fish.*by="):
        sf.tally(FISH.assign(site=[*"AAAA", None]), DONE)
    with pytest.raises(sf.SalmonFormulaError, match="'year' is missing in row 4 of fish"):
        sf.tally(FISH.assign(year=[2019, 2020, 2020, 2020, None]), DONE)
