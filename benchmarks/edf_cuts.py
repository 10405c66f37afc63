"""How the simplifier's cut-offs sort smooths of known shape: python benchmarks/edf_cuts.py [--n 25]

Each replicate fits y ~ s(x) to 100 or 400 rows, gaussian or Poisson, with a signal about as strong as the noise.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from markdown_table import markdown

import salmonformula as sf
from salmonformula.errors import quietly
from salmonformula.selection.smooths import decide_smooths

SHAPES = {
    "flat": lambda x: 0 * x,
    "line": lambda x: x,
    "parabola": lambda x: 2 * x**2 + 0.3 * x,
    "plateau": lambda x: np.tanh(5 * x),
    "wave": lambda x: np.sin(4 * x),
}


def replicate(shape: str, rows: int, family: str, seed: int) -> dict[str, object]:
    rng = np.random.default_rng([seed, rows, list(SHAPES).index(shape)])
    x = rng.uniform(-1, 1, rows)
    signal = 0.5 * SHAPES[shape](x)
    y = rng.normal(signal, 0.4) if family == "gaussian" else rng.poisson(5 * np.exp(signal))
    with quietly():
        fit = sf.fit("y ~ s(x)", {"x": x, "y": y}, family, seed=seed, chains=2, progress=False)
    changes = decide_smooths(fit, (), {}, None)
    outcome = "smooth" if not changes else "quadratic" if "poly" in str(changes[0]) else "linear"
    return {"true shape": shape, "edf": fit.edf()["edf"].iloc[0], "outcome": outcome}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=25, help="replicates of each shape, size and family")
    cases = product(SHAPES, (100, 400), ("gaussian", "poisson"), range(parser.parse_args().n))
    results = pd.DataFrame([replicate(*case) for case in cases])
    edf = results.groupby("true shape", sort=False)["edf"].quantile([0.05, 0.5, 0.95]).unstack()
    shares = pd.crosstab(results["true shape"], results["outcome"], normalize="index")
    table = edf.map("{:.1f}".format).rename(columns="edf, {:.0%}".format).join(shares.map("{:.0%}".format))
    print(markdown(table.reset_index()))
