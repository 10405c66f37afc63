"""No argument accepts a value that it would ignore or misread."""

from inspect import getmembers, isfunction, signature

import numpy as np
import pandas as pd
import pytest
from small_models import KINDS, unsampled

import salmonformula as sf
from salmonformula import covariates as cv

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

NOT_FLAGS = ["no", "FALSE", np.nan, 2, [False]]
NOT_NAMES = ["unknown", ["unknown"], 3, np.nan]
# By the argument's name, in whichever method has it.
BAD = {
    "prob": [95, "0.9"],
    "seed": [-1, "1"],
    "most": [0, "10"],
    "groups": ["no", 2, [False], ["unknown"]],
    "observation": NOT_FLAGS,
    "by": ["unknown", ["unknown"], [3]],
    "ages": ["old", [np.nan]],
    "stock": ["many", [np.nan], True],
    **dict.fromkeys(["part", "to", "terms", "x", "y"], NOT_NAMES),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_of_every_kind_refuses_bad_values(kind):
    fit = unsampled(sf.Model(**KINDS[kind]()), draws=8)
    required = {"years": 2, "truth": fit}
    methods = [(owner, *item) for owner in (fit, fit.model) for item in getmembers(type(owner), isfunction)]
    accepted = []
    for owner, name, method in (item for item in methods if not item[1].startswith("_")):
        arguments = signature(method).parameters.keys() | (["groups", "observation"] if name == "predict" else [])
        given = {key: value for key, value in required.items() if key in arguments}
        for argument, value in [(key, bad) for key in arguments & BAD.keys() for bad in BAD[key]]:
            try:
                method(owner, **given, **{argument: value})
                accepted.append(f"{name}({argument}={value!r})")
            except sf.SalmonFormulaError:
                pass
            except Exception as error:
                accepted.append(f"{name}({argument}={value!r}) raised {error!r}")
    assert not accepted, "\n".join(sorted(accepted))


@pytest.mark.parametrize("value", NOT_FLAGS)
def test_flags_take_no_words(survey, value, no_sampling):
    model, daily = sf.Model("y ~ x", survey), {"date": ["2020-01-01"] * 2, "gauge": ["a", "b"], "flow": [1, 2]}
    for name, call in [
        ("standardize", lambda **flag: sf.Model("y ~ x", survey, **flag)),
        ("progress", model.fit),
        ("select", model.fit),
        ("progress", lambda **flag: sf.simplify(model, **flag)),
        ("by_stage", lambda **flag: sf.simplify(model, **flag)),
        ("simplify", lambda **flag: sf.recover(model, {}, **flag)),
        ("progress", lambda **flag: sf.recover(model, {}, **flag)),
        ("converged_only", sf.Recovery(pd.DataFrame(), pd.DataFrame(), 0.95, 1).table),
        ("log", lambda **flag: cv.fill_from_column(survey, "mass", "area", **flag)),
        ("log", lambda **flag: cv.fill_from_gauge(daily, "flow", {"a": "b"}, by="gauge", **flag)),
    ]:
        with pytest.raises(sf.SalmonFormulaError, match=f"{name}= takes True"):
            call(**{name: value})


@pytest.mark.parametrize("value", [1, 0, np.True_, np.False_, None])
def test_flags_take_numbers_and_numpys_booleans(survey, value):
    column = sf.Model("y ~ z", survey, standardize=value).design()["z"]
    assert column.mean() == pytest.approx(0 if value else survey["z"].mean())


@pytest.mark.parametrize(
    "options", [{"keep": True}, {"keep": np.nan}, {"smooths": ["s(z)"]}, {"smooths": {"z": ["a"]}}]
)
def test_simplify_refuses_what_is_not_a_term(survey, options, no_sampling):
    with pytest.raises(sf.SalmonFormulaError, match=f"{next(iter(options))}="):
        sf.simplify(sf.Model("y ~ x + s(z)", survey), **options)


def test_options_that_do_nothing_for_this_model_say_so(survey):
    with pytest.warns(sf.SalmonFormulaWarning, match="edf_cuts= does nothing"):
        sf.simplify(sf.Model("y ~ x", survey), edf_cuts=(1.5, 2.5), seed=1)
    fit = unsampled(sf.Model('y ~ s(site, bs = "re"); stage(age, fry = 0, older = 1:3); y[fry] ~ x', survey))
    with pytest.warns(sf.SalmonFormulaWarning, match=r"groups= does not act on s\(site"):
        fit.predict(groups=False)
    with pytest.warns(sf.SalmonFormulaWarning, match="is for one stage, but row . of newdata is in 'older'"):
        fit.predict(survey, "y[fry]")


@pytest.mark.parametrize("options", [{"term": ["x", "z"]}, {"kind": 1}, {"lb": np.nan}, {"ub": "0"}, {"lb": True}])
def test_a_prior_takes_names_and_numbers(options):
    with pytest.raises(sf.SalmonFormulaError, match=f"{next(iter(options))}= takes"):
        sf.prior("normal(0, 1)", **options)


def test_an_option_for_another_kind_of_file_is_named(survey, tmp_path):
    survey.to_csv(tmp_path / "survey.csv", index=False)
    with pytest.warns(sf.SalmonFormulaWarning, match="sheet= .* does nothing for survey.csv"):
        sf.read_table(tmp_path / "survey.csv", sheet="2019")
    with pytest.raises(sf.SalmonFormulaError, match="sep= .* cannot be 3"):
        sf.read_table(tmp_path / "survey.csv", sep=3)


@pytest.mark.parametrize(("column", "grouping"), [("my site", "`my site`"), ("a | b", "`a | b`"), ("s", "factor(s)")])
def test_a_growth_curve_by_group_has_that_groups_effect_however_it_is_written(column, grouping):
    data, formula = KINDS["growth"]()["data"], "length ~ vonbertalanffy(age); Linf ~ (1 | {})"
    plain = unsampled(sf.Model(formula.format("site"), data)).curve([3], by="site")
    odd = unsampled(sf.Model(formula.format(grouping), data.rename(columns={"site": column}))).curve([3], by=column)
    np.testing.assert_allclose(odd, plain)


def test_a_filled_table_keeps_the_index(survey):
    gaps = survey.assign(mass=survey["mass"].mask(survey["age"] == 0))
    repeated = gaps.set_axis(np.arange(120) % 60)
    for fill in (lambda table: cv.fill_mass(table, length="z"), lambda table: cv.fill_from_column(table, "mass", "z")):
        pd.testing.assert_frame_equal(fill(repeated).table, fill(gaps).table.set_axis(repeated.index))


def test_a_column_of_stocks_lends_its_index():
    inputs = KINDS["stock_recruit"]()
    fit, stocks = unsampled(sf.Model(**inputs)), inputs["data"]["spawners"].iloc[::-2]
    pd.testing.assert_frame_equal(fit.stock_recruit(stocks), fit.stock_recruit(list(stocks)).set_axis(stocks.index))
