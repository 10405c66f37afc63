"""docs/smooths.md, against mgcv in from_r/smooths.R."""

import numpy as np
from recipes.outside import Recipe, answers, assert_agrees, each, fitted, table

DATA = table("smooths")
PREDICTED = {"predicted": lambda fit: fit.predict(DATA[:12])}


def recipe(formula, family=None, derived=PREDICTED):
    return Recipe(formula, family, derived=derived, unanswered=".")  # mgcv's coefficients are of another basis


RECIPES = {
    "thin plate": recipe("length ~ s(flow)"),
    "a smaller basis": recipe("length ~ s(flow, k = 5)"),
    "cubic": recipe('length ~ s(flow, bs = "cr")'),
    "cyclic": recipe('temp ~ s(day, bs = "cc", knots = c(0, 365))'),
    "by a factor": recipe("mass ~ river + s(day, by = river)"),
    "a common curve and departures": recipe("mass ~ river + s(day) + s(day, by = river)"),
    "by a number": recipe("fat ~ s(day, by = depth)"),
    "a surface": recipe("cover ~ s(scale(east), scale(north))"),
    "a curve and a surface": recipe("cover ~ s(scale(east)) + s(scale(east), scale(north))"),
    "counts and a random effect": recipe('count ~ s(flow) + s(site, bs = "re") + offset(log(area))', "negbinomial"),
    "in sigma": recipe(
        "speed ~ depth; sigma ~ s(day)",
        derived=PREDICTED | {"predicted sigma": lambda fit: fit.predict(DATA[:12], "sigma")},
    ),
}


@each(RECIPES)
def test_recipe(name, recipe):
    fit, expected = fitted(recipe, DATA), answers("smooths", name)
    is_edf = expected["part"] == "edf"
    assert_agrees(fit, recipe, expected[~is_edf])
    if is_edf.any():
        np.testing.assert_allclose(fit.edf()["edf"], expected.loc[is_edf, "estimate"], atol=0.5)
