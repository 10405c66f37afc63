"""Designs and values that are too large, and cells that hold several values."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from small_models import KINDS

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore:.*too large for a measurement")


@pytest.fixture(scope="module")
def long():
    rng, rows = np.random.default_rng(0), np.arange(60_000)
    numbers = {name: rng.normal(size=len(rows)) for name in "xy"}
    return pd.DataFrame(numbers | {"f": pd.Categorical(rows % 2000), "g": pd.Categorical(rows % 900), "site": rows % 7})


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("f", r"60,000 rows by 2,000 columns.*f takes 1,999.*\(1 \| f\)"),
        ("x:f", r"x:f takes 2,000.*\(1 \| f\)"),
        ("g + x:g", "by 1,800 columns"),
        ("(f || site)", "fewer effects"),
        ('s(f, bs = "re")', r"takes 2,000.*\(1 \| f\)"),
        ("s(x, by = g)", "takes 9,000.*merge levels of g"),
    ],
)
def test_too_many_cells_are_refused_before_they_are_made(long, terms, words):
    tracemalloc.start()
    try:
        with pytest.raises(sf.SalmonFormulaError, match=words):
            sf.Model(f"y ~ {terms}", long)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_the_suggested_group_effect_is_accepted(long):
    assert sf.Model("y ~ (1 | f)", long).layout.size == 2003


def test_correlated_effects_are_limited(survey):
    def model(levels, bar="|"):
        return sf.Model(f"y ~ (f {bar} site)", survey.assign(f=pd.Categorical(np.arange(120) % levels)))

    with warnings.catch_warnings(action="error"):
        model(12)
        model(60, "||")
    with pytest.warns(sf.SalmonFormulaWarning, match="20 correlated effects, with 190 correlations.* 12 groups"):
        model(20)
    with pytest.raises(sf.SalmonFormulaError, match=r"The limit is 30.*\(1 \| site:f\)"):
        model(60)


def test_a_saved_design_is_not_held_to_the_limits(survey, monkeypatch):
    spec = sf.Model("y ~ x + (river | site)", survey).spec
    for name in ("size.MAX_CELLS", "groups.MAX_CORRELATED", "groups._MANY_CORRELATED", "variables.OVERFLOWS"):
        monkeypatch.setattr(f"salmonformula.design.{name}", 1)
    monkeypatch.setattr("salmonformula.predictors.screening.OVERFLOWS", 1)
    assert sf.Model.from_spec(spec).design().shape == (120, 2)


def with_cell(table, column, value):
    cells = table[column].tolist()
    cells[3] = value
    return table.assign(**{column: cells})


@pytest.mark.parametrize("terms", ["x", "scale(x)", "poly(x, 2)", "s(x)", "s(z, by = x)", "offset(x)", "(x | site)"])
def test_a_number_that_would_overflow_is_named(survey, terms):
    with pytest.raises(sf.SalmonFormulaError, match=r"x is 1e\+300 in row 3, which is too large"):
        sf.Model(f"y ~ {terms}", with_cell(survey, "x", 1e300))


@pytest.mark.parametrize(("terms", "value"), [("log(z)", 1e300), ("cut(z, c(0, 5, Inf))", 1e300), ("z", -3.4e38)])
def test_a_code_for_a_gap_gets_a_warning(survey, terms, value):
    with pytest.warns(sf.SalmonFormulaWarning, match="'z' is .* in row 3, which is too large for a measurement"):
        sf.Model(f"y ~ {terms}", with_cell(survey, "z", value))


@pytest.mark.parametrize(
    ("kind", "table", "column", "value"),
    [
        ("regression", "data", "count", 1e300),
        ("depletion", "data", "pass3", 1e300),
        ("growth", "data", "length", 1e300),
        ("regression", "data", "catchment", [1, 2]),
        ("stock_recruit", "data", "spawners", np.ones(2)),
        ("life_cycle", "data", "age", {1}),
        ("growth", "covariates", "site", ["A"]),
        ("recapture", "data", "size", [1, 2]),
        ("recapture", "daily", "temp", {"mean": 3}),
    ],
)
def test_every_kind_names_a_cell_that_it_cannot_use(kind, table, column, value):
    inputs = KINDS[kind]()
    inputs[table] = with_cell(inputs[table].reset_index(drop=True), column, value)
    with pytest.raises(sf.SalmonFormulaError, match=f"'{column}' .* in row 3{f' of {table}=' * (table != 'data')},"):
        sf.Model(**inputs)


def test_lists_in_new_data_are_named_too(count_fit, survey):
    with pytest.raises(sf.SalmonFormulaError, match="'x' holds a whole list in row 3"):
        count_fit.predict(with_cell(survey, "x", [1, 2]))


def test_an_interaction_that_merges_combinations_says_so(survey):
    data = survey.assign(a=[1.5, 1, 2] * 40, b=[2, 5.2, 2] * 40)
    with pytest.warns(sf.SalmonFormulaWarning, match=r"same name \(1.5.2\).*write a:b"):
        sf.Model("y ~ (1 | interaction(a, b))", data)
