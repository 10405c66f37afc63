"""The reference surveys through PyMC, beside the compiled sampler: python benchmarks/backends.py FOLDER [CASE ...]

FOLDER has each case's data and its reference posterior. Times are of the processor, with PyTensor's compiling.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from markdown_table import markdown
from one_fit import model_of

CASES = ("recruitment", "pathway", "lifecycle", "growth", "recapture")


def row(case: str, folder: Path) -> dict[str, str]:
    model, seconds = model_of(case, folder), {}
    model.fit(draws=400, chains=1, seed=1, progress=False)  # so that the kernels' compiling is not timed
    for backend in ("compiled", "pymc"):
        started = time.process_time()
        fit = model.fit(chains=2, seed=1, progress=False, backend=backend)
        seconds[backend] = time.process_time() - started
    reference = pd.read_csv(folder / "reference.csv").set_index(["part", "term"])
    ours = fit.summary().rename(lambda term: term.replace(" ", ""), level="term").loc[reference.index]
    spread = ours["sd"] / reference["sd"]
    return {
        "Case": case,
        "Compiled, s": f"{seconds['compiled']:.0f}",
        "PyMC, s": f"{seconds['pymc']:.0f}",
        "Ratio": f"{seconds['pymc'] / seconds['compiled']:.0f}",
        "Largest shift, sd": f"{((ours['mean'] - reference['mean']) / reference['sd']).abs().max():.2f}",
        "Ratio of sds": f"{spread.min():.2f} to {spread.max():.2f}",
        "R-hat": f"{ours['rhat'].max():.3f}",
        "ESS": f"{ours['ess_bulk'].min():,.0f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    arguments, rows = parser.parse_args(), []
    for case in arguments.cases or CASES:
        rows.append(row(case, arguments.folder / case))
        print(*rows[-1].values(), sep=" | ", flush=True)
    print("", markdown(pd.DataFrame(rows)), sep="\n")
