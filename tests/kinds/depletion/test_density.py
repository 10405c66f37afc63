"""An area counts once for the classes of a visit, and again for each visit."""

import numpy as np
import pandas as pd
import pytest
from hearing import heard

import salmonformula as sf
from salmonformula.results.depletion import visits_of

AREAS = {"A": 120.0, "B": 210.0, "C": 305.0, "D": 150.0}
ALL = sum(AREAS.values())
BINS, DATES = [50, 75, 100], ["2020-06-01", "2020-09-01"]


def crossed(**columns):
    table = pd.MultiIndex.from_product([AREAS, *columns.values()], names=["site", *columns]).to_frame(index=False)
    first = np.random.default_rng(0).poisson(20, len(table))
    return table.assign(area=table["site"].map(AREAS), pass1=first, pass2=first // 3)


def total_area(table, classes=None, left="pass1, pass2", more=""):
    """The area behind the grand total, and the warnings about it. The order of the rows must not matter."""
    model = sf.Model(f"depletion({left}) ~ offset(log(area)){more}", table.sample(frac=1, random_state=0))
    visits = visits_of(model.kind, classes)
    first, said = heard(visits.first_rows, np.zeros(len(visits.area), int))
    return pytest.approx(visits.area[first].sum()), " ".join(said)


@pytest.mark.parametrize("name", ["bin_mm", "k", "size_id"])
@pytest.mark.parametrize("values", [BINS, [7.5, 12.5], [0, 1, 2], ["small", "large"], [True, False]])
def test_classes_of_any_name_and_type(name, values):
    table = crossed(**{name: values})
    for rows in (table, table.drop(index=[1, 4]), table.drop(columns="site"), table.assign(id=range(len(table)))):
        area, said = total_area(rows)
        assert area == ALL
        assert f"classes=['{name}']" in said
        assert total_area(rows, name) == (ALL, "")


@pytest.mark.parametrize("values", [[1, 2], [2019, 2020], DATES, pd.to_datetime(DATES), ["spring", "autumn"], [40, 60]])
def test_visits_whose_areas_differ_need_no_word(values):
    table = crossed(k=values, age=[0, 1])
    table["area"] += 10 * (table["k"] == values[1])
    assert total_area(table) == (2 * ALL + 40, "")


@pytest.mark.parametrize("values", [[2019, 2020], DATES, pd.to_datetime(DATES), ["01/06/2020", "01/09/2020"]])
def test_years_and_dates_are_visits_though_the_area_is_the_same(values):
    assert total_area(crossed(k=values, age=[0, 1])) == (2 * ALL, "")


def test_visit_numbers_with_the_same_area():
    table = crossed(k=[1, 2])
    area, said = total_area(table)
    assert area == 2 * ALL
    assert "differ only in 'k'" in said
    assert total_area(table, []) == (2 * ALL, "")
    assert total_area(table.rename(columns={"k": "visit_no"})) == (2 * ALL, "")
    assert total_area(table.assign(when=DATES * 4)) == (2 * ALL, "")
    area, said = total_area(table.drop(columns="k"))
    assert area == 2 * ALL
    assert "taken as separate visits" in said


def test_a_name_is_not_trusted_against_the_data():
    table = crossed(stage=["low", "high"])
    assert total_area(table.assign(date=DATES * 4))[0] == 2 * ALL
    table = crossed(year=[2019, 2020], sample=BINS)
    table["area"] += 10 * (table["year"] - 2019)
    assert "differ only in 'sample'" in total_area(table)[1]


def test_columns_that_repeat_a_class_or_a_visit_change_nothing():
    table = crossed(year=[2019, 2020], age=[0, 1, 2])
    table = table.assign(
        cohort=table["year"] - table["age"],
        label=table["age"].map({0: "fry", 1: "parr", 2: "parr"}),
        trip=table["site"] + table["year"].astype(str),
        mass=np.arange(len(table)) / 7,
    )
    assert total_area(table) == total_area(table, ["age", "cohort"]) == (2 * ALL, "")


def test_one_mistyped_area_does_not_turn_classes_into_visits():
    table = crossed(bin_mm=BINS)
    table.loc[0, "area"] = 121
    area, said = total_area(table)
    assert area == ALL + 121
    assert "bin_mm" in said


def test_sites_of_one_standard_area_are_visits():
    assert total_area(crossed(age=[0, 1]).assign(area=100.0)) == (400, "")
    area, said = total_area(crossed(age=[0, 1]).assign(area=100.0).rename(columns={"site": "lake"}))
    assert area == 400
    assert "'lake'" in said


def test_a_row_for_each_pass_and_a_declared_stage():
    long = crossed(k=BINS).melt(["site", "k", "area"], var_name="pass", value_name="count")
    long["pass"] = long["pass"].str[-1].astype(int)
    assert total_area(long, left="count, by = c(site, k)")[0] == ALL
    assert total_area(crossed(k=[1, 2, 3]), more="\nstage(k, fry = 1, parr = 2:3)") == (ALL, "")


def test_a_fits_density():
    table = crossed(bin_mm=BINS)
    fit = sf.fit("depletion(pass1, pass2) ~ factor(bin_mm) + offset(log(area))", table, chains=2, cores=1, seed=1)
    by_site, said = heard(fit.abundance, "site")
    np.testing.assert_allclose(by_site["density"], by_site["mean"] / pd.Series(AREAS))
    assert len(said) == 1
    by_bin, said = heard(fit.abundance, "bin_mm")
    assert (by_bin["area"].tolist(), said) == (pytest.approx([ALL] * 3), [])
    assert list(fit.abundance().columns[:2]) == ["site", "bin_mm"]
    assert "changes nothing" in heard(fit.abundance, classes="bin_mm")[1][0]
    with pytest.raises(sf.SalmonFormulaError, match="no column 'bin'"):
        fit.abundance(classes="bin")


def test_results_by_survey_pair_with_the_users_rows():
    table = crossed(age=[0, 1]).set_axis([*"aabbccdd"])
    formula = "depletion(pass1, pass2) ~ age + offset(log(area))"
    fit = sf.fit(formula, table, chains=2, cores=1, seed=1)
    assert fit.abundance().index.equals(table.index)
    assert fit.abundance_draws().columns.equals(table.index)
    table = table.set_axis([*"abcdefga"]).assign(age=[0, 1, 0, 1, 0, 1, 0, np.nan])
    fit = heard(sf.fit, formula, table, chains=2, cores=1, seed=1)[0]
    paired = table.assign(catch=fit.abundance()["catch"], n=fit.abundance_draws().mean())
    np.testing.assert_array_equal(paired["catch"], (table["pass1"] + table["pass2"]).where(table["age"].notna()))
    np.testing.assert_allclose(paired["n"], fit.abundance()["mean"])
    assert fit.plot_abundance().axes
