"""Fit a recipe of the manual, and hold it to the answer that R gave on the same table."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest

import salmonformula as sf

FROM_R = Path(__file__).parent / "from_r"
MOST_SHIFT = 0.5  # of a posterior mean, in standard errors
SD_RATIOS = (0.75, 1.33)


@dataclass(frozen=True)
class Recipe:
    """`derived` maps a name in the answers to a function of the fit, which gives a table with `mean` and `sd`."""

    formula: str
    family: str | dict | None = None
    options: dict = field(default_factory=dict)
    derived: dict[str, Callable] = field(default_factory=dict)
    data: pd.DataFrame | None = None  # in place of the file's usual table
    answer: str | None = None  # of another recipe that is the same model
    unanswered: str | None = None  # a pattern for the "part term" of the rows of summary() that R lacks
    warns: str | None = None
    heavy_tailed: str | None = None  # a derived table whose sd is too unstable to compare


def table(name, **options):
    return pd.read_csv(FROM_R / "tables" / f"{name}.csv", **options)


def answers(topic, recipe):
    rows = pd.read_csv(FROM_R / "answers" / f"{topic}.csv", dtype={"term": str})
    return rows[rows["recipe"] == recipe]


def each(recipes):
    return pytest.mark.parametrize(("name", "recipe"), recipes.items(), ids=list(recipes))


def fitted(recipe, data):
    """A recommended model must mix, and must bring no warning but those of so short a run and its own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sf.SalmonFormulaWarning)
        sampling = {"chains": 2, "cores": 1, "draws": 600, "seed": 1, "progress": False}
        fit = sf.fit(
            recipe.formula, data if recipe.data is None else recipe.data, recipe.family, **sampling | recipe.options
        )
    said = {str(warning.message) for warning in caught if warning.category is sf.SalmonFormulaWarning}
    unexpected = [text for text in said - set(fit.diagnostics.problems) if not re.search(recipe.warns or "^$", text)]
    assert not unexpected, unexpected
    assert fit.summary()["rhat"].max() < 1.05, fit.summary()
    return fit


def plain(name):
    """A name without what R and we spell differently: `river[Usk]` is R's `riverUsk`."""
    return re.sub(r"[\[\] ]|TRUE", "", name)


def compared(fit, recipe, expected):
    """Our mean and sd beside each of R's answers. Every row of summary() needs one, unless the recipe excuses it."""
    ours = {(part, plain(term)): row for (part, term), row in fit.summary().iterrows()}
    keys = [(row.part, plain(row.term)) for row in expected.itertuples()]
    lacking = [key for key in ours if key not in keys and not re.search(recipe.unanswered or "^$", " ".join(key))]
    assert not lacking, lacking
    for name, derive in recipe.derived.items():
        rows = derive(fit)
        assert len(rows) == (expected["part"] == name).sum(), name
        ours |= {(name, str(number)): row for number, (_, row) in enumerate(rows.iterrows(), 1)}
    both = expected.assign(**{column: [ours[key][column] for key in keys] for column in ("mean", "sd")})
    return both.assign(shift=(both["mean"] - both["estimate"]) / both["se"], ratio=both["sd"] / both["se"])


def assert_agrees(fit, recipe, expected, most_shift=MOST_SHIFT):
    both = compared(fit, recipe, expected)
    like_sd = both["ratio"].between(*SD_RATIOS) | (both["part"] == recipe.heavy_tailed)
    misses = both[~((both["shift"].abs() < most_shift) & like_sd)]
    assert len(both) and misses.empty, f"\n{misses.to_string()}"


def assert_recipe_holds(topic, name, recipe, data):
    assert_agrees(fitted(recipe, data), recipe, answers(topic, recipe.answer or name))


def from_interval(rows):
    """A table of medians and 95% intervals, as means and sds."""
    return pd.DataFrame({"mean": rows["median"], "sd": (rows["upper"] - rows["lower"]) / 3.92})
