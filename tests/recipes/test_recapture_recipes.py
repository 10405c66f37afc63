"""docs/mark-recapture.md, against from_r/recapture.R."""

import numpy as np
import pandas as pd
from recipes.outside import Recipe, assert_recipe_holds, each, fitted, table

CAPTURES = table("captures")
OCCASIONS = {"occasions": table("occasions", parse_dates=["date"])}
DAILY = OCCASIONS | {"daily": table("daily", parse_dates=["date"])}
STAGES = "stage(age, young = 0:2, old = 3:20)"


def first_line(options=""):
    return f"recapture(tag, sample) ~ cjs(by = river, fished = effort, until = left{options})"


def histories():
    """The captures as program MARK takes them: counts of histories, negative for the fish that were not released."""
    fish = CAPTURES.groupby("tag").first()
    marks = pd.crosstab(CAPTURES["tag"], CAPTURES["sample"]).astype(str)
    marks.loc[fish["river"] == "Dee", 5] = "."
    fish = fish.assign(ch=marks.agg("".join, axis=1), sign=np.where(fish["left"].isna(), 1, -1))
    counts = fish.groupby(["ch", "sex", "sign"]).size().reset_index(name="n")
    return counts.assign(n=counts["n"] * counts["sign"])


def by_quarter(rows):
    return rows.assign(year=2015 + rows["sample"] // 4, month=2 + 3 * (rows["sample"] % 4)).drop(columns="sample")


def recipe(options, lines, tables=OCCASIONS, **more):
    return Recipe(f"{first_line(options)}; {lines}", options=tables, **more)


RECIPES = {
    "histories": Recipe("recapture(ch, freq = n) ~ cjs(); survival ~ sex; p ~ factor(occasion)", data=histories()),
    "dates": recipe(
        ", time = date",
        "survival ~ sex + river; p ~ effort",
        derived={"window": lambda fit: fit.survival(start="2016-07-01", end="2016-09-30", sex="m", river="Usk")},
    ),
    "per month": recipe(", time = date, per = 30", "survival ~ sex + river; p ~ effort"),
    "stages": recipe(", age = age", f"{STAGES}; survival ~ stage; p ~ stage"),
    "lengths": recipe("", "survival ~ length; p ~ length"),
    "daily": recipe(
        ", time = date",
        "survival ~ daily(temp * flow) + I(length - 100); p ~ effort + share",
        DAILY,
        derived={"year": lambda fit: fit.survival(start="1 Jun", end="31 May", length=100, river="Usk")[:1]},
    ),
    "daily by stage": recipe(
        ", time = date, age = age", f"{STAGES}; survival ~ daily(1); survival[old] ~ daily(temp); p ~ effort", DAILY
    ),
    "an occasion of two columns": Recipe(
        "recapture(tag, c(year, month)) ~ cjs(by = river, fished = effort, until = left)\n"
        "survival ~ length; p ~ length",
        options={"occasions": by_quarter(OCCASIONS["occasions"])},
        data=by_quarter(CAPTURES.assign(left=CAPTURES["left"] == CAPTURES["sample"])),
        answer="lengths",
    ),
    "coverage": recipe(", coverage = share", "survival ~ sex; p ~ effort"),
    "an effect for each fish": recipe("", "p ~ (1 | tag)"),
}


@each(RECIPES)
def test_recipe(name, recipe):
    assert_recipe_holds("recapture", name, recipe, CAPTURES)


def test_lengths_from_a_growth_fit():
    growth = fitted(Recipe("length ~ age"), CAPTURES)
    grown = recipe(", age = age", "survival ~ length; p ~ length", OCCASIONS | {"covariates": growth})
    assert_recipe_holds("recapture", "grown lengths", grown, CAPTURES)
