"""The likelihood and its gradient, against enumeration and against program MARK."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from kinds.recapture import small
from kinds.recapture.small import assert_equals, total_and_gradient
from scipy.optimize import minimize
from scipy.special import expit
from support import assert_gradient_is_right, shared

import salmonformula as sf
from salmonformula.results.integration import unit_effect

HISTORIES = pd.DataFrame({"ch": ["1010", "1000", "0110", "1101", "0001", "1100"], "x": [0.3, -1, 2, 0.5, 0, 1]})
PLAIN = {("survival", "(Intercept)"): 0.4, ("survival", "x"): -0.7, ("p", "(Intercept)"): 0.1}


def plain(table, lengths=(1, 1, 1)):
    def by_fish(truth):
        p, result = expit(truth["p", "(Intercept)"]), []
        for row in table.itertuples():
            survival = expit(truth["survival", "(Intercept)"] + truth["survival", "x"] * row.x)
            end = row.ch.rindex("1") + 1 if getattr(row, "n", 1) < 0 else 4
            places = range(row.ch.index("1") + 1, end)
            steps = [(survival ** lengths[t - 1], p * (row.ch[t] != "."), row.ch[t] == "1") for t in places]
            result.append(small.summed_over_states(steps))
        return np.array(result)

    return by_fish


def test_censoring_a_move_a_stage_change_and_an_unfished_occasion():
    assert_equals(small.model(), small.TRUTH, small.enumerated)


def test_lengths_from_a_table():
    tags, rng = small.tables()["data"]["tag"].unique(), np.random.default_rng(0)
    supplied = {(tag, sample): rng.normal() for tag in tags for sample in range(1, 6)}
    table = pd.Series(supplied).rename_axis(["tag", "sample"]).reset_index(name="length")
    assert_equals(small.model(covariates=table), small.TRUTH, lambda truth: small.enumerated(truth, supplied))


def test_the_order_of_rows_does_not_matter():
    shuffled = small.model(**{name: table.sample(frac=1, random_state=1) for name, table in small.tables().items()})
    total, _ = total_and_gradient(shuffled, small.values_of(shuffled, small.TRUTH))
    assert total == pytest.approx(small.enumerated(small.TRUTH).sum())


def test_a_line_for_each_stage_is_the_same_model():
    model = small.model(
        small.FORMULA.replace("daily(temp + stage + river)", "daily(temp + river)") + "survival[old] ~ daily(1)"
    )
    truth = small.TRUTH | {("survival[old]", "(Intercept)"): 4.1}
    np.testing.assert_allclose(model.likelihood.pointwise(small.values_of(model, truth))[0], small.enumerated(truth))


def test_histories_with_frequencies_losses_and_dots():
    table = HISTORIES.assign(ch=["1010", "10.0", "0110", "1101", "0001", "1100"], n=[3, 1, -2, 1, 4, -1])
    model = sf.Model("recapture(ch, freq = n) ~ cjs(); survival ~ x", table)
    assert_equals(model, PLAIN, plain(table), table["n"].abs().to_numpy())


@pytest.mark.parametrize(
    ("options", "times", "lengths"),
    [
        ("", [0, 0.5, 1.5, 4], (0.5, 1, 2.5)),
        (", per = 10", ["2020-01-01", "2020-01-06", "2020-01-16", "2020-02-15"], (0.5, 1, 3)),
        ("", ["2020-01-01", "2020-01-06", "2021-01-06", "2021-01-16"], np.array([5, 366, 10]) / 365.25),
    ],
)
def test_unequal_intervals(options, times, lengths):
    model = sf.Model(f"recapture(ch) ~ cjs(time = t{options}); survival ~ x", HISTORIES, occasions={"t": times})
    assert_equals(model, PLAIN, plain(HISTORIES, lengths))


def test_one_row_per_capture_equals_histories():
    rows = [(i, t, row.x) for i, row in HISTORIES.iterrows() for t, mark in enumerate(row.ch) if mark == "1"]
    model = sf.Model("recapture(id, t) ~ cjs(); survival ~ x", pd.DataFrame(rows, columns=["id", "t", "x"]))
    assert_equals(model, PLAIN, plain(HISTORIES))


def test_a_long_life_is_not_cut_short():
    model = sf.Model("recapture(ch) ~ cjs()", {"ch": ["1" + "0" * 299, "11" + "0" * 298]})
    survival, p, never = expit(6.0), expit(-5.0), 1.0
    for _ in range(299):
        never = 1 - survival + survival * (1 - p) * never
    assert model.likelihood.pointwise(np.array([[6.0, -5.0]]))[0, 0] == pytest.approx(np.log(never))


def test_many_fish_and_a_column_far_from_zero():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"ch": rng.choice(["1000", "1100", "1010"], 150), "x": 5000 + rng.normal(size=150)})
    model, truth = sf.Model("recapture(ch) ~ cjs(); survival ~ x", table), PLAIN | {("survival", "(Intercept)"): 3500}
    np.testing.assert_allclose(model.likelihood.pointwise(small.values_of(model, truth))[0], plain(table)(truth))


@pytest.mark.parametrize("extreme", [np.nan, np.inf, -np.inf, 1e6, -1e6])
def test_wild_values_never_give_nan(extreme):
    likelihood = small.model().likelihood
    assert likelihood.value_and_gradient(np.full(likelihood.starts[-1], extreme))[0] < 0


def test_gradient_with_groups_and_smooths():
    captures, occasions, daily = sf.datasets.recapture(occasions=7, new_fish=15)
    formula = """recapture(tag, sample) ~ cjs(time = date)
                 survival ~ daily(s(temp, k = 4) + flow) + size + (1 | sample); p ~ size:temp + (size || sample)"""
    assert_gradient_is_right(sf.Model(formula, captures, occasions=occasions, daily=daily))


def test_an_effect_for_each_fish_is_found_for_loo():
    captures = sf.datasets.recapture(occasions=5, new_fish=10).captures
    model = sf.Model("recapture(tag, sample) ~ cjs(); p ~ (1 | tag)", captures)
    np.testing.assert_array_equal(unit_effect(model.layout, model.likelihood).units, np.arange(40))


def test_a_rebuilt_or_reduced_model_keeps_its_fish():
    captures = small.tables()["data"]
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped 1 row"):
        model = small.model(data=captures.assign(length=captures["length"].mask(captures.index == 2)))
    values = small.values_of(model, small.TRUTH)
    again = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(again.likelihood.pointwise(values), model.likelihood.pointwise(values))
    smaller = "\n".join(small.FORMULA.splitlines()[:3]) + "\nsurvival ~ daily(1); p ~ 1"
    reduced = sf.Model.from_spec(replace(model.spec, formula=smaller, reduced_from=small.FORMULA, state={}))
    np.testing.assert_array_equal(reduced.kind.observed()["recaptures"], model.kind.observed()["recaptures"])
    assert reduced.kind.parts.daily is not None


@pytest.mark.filterwarnings("ignore:The last survival")
@pytest.mark.parametrize(
    ("lines", "deviance"),
    [
        ("", 666.8377),
        ("survival ~ factor(occasion)", 659.7301),
        ("p ~ factor(occasion)", 664.4802),
        ("survival ~ factor(occasion); p ~ factor(occasion)", 656.9502),
    ],
)
def test_the_dippers_least_deviance_is_marks(lines, deviance):
    model = sf.Model(f"recapture(ch) ~ cjs(); {lines}", shared("real/dipper/dipper.csv"))

    def cost(x):
        return tuple(-2 * part for part in total_and_gradient(model, x[None]))

    assert minimize(cost, np.zeros(model.layout.size), jac=True).fun == pytest.approx(deviance, abs=1e-3)
    if not lines:
        assert cost(np.array([0.2421484, 2.2262659]))[0] == pytest.approx(deviance, abs=1e-4)
