"""How the simplifier's cut-offs sort smooths of known shape: python benchmarks/edf_cuts.py [--n 25] [--surfaces]

Each replicate fits y ~ s(x), or a surface, to 100 or 400 rows, gaussian or Poisson, with a signal about as strong as
the noise.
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
SURFACES = {
    f"{name}, {term}": (term, surface)
    for name, surface in {
        "x + xz": lambda x, z: x + x * z,
        "sin(3x) cos(2z)": lambda x, z: 2 * np.sin(3 * x) * np.cos(2 * z),
    }.items()
    for term in ("te(x, z)", "t2(x, z)", "x + z + ti(x, z)")
}


def replicate(shape: str, rows: int, family: str, seed: int) -> dict[str, object]:
    rng = np.random.default_rng([seed, rows, [*SHAPES, *SURFACES].index(shape)])
    table = {"x": rng.uniform(-1, 1, rows)} | ({"z": rng.uniform(-1, 1, rows)} if shape in SURFACES else {})
    term, function = SURFACES.get(shape) or ("s(x)", SHAPES[shape])
    signal = 0.5 * function(*table.values())
    y = rng.normal(signal, 0.4) if family == "gaussian" else rng.poisson(5 * np.exp(signal))
    with quietly():
        fit = sf.fit(f"y ~ {term}", table | {"y": y}, family, seed=seed, chains=2, progress=False)
    changes = decide_smooths(fit, (), {}, None)
    outcome = "smooth" if not changes else "quadratic" if "poly" in str(changes[0]) else "linear"
    return {"true shape": shape, "edf": fit.edf()["edf"].iloc[0], "outcome": outcome}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=25, help="replicates of each shape, size and family")
    parser.add_argument("--surfaces", action="store_true", help="tensor products in place of curves")
    given = parser.parse_args()
    cases = product(SURFACES if given.surfaces else SHAPES, (100, 400), ("gaussian", "poisson"), range(given.n))
    results = pd.DataFrame([replicate(*case) for case in cases])
    edf = results.groupby("true shape", sort=False)["edf"].quantile([0.05, 0.5, 0.95]).unstack()
    shares = pd.crosstab(results["true shape"], results["outcome"], normalize="index")
    table = edf.map("{:.1f}".format).rename(columns="edf, {:.0%}".format).join(shares.map("{:.0%}".format))
    print(markdown(table.reset_index()))
