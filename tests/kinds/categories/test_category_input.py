"""How categories and their order are read, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hearing import heard, said_of
from kinds.categories.diets import STATES, diets
from small_models import unsampled

import salmonformula as sf

DATA = diets()
LISTED = 'levels = c("poor", "fair", "good", "prime")'


def categories(model):
    return list(model.kind.categories(model.kind.predictable()[0]))


@pytest.mark.parametrize(
    ("left", "column", "expected"),
    [
        ("y", DATA["state"], STATES),
        ("y", DATA["state"].cat.as_unordered(), STATES),
        (f"factor(y, {LISTED})", DATA["text"], STATES),
        (f"ordered(y, {LISTED})", DATA["text"], STATES),
        (f"factor(y, {LISTED}, ordered = TRUE)", DATA["text"].astype("category"), STATES),
        ("y", DATA["grade"] - 1, ["0", "1", "2", "3"]),
        ("factor(y)", DATA["grade"].astype("Int64") + 7, ["8", "9", "10", "11"]),
        ("y", (DATA["grade"] + 7).astype(str), ["8", "9", "10", "11"]),
        ("y", DATA["grade"].map({1: 0, 2: 5, 3: 25, 4: 100}), ["0", "5", "25", "100"]),
        ("y", DATA["grade"].map({1: 0.5, 2: 1, 3: 2, 4: 3}), ["0.5", "1", "2", "3"]),
        ("y", DATA["grade"] > 2, ["FALSE", "TRUE"]),
    ],
)
def test_the_order_is_read_and_simulated_data_come_back_in_the_users_own_type(left, column, expected):
    data = DATA.assign(y=column)
    model, said = heard(sf.Model, f"{left} ~ length", data, "cumulative")
    assert (categories(model), said) == (expected, [])
    assert f"the order is {' < '.join(expected)}" in str(model)
    assert model.priors.index[0] == ("y", "(Intercept)[1]")
    simulated = model.simulate(unsampled(model), seed=1)
    assert simulated["y"].dtype == data["y"].dtype
    assert set(simulated["y"]) == set(data["y"])
    assert simulated.index.equals(data.index)


@pytest.mark.parametrize("column", [DATA["text"], DATA["text"].astype("category")])
@pytest.mark.parametrize("left", ["y", "factor(y)", "ordered(y)", 'factor(y, labels = c("a", "b", "c", "d"))'])
def test_the_order_of_text_is_never_guessed(left, column):
    with pytest.raises(sf.SalmonFormulaError, match=r"order is not known.*factor\(y, levels = c\("):
        sf.Model(f"{left} ~ length", DATA.assign(y=column), "cumulative")


def test_an_empty_category_is_kept_if_ordinal_and_dropped_if_not():
    model, (said,) = heard(sf.Model, "grade ~ 1", DATA[DATA["grade"] != 2], "cumulative")
    assert categories(model) == ["1", "2", "3", "4"]
    assert said.startswith("No row of grade is 2.")
    assert set(model.simulate({("grade", f"(Intercept)[{k}]"): k - 2 for k in (1, 2, 3)})["grade"]) == {1, 2, 3, 4}
    model, (said,) = heard(sf.Model, "state ~ 1", DATA[DATA["grade"] != 1], "categorical")
    assert categories(model) == STATES[1:]
    assert said.startswith("No row of state is poor")


def test_the_first_category_can_be_chosen_and_a_rare_one_is_pointed_out():
    model = sf.Model('relevel(prey, ref = "snail") ~ noise', DATA, "categorical")
    assert list(model.priors.index.unique("part")) == ["prey[fish]", "prey[insect]"]
    rare = DATA.assign(prey=np.where(np.arange(len(DATA)) < 2, "alga", DATA["prey"]))
    assert 'relevel(prey, ref = "insect")' in said_of("prey ~ 1", rare, "categorical")


def test_a_category_may_have_a_line_and_priors_of_its_own():
    priors = [sf.prior("normal(0, 1)", part="prey"), sf.prior("normal(0, 2)", part="prey[snail]", term="noise")]
    table = sf.Model("prey ~ noise; musnail ~ noise + length", DATA, "categorical", priors).priors["prior"]
    assert table.drop("(Intercept)", level="term").to_dict() == {
        ("prey[insect]", "noise"): "normal(0, 1)",
        ("prey[snail]", "noise"): "normal(0, 2)",
        ("prey[snail]", "length"): "normal(0, 1)",
    }


def test_categories_do_not_repeat_a_warning_and_stages_are_only_a_factor():
    assert said_of("prey ~ site + (1 | site)", DATA, "categorical").count("The fixed terms already") == 1
    assert said_of("prey ~ (1 | id)", DATA.assign(id=DATA.index), "categorical").count("a level for every row") == 1
    model = sf.Model("prey ~ stage; stage(grade, fish = 1:2, insect = 3:4)", DATA, "categorical")
    assert ("prey[insect]", "stage[insect]") in model.priors.index
    assert len(unsampled(model).predict(part="prey[insect]")) == len(DATA)


@pytest.mark.parametrize(
    ("formula", "family", "priors", "message"),
    [
        ("state ~ 0 + sex", "cumulative", None, "thresholds are its intercepts"),
        ("state ~ 1", "cumulative(link = 'log')", None, "cannot have the log link"),
        ("state ~ 1", "cumulative(threshold = 'equidistant')", None, "takes only its link"),
        ("prey ~ 1", "categorical(link = 'probit')", None, "cannot have the probit link"),
        ("length ~ 1", "cumulative", None, "160 different values"),
        ("I(grade > 0) ~ 1", "cumulative", None, "TRUE in every row"),
        ("grade | trials(n) ~ 1", "cumulative", None, r"does not take trials\(\)"),
        ("prey | weights(noise) ~ 1", "categorical", None, "needs values from 0 up"),
        ('factor(text, levels = c("poor", "good")) ~ 1', "cumulative", None, "Add it to the levels"),
        ("relevel(grade, ref = 2) ~ 1", "cumulative", None, "no reference level"),
        ("state ~ 1; sigma ~ sex", "cumulative", None, "no part 'sigma'"),
        ("prey ~ 1; mufish ~ sex", "categorical", None, "has no line"),
        ("prey ~ noise; muinsect ~ sex; musnail ~ 1", "categorical", None, "must be ~ 1"),
        ("state[a] ~ 1; stage(n, a = 0:1, b = 2:3)", "cumulative", None, "one line for all rows"),
        ("state ~ nl(a * length); a ~ 1", "cumulative", None, "not available for the cumulative"),
        ("state ~ 1", "cumulative", sf.prior("normal(0, 1)", "Intercept", lb=0), "no bounds of their own"),
    ],
)
def test_refusals(formula, family, priors, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(formula, DATA, family, priors)


def test_true_thresholds_must_rise():
    model = sf.Model("y ~ 1", pd.DataFrame({"y": [1, 2, 3]}), "cumulative")
    with pytest.raises(sf.SalmonFormulaError, match="must rise"):
        model.simulate({("y", "(Intercept)[1]"): 1, ("y", "(Intercept)[2]"): 0})
