"""Coverage on awkward designs: python benchmarks/awkward.py [DESIGN ...] [--n 200]"""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from designs import curves, families, groups, priors, series, smooths
from markdown_table import markdown

import salmonformula as sf

SETS = {module.__name__.split(".")[1]: module.DESIGNS for module in (priors, families, curves, smooths, series, groups)}
DESIGNS = {name: design for designs in SETS.values() for name, design in designs.items()}


def replicate(name: str, number: int) -> pd.DataFrame:
    case = DESIGNS[name](np.random.default_rng([2026, number]))
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = sf.Model(case.formula, case.data, case.family, matrices=case.matrices).fit(
            chains=2, cores=1, seed=number, progress=False
        )
    rows, truth = fit.summary().loc[list(case.truth)], np.array(list(case.truth.values()))
    held = (rows["lower"] <= truth) & (truth <= rows["upper"])
    flags = {"warned": bool(caught), "prior": bool(fit.prior_problems), "unconverged": not fit.converged}
    return held.rename("held").reset_index().assign(replicate=number, **flags)


def tally(name: str, rows: pd.DataFrame) -> dict[str, object]:
    fits = rows.groupby("replicate")[["held", "warned", "prior", "unconverged"]].mean()
    silent = (~rows["held"] & ~rows["warned"]).groupby([rows["part"], rows["term"]]).mean()
    return {
        "Design": name,
        "Coverage": f"{fits['held'].mean():.1%} ± {fits['held'].sem():.1%}",
        "Lowest": f"{rows.groupby(['part', 'term'])['held'].mean().min():.1%}",
        "Most misses in silence": f"{silent.max():.1%}",
        "Prior warnings": f"{fits['prior'].mean():.1%}",
        "Unconverged": f"{fits['unconverged'].mean():.1%}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "designs", nargs="*", metavar="DESIGN", help=f"one of {list(SETS)}, or any words of a design's name"
    )
    parser.add_argument("--n", type=int, default=200)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    table = []
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        for name in (
            name
            for words in arguments.designs or [""]
            for name in SETS.get(words) or DESIGNS
            if words in SETS or words in name
        ):
            table.append(
                tally(name, pd.concat(pool.map(partial(replicate, name), range(arguments.n)), ignore_index=True))
            )
            print(*table[-1].values(), sep=" | ", flush=True)
    print("", markdown(pd.DataFrame(table)), sep="\n")
