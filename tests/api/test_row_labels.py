"""Results by row carry the user's own index, so that pandas pairs them rightly or refuses."""

import numpy as np
import pandas as pd
import pytest
from small_models import KINDS, unsampled

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

INDEXES = {
    "backwards": lambda n: pd.Index(np.arange(n)[::-1]),
    "repeated": lambda n: pd.Index(np.arange(n) % (n // 2)),
    "all alike": lambda n: pd.Index(["a"] * n, name="source"),
    "dates": lambda n: pd.date_range("2001-01-01", periods=n, tz="Europe/London", name="when"),
    "two levels": lambda n: pd.MultiIndex.from_arrays(
        [np.array(["b", "a"])[np.arange(n) % 2], np.arange(n) // 2], names=["half", None]
    ),
}
LONG = "depletion(count, pass = pass, by = c(site, year)) ~ sediment; p ~ depth"


def fitted(inputs, data):
    return unsampled(sf.Model(**inputs | {"data": data}))


def by_row(fit):
    """Each table that may be by row of the data."""
    model = fit.model
    tables = {"data": model.data, "simulate": model.simulate(fit, seed=1), "loo": fit.loo().pointwise}
    tables |= {f"predict {part}": fit.predict(part=part) for part in model.kind.predictable()}
    tables |= {
        f"design {p.line.key}": model.design(p.line.key) for part in model.builder.parts for p in part.predictors
    }
    if hasattr(fit, "abundance_draws"):
        tables |= {"abundance": fit.abundance(), "abundance draws": fit.abundance_draws().T}
    if "life cycle" in model.kind.title:
        tables |= {"abundance": fit.abundance()}
    return tables


def assigned(data, table):
    """What `data["new"] = table[column]` puts in each row, or None if pandas refuses."""
    try:
        return data.assign(new=table.select_dtypes("number").iloc[:, -1])["new"].to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError, AssertionError):
        return None


@pytest.fixture(scope="module", params=[kind for kind in KINDS if kind != "recapture"])
def shuffled(request):
    """A kind's inputs in no order, and its tables when each row has a name that no result has by chance."""
    inputs = KINDS[request.param]()
    data = inputs["data"].sample(frac=1, random_state=0)
    data.index = pd.Index([f"r{number}" for number in range(len(data))])
    return inputs, data, by_row(fitted(inputs, data))


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_result_is_paired_with_its_own_row_or_refused(shuffled, index):
    inputs, named, expected = shuffled
    data = named.set_axis(index(len(named)))
    for title, table in by_row(fitted(inputs, data)).items():
        right = expected[title]
        if right.index.sort_values().equals(named.index.sort_values()):
            np.testing.assert_array_equal(assigned(data, table), assigned(named, right), err_msg=title)
        elif (given := assigned(data, table)) is not None:
            known = ~np.isnan(given)
            assert known.any() == (right.index.nlevels == 1), title
            np.testing.assert_array_equal(given[known], assigned(named, right)[known], err_msg=title)
    assert fitted(inputs, data).predict().index.identical(data.index)


@pytest.mark.parametrize("kind", KINDS)
def test_rows_that_are_not_the_users_pair_with_none(kind):
    inputs = KINDS[kind]()
    data = inputs["data"].sample(frac=1, random_state=0).reset_index(drop=True)
    numbered, moved = (by_row(fitted(inputs, data.set_axis(data.index + first))) for first in (0, 10_000))
    for title in numbered.keys() - {"simulate"}:  # a simulated mark-recapture study is a new table
        index = numbered[title].index
        assert index.nlevels > 1 or moved[title].index.equals(index + 10_000), title


@pytest.mark.parametrize(
    "index",
    [
        *INDEXES.values(),
        lambda n: pd.CategoricalIndex(pd.cut(np.arange(n), n), name="band"),
        lambda n: pd.Index([7, "7", 8.5] * (n // 3)),
        lambda n: pd.Index([(k, "a") for k in range(n)], tupleize_cols=False),
    ],
    ids=[*INDEXES, "bands", "mixed", "tuples"],
)
def test_the_index_survives_saving(survey, index, tmp_path):
    data = survey.set_axis(index(len(survey)))
    unsampled(sf.Model("y ~ x", data)).save(tmp_path / "fit.nc")
    sf.load(tmp_path / "fit.nc").save(tmp_path / "fit.nc")
    loaded = sf.load(tmp_path / "fit.nc")
    for table in (loaded.predict(), loaded.model.design(), loaded.loo().pointwise):
        assert table.index.equals(data.index)
        assert table.index.names == data.index.names


def test_a_dropped_row_never_takes_the_result_of_another_with_its_label(survey):
    data = pd.concat([survey.iloc[:60], survey.iloc[60:].reset_index(drop=True).assign(y=np.nan)])
    fit = unsampled(sf.Model("y ~ x", data))
    np.testing.assert_array_equal(
        assigned(data, fit.predict()), [*fit.predict(survey.iloc[:60])["upper"], *[np.nan] * 60]
    )
    assert len(fit.model.data) == 60
    assert np.isnan(assigned(data, fit.model.data)).all()
    data["y"] = np.where(np.arange(120) == 3, np.nan, survey["y"])
    fit = unsampled(sf.Model("y ~ x", data))
    assert fit.predict().index.equals(data.index.delete(3))
    assert assigned(data, fit.predict()) is None


def test_levels_of_the_index_can_still_be_grouped_by(survey):
    model = sf.Model("y ~ x + (1 | site)", survey.set_index(["site", "year"]))
    assert model.data.groupby("site").size().equals(survey.groupby("site").size())
    assert model.design().index.names == ["site", "year"]


def test_a_survey_with_a_row_per_pass_goes_by_its_first():
    wide = sf.datasets.pathway(sites=4, years=3)[["site", "year", "sediment", "depth", "pass1", "pass2"]]
    long = pd.wide_to_long(wide, "pass", ["site", "year"], "k").rename(columns={"pass": "count"}).reset_index()
    long = long.rename(columns={"k": "pass"}).sample(frac=1, random_state=0)
    fit = unsampled(sf.Model(LONG, long))
    assert fit.predict().index.equals(long.drop_duplicates(["site", "year"]).index)
    by_survey = long.set_index(["site", "year"])
    keyed = unsampled(sf.Model(LONG, by_survey))
    assert len(keyed.predict()) == len(keyed.loo().pointwise) == len(wide)
    for part in ("N", "p"):
        np.testing.assert_allclose(assigned(by_survey, keyed.predict(part=part)), fit.predict(long, part)["upper"])


def test_a_year_with_no_row_has_a_label_that_no_row_has():
    inputs = KINDS["life_cycle"]()
    inputs["formula"] = inputs["formula"].replace(" + noise", "").replace("trout", "1")
    whole = inputs["data"].query("site != 'A' or year != 2006").sample(frac=1, random_state=0)
    for index in (lambda n: pd.RangeIndex(n), INDEXES["dates"], INDEXES["two levels"]):
        data = whole.set_axis(index(len(whole)))
        table = fitted(inputs, data).abundance()
        assert len(table) == len(inputs["data"])
        assert table["year"].equals(inputs["data"]["year"].set_axis(table.index))
        catch = data[["pass1", "pass2", "pass3"]].sum(axis=1)
        assert data.assign(catch=table["catch"])["catch"].tolist() == catch.tolist()


def test_a_message_says_when_it_counts_rows(survey):
    data = survey.set_axis(np.arange(120) // 2).assign(x=np.where(np.arange(120) == 9, np.inf, survey["x"]))
    with pytest.raises(sf.SalmonFormulaError, match=r"row 9 \(counting from 0\)"):
        sf.Model("y ~ x", data)
