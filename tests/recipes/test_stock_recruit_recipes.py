"""docs/stock-recruit.md, against from_r/stock_recruit.R."""

import numpy as np
from recipes.outside import Recipe, assert_recipe_holds, each, from_interval, table

DATA = table("stock_recruit")
CURVE = {"curve": lambda fit: fit.stock_recruit([5000, 40000, 90000])}

RECIPES = {
    "ricker": Recipe(
        "recruits ~ ricker(spawners) + sst", derived=CURVE | {"peak": lambda fit: from_interval(fit.peak_stock())}
    ),
    "beverton_holt": Recipe(
        "smolts ~ beverton_holt(spawners) + sst",
        derived=CURVE | {"ceiling": lambda fit: from_interval(fit.peak_stock().loc[["half_stock", "recruits"]])},
    ),
    "gamma": Recipe("recruits ~ ricker(spawners) + sst", "gamma"),
    "counts": Recipe("smolts ~ beverton_holt(spawners) + sst", "negbinomial"),
    "rivers": Recipe("recruits ~ ricker(spawners) + sst + (1 | river)"),
    "a beta for each level": Recipe(
        "recruits ~ ricker(spawners) + sst + coast + spawners:coast",
        data=DATA.assign(coast=np.where(DATA["river"] <= "R22", "east", "west")),
    ),
}


@each(RECIPES)
def test_recipe(name, recipe):
    assert_recipe_holds("stock_recruit", name, recipe, DATA)
