"""docs/from-brms.md, against brms in from_r/brms.R."""

import numpy as np
import pandas as pd
import pytest
from recipes.outside import Recipe, answers, assert_agrees, fitted, table

import salmonformula as sf

NEW = pd.DataFrame({"g": ["G02", "G15"], "x": [1, 3.5], "z": [0.2, 2], "river": ["Dee", "Usk"]})
PRIORS = [
    sf.prior("normal(0, 0.2)", part="y"),
    sf.prior("normal(0.2, 0.05)", term="x", part="y"),
    sf.prior("normal(2.5, 0.2)", kind="Intercept", part="y"),
    sf.prior("exponential(8)", kind="sd", group="g", part="y"),
    sf.prior("normal(0, 0.3)", term="z", part="zi"),
    sf.prior("gamma(4, 1)", kind="shape"),
    # brms's defaults, so that both fits have one posterior.
    sf.prior("logistic(0, 1)", kind="Intercept", part="zi"),
    sf.prior("normal(0, 100)", term="x", part="zi"),
]


def hypothesis(fit):
    draws = fit.posterior()["y"]
    return pd.DataFrame([(draws["x"] - draws["river[Usk]"]).agg(["mean", "std"]).rename({"std": "sd"})])


def r2(fit):
    row = fit.r2().loc["y"]
    widths = [row[f"{name}_upper"] - row[f"{name}_lower"] for name in ("conditional", "marginal")]
    return pd.DataFrame({"mean": row[["conditional", "marginal"]], "sd": np.array(widths) / 3.92})


def new_level(fit):
    quartiles = np.log(fit.predict(NEW.assign(g="new"), prob=0.5)[["lower", "upper"]])
    return pd.DataFrame({"mean": quartiles.mean(axis=1), "sd": quartiles["upper"] - quartiles["lower"]})


TWINS = Recipe(
    'y ~ x + river + (1 | gr(g, dist = "student")); zi ~ x + z',
    "zero_inflated_negbinomial",
    {"priors": PRIORS, "draws": 2000},
    {
        "ranef": lambda fit: fit.group_effects(),
        "fitted": lambda fit: fit.predict(NEW),
        "predict": lambda fit: fit.predict(NEW, observation=True),
        "re_formula = NA": lambda fit: fit.predict(NEW, groups=False),
        "hypothesis": hypothesis,
        "r2": r2,
        "a new level": new_level,
    },
    warns="prior",  # these priors are meant to pull
)


@pytest.fixture(scope="module")
def fit():
    return fitted(TWINS, table("brms"))


def test_one_posterior_within_monte_carlo_error(fit):
    assert_agrees(fit, TWINS, answers("brms", "twins").query("part != 'loo'"), most_shift=0.15)


@pytest.mark.filterwarnings("ignore:LOO is rough")  # one row is near the limit, in brms too
def test_loo(fit):
    elpd, parameters = answers("brms", "twins").query("part == 'loo'").itertuples()
    ours = fit.loo()
    assert (ours.elpd, ours.se, ours.p) == pytest.approx((elpd.estimate, elpd.se, parameters.estimate), abs=0.5)


def test_a_prior_without_a_part_reaches_the_slopes_of_every_formula():
    """In brms it reaches those of the response alone, so its twin needs part=."""
    priors = sf.Model(TWINS.formula, table("brms"), TWINS.family, [sf.prior("normal(0, 0.2)", term="x")]).priors
    assert priors.index[priors["source"] == "user"].tolist() == [("y", "x"), ("zi", "x")]
