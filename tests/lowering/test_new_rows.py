"""Predictors are `pm.Data` under the user's names, so a graph takes new rows."""

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from graph_checks import AtPoint

import salmonformula as sf

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.fixture(scope="module")
def awkward(survey):
    table = survey.sample(frac=1, random_state=0).set_axis(np.arange(len(survey)) // 2)
    dates = pd.Timestamp("2020-03-01") + pd.to_timedelta(table["tagged"].to_numpy(), unit="D")
    return table.assign(date=dates, shaded=table["area"] > 2, **{"water.temp": table["temp"]})


def mean_on(point, name, table):
    pm.set_data(**point.graph.prepare(table), model=point.graph)
    return point.evaluate([point.graph[f"{name}_mean"]])[0]


@pytest.mark.parametrize(
    "terms",
    [
        "poly(water.temp, 3) * coast + scale(flow) + I(area - mean(area)) + offset(log(area, 10)) + (1 | river/site)",
        "0 + factor(year):shaded + poly(flow, 2, raw = TRUE) + ifelse(age > 1 & !shaded, pmin(area, 2), 0)",
        'ns(flow, 3):coast + cut(area, 3) + I(river == "Usk") + as.numeric(date) + (flow || year)',
        's(temp, k = 4, by = coast) + s(site, bs = "re") + (1 | cut(flow, 2))',
        "temp; stage(age, fry = 0, parr = 1:2, old = 3); length[parr] ~ log(age) + (1 | coast:river)",
        "1",
    ],
)
def test_every_sort_of_term_follows_the_raw_columns(awkward, terms):
    point = AtPoint(sf.Model(f"length ~ {terms}", awkward, standardize="poly" in terms))
    point.assert_same_likelihood()
    new = awkward.iloc[:9].drop(columns="length").assign(flow=np.linspace(1.5, 4, 9), temp=np.linspace(500, 1200, 9))
    expected = point.model.kind.expected("length", point.model.kind.prepare("length", new), point.draws())
    np.testing.assert_allclose(mean_on(point, "length", new), expected[0], rtol=1e-9)


def test_set_data_by_hand_predicts_rows_of_another_length(survey):
    point = AtPoint(sf.Model("count ~ log(flow) + s(temp, k = 4) + (1 | site) + (1 | year)", survey, family="poisson"))
    graph = point.graph
    new = pd.DataFrame({"flow": [2.0, 3.0, 4.0], "temp": 800.0, "site": ["S3", "S0", "S3"], "year": 2002})
    columns = {column: new[column].to_numpy() for column in ("flow", "temp", "year")}
    sites = [graph.coords["site_dim"].index(site) for site in new["site"]]
    pm.set_data(columns | {"site": sites}, coords={"count_dim": list("abc")}, model=graph)
    drawn = pm.sample_posterior_predictive(point.trace(400), graph, predictions=True, random_seed=1, progressbar=False)
    counts, expected = drawn["predictions"]["count"], point.model.kind.expected("count", new, point.draws())[0]
    assert list(counts["count_dim"]) == list("abc")
    np.testing.assert_array_less(np.abs(counts.mean(["chain", "draw"]) - expected), 4 * np.sqrt(expected / 400))
    assert np.isnan(point.evaluate([graph["likelihood"]])[0])
    for unknown in ({"year": [2002.0, 1999.0, 2002.0]}, {"site": [0, -1, 0]}):
        pm.set_data(columns | {"site": sites} | unknown, model=graph)
        with pytest.raises(ValueError, match="level that the model was not fitted to"):
            point.evaluate([graph["count_mean"]])


def test_a_table_with_the_response_is_scored(survey):
    point = AtPoint(sf.Model("present ~ poly(flow, 2)", survey, family="bernoulli"))
    by_row = point.by_unit()
    pm.set_data(**point.graph.prepare(survey.iloc[[5, 2, 9]]), model=point.graph)
    np.testing.assert_allclose(point.by_unit(), by_row[[5, 2, 9]])
    assert point.evaluate([point.graph["likelihood"]])[0] == pytest.approx(by_row[[5, 2, 9]].sum())


def test_a_pickled_graph_still_takes_a_table(survey):
    graph = cloudpickle.loads(cloudpickle.dumps(sf.Model("length ~ s(flow, k = 4) + coast", survey).to_pymc()))
    with graph:
        pm.set_data(**graph.prepare(survey.head(3)))
    assert pm.draw(graph["length"]).shape == (3,)


def test_rows_have_the_users_labels(survey):
    table = survey.head(4).set_axis(["b", "a", "b", "c"]).assign(flow=[1.0, np.nan, 2.0, 4.0])
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped"):
        assert sf.Model("length ~ flow", table).to_pymc().coords["length_dim"] == ("b", "b (2)", "c")
    graph = sf.Model("length ~ flow", survey.head(8).set_index(["site", "age"])).to_pymc()
    assert graph.coords["length_dim"][1] == f"S1, {survey['age'][1]}"


def test_unusable_new_rows_are_refused(survey):
    graph = sf.Model("length ~ log(area) + coast + (1 | site) + (1 | year)", survey).to_pymc()
    new = survey.head(3).drop(columns="length")
    for table, message in [
        (new.drop(columns="area"), "no column 'area' in newdata"),
        (new.assign(area=[1, np.nan, 2]), "'area' is missing in"),
        (new.assign(area=0), "above zero"),
        (new.assign(coast="east"), "'east'"),
        (new.assign(site="S99"), "fit.predict"),
        (new.assign(year=1999), "fit.predict"),
    ]:
        with pytest.raises(sf.SalmonFormulaError, match=message):
            graph.prepare(table)


@pytest.mark.parametrize("long", [False, True])
def test_new_surveys(long):
    table = sf.datasets.pathway(sites=4, years=3)
    table.loc[[1, 4], "pass4"] = np.nan
    formula = "depletion(pass1, pass2, pass3, pass4) ~ sediment + (1 | site); p ~ depth + log(pass)"
    if long:
        table = pd.wide_to_long(table, "pass", ["site", "year"], "run").reset_index().rename(columns={"pass": "caught"})
        table["effort"] = np.random.default_rng(0).uniform(1, 2, len(table))
        table = table.dropna(subset="caught")
        formula = "depletion(caught, pass = run, by = c(site, year)) ~ sediment + (1 | site); p ~ depth + effort"
    point = AtPoint(sf.Model(formula, table))
    point.assert_same_likelihood()
    graph, (p, logp) = point.graph, (point.evaluate([point.graph["p"]])[0], point.by_unit())
    assert graph.coords["pass_dim"] == (1, 2, 3, 4)
    np.testing.assert_allclose(p[p > 0], point.model.kind.p.natural(point.model.kind.p.frame, point.draws())[0])
    assert not point.draw(3)["catches"][:, p == 0].any()
    some = table[table["site"] == table["site"].iloc[0]]
    own = np.isin(graph.coords["survey_dim"], some.index)
    pm.set_data(**graph.prepare(some), model=graph)
    np.testing.assert_allclose(point.by_unit(), logp[own])
    pm.set_data(**graph.prepare(some.drop(columns=point.model.kind.catches.count_columns)), model=graph)
    assert point.draw(1)["catches"].shape == (1, own.sum(), 4)
