"""A study of fish that grow, and survive less as they do, simulated without the package."""

import numpy as np
import pandas as pd
from scipy.special import expit

TRUTH = {("survival", "(Intercept)"): 3.3, ("survival", "length"): -0.025}


def growing_fish(p, fish=2000, seed=1, survival_sd=0.0, p_sd=0.0, removed=0.0):
    """The captures of ten years, and every fish's true length in each. The sds are of logits among years."""
    rng = np.random.default_rng(seed)
    first, length = rng.integers(0, 9, fish), rng.normal(100, 15, fish)
    alive, years = np.ones(fish, bool), []
    for year in range(10):
        tagged = first < year
        survives = rng.random(fish) < expit(3.3 - 0.025 * length + survival_sd * rng.normal())
        alive &= ~tagged | survives
        length = length + tagged * rng.normal(25, 3, fish)
        again = tagged & alive & (rng.random(fish) < expit(np.log(p / (1 - p)) + p_sd * rng.normal()))
        killed = again & (rng.random(fish) < removed)
        alive &= ~killed
        columns = {"tag": range(fish), "year": year, "length": length.round(), "killed": killed}
        years.append(pd.DataFrame(columns | {"caught": again | (first == year)})[first <= year])
    table = pd.concat(years, ignore_index=True)
    return table[table.pop("caught")].reset_index(drop=True), table[["tag", "year", "length"]]
