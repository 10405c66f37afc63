"""``groups=``, and the effects of groups that the data did not have."""

import numpy as np
import pandas as pd
import pytest
from small_models import KINDS, unsampled, with_draws

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

# By kind: a term of its formula, and the part in which the two groupings are added to it.
PLACES = {
    "regression": ("+ noise", "count"),
    "stock_recruit": ("+ noise", "recruits"),
    "depletion": ("~ depth", "p"),
    "path": ("+ noise", "length"),
    "life_cycle": ("+ noise", "survival"),
    "growth": ("~ density", "length"),
    "recapture": ("~ size", "p"),
}


@pytest.fixture(scope="module")
def nested(survey):
    return unsampled(sf.Model("y ~ x + (1 | river/site) + (1 + x | factor(year))", survey))


@pytest.mark.parametrize(
    ("groups", "counted"),
    [
        ("river", ["river"]),
        (["site"], ["river:site"]),
        (("site : river",), ["river:site"]),
        (["river", "site"], ["river", "river:site"]),
        ("river/site", ["river", "river:site"]),
        (np.array(["year"]), ["factor(year)"]),
        ([], []),
        (0, []),
        ("NA", []),
        (np.nan, []),
        ("~ 0", []),
        ("~(1|river)", ["river"]),
        ("~ (1 | river/site)", ["river", "river:site"]),
        ("~ (x | year)", ["factor(year)"]),
        (np.True_, ["river", "river:site", "factor(year)"]),
    ],
)
def test_only_the_named_groups_count(nested, survey, groups, counted):
    row, effects = survey.iloc[7], nested.group_effects()["mean"]["y"]
    levels = {"river": row["river"], "river:site": f"{row['river']}:{row['site']}", "factor(year)": str(row["year"])}
    b = nested.posterior()["y"].mean()
    expected = b["(Intercept)"] + b["x"] * row["x"] + sum(effects[g, "(Intercept)", levels[g]] for g in counted)
    expected += effects["factor(year)", "x", levels["factor(year)"]] * row["x"] * ("factor(year)" in counted)
    assert nested.predict(groups=groups)["mean"][7] == pytest.approx(expected)


def test_other_groupings_need_no_column_and_draw_no_effect(nested, survey):
    expected = nested.predict(groups="river")
    pd.testing.assert_frame_equal(nested.predict(survey[["x", "river"]], groups="river"), expected)
    pd.testing.assert_frame_equal(nested.predict(survey.assign(site="new", year=np.nan), groups="river"), expected)
    with pytest.raises(sf.SalmonFormulaError, match="no column 'river'"):
        nested.predict(survey[["x"]], groups="river")


@pytest.mark.parametrize(
    "groups", ["rivr", ["river", "x"], "FALSE", "~ (1 | year)", "~ x", "~ (1 | z)", 2, [True], {"river": 0}]
)
def test_other_values_are_refused(nested, groups):
    with pytest.raises(sf.SalmonFormulaError, match="groups="):
        nested.predict(groups=groups)


@pytest.mark.parametrize("kind", KINDS)
def test_naming_a_group_is_setting_the_others_to_zero_in_every_kind(kind):
    inputs, (term, part) = KINDS[kind](), PLACES[kind]
    data = inputs["data"]
    key = pd.factorize(data["tag" if kind == "recapture" else "year"])[0]
    inputs["data"] = data.assign(a=key % 2, b=key % 3)
    inputs["formula"] = inputs["formula"].replace(term, f"{term} + (1 | a) + (1 | b)")
    fit = unsampled(sf.Model(**inputs))
    values = fit.chains.values.copy()
    for effects in fit.model.layout.effects:
        if effects.label in ("1 | b", "1 + eggs | catchment"):
            values[..., effects.positions] = 0.0
    only = fit.predict(part=part, groups=["a"])["mean"]
    # A path model's N is estimated with every effect, from responses that read it.
    exactness = 0.02 if kind == "path" else 1e-9
    np.testing.assert_allclose(only, with_draws(fit.model, values).predict(part=part)["mean"], exactness)
    for groups in (True, False):
        assert not np.allclose(only, fit.predict(part=part, groups=groups)["mean"])


def test_a_life_cycles_abundance_says_that_it_has_every_effect():
    inputs = KINDS["life_cycle"]()
    fit = unsampled(sf.Model(**inputs | {"formula": inputs["formula"] + " + (1 | year)"}))
    with pytest.warns(sf.SalmonFormulaWarning, match="groups= does nothing to N"):
        fit.predict(groups=False)


def test_a_new_group_has_one_effect_whichever_rows_come_with_it(nested, monkeypatch):
    monkeypatch.setattr("salmonformula.results.prediction._CELLS_AT_ONCE", 7 * 120)
    new = pd.DataFrame({"x": 1.0, "river": "Usk", "site": ["new", "newer"] * 20, "year": 2030})
    means = nested.predict(new)["mean"].round(9)
    assert means.groupby(new["site"]).nunique().tolist() == [1, 1]
    assert means[0] != means[1] == round(nested.predict(new.iloc[[1]])["mean"].item(), 9)
    assert nested.predict(new, seed=5)["mean"].round(9)[0] != means[0]


def test_a_bar_in_a_columns_name(survey):
    fit = unsampled(sf.Model("y ~ (1 + `c | d` | `a | b`)", survey.rename(columns={"site": "a | b", "x": "c | d"})))
    assert fit.group_effects().index.unique("group").tolist() == ["`a | b`"]
    assert "Groups: `a | b` (12 levels)" in str(fit)
    assert fit.predict(groups="a | b").equals(fit.predict())


def test_cbind_without_its_response_gives_the_probability(survey):
    data = survey.assign(lost=survey["tagged"] - survey["back"])
    for left in ("cbind(back, lost)", "cbind(back, tagged - back)"):
        fit = unsampled(sf.Model(f"{left} ~ x", data))
        b = fit.posterior()["back"]
        chance = (1 / (1 + np.exp(-b["(Intercept)"] - 2 * b["x"]))).mean()
        assert fit.predict({"x": [2]})["mean"][0] == pytest.approx(chance)
        assert fit.predict({"x": [2], "back": [3], "lost": [7], "tagged": [10]})["mean"][0] == pytest.approx(
            10 * chance
        )
    with pytest.raises(sf.SalmonFormulaError, match="for the probability, make the trials, tagged, equal 1"):
        unsampled(sf.Model("back | trials(tagged) ~ x", data)).predict({"x": [2]})
