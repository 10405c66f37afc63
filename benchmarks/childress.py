"""The simulation study of Childress et al. (2019): python benchmarks/childress.py FOLDER [--n 1000] [--keep DIR]

FOLDER is that of benchmarks/westbrook.py. The truths and priors are those of the authors' own simulation.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_table import markdown
from scipy.special import logit
from westbrook import read_days

import salmonformula as sf

FORMULA = "recapture(tag, sample) ~ cjs(time = date); survival ~ daily(flow * temp); p ~ (1 | sample)"
PRIORS = [sf.prior("normal(0, 3.162)", kind) for kind in ("b", "Intercept")] + [sf.prior("uniform(0, 20)", "sd")]
SAMPLES = (21, 83)  # the 63 from March 2000 to September 2015
NEW_FISH = 34
# The RMSE of all 1,000 of their runs; then Table A1's RMSE, relative bias and coverage, of the 883 that converged.
PUBLISHED = {
    ("survival", "(Intercept)"): ("β₀, the intercept", "0.148", "0.113", "<0.1%", "94.3%"),
    ("survival", "flow"): ("β₁, `flow`", "0.120", "0.104", "0.3%", "93.4%"),
    ("survival", "temp"): ("β₂, `temp`", "0.143", "0.111", "<0.1%", "94.2%"),
    ("survival", "flow:temp"): ("β₃, `flow:temp`", "0.125", "0.105", "-0.8%", "94.1%"),
    ("p", "(Intercept)"): ("μ of p", "0.111", "0.112", "0.3%", "94.9%"),
    ("p", "sd(1 | sample)"): ("σ of p", "0.100", "0.099", "2.5%", "95.5%"),
}


def design(folder: Path) -> sf.Model:
    """The main stem's days, and the study's sampling dates. A simulation keeps only the first captures."""
    samples = sf.read_table(folder / "samples.csv").sort_values(["sample", "river"])  # the main stem comes last
    samples = samples[samples["sample"].between(*SAMPLES)].groupby("sample", as_index=False)["median_date"].last()
    occasions = samples.rename(columns={"median_date": "date"})
    days = read_days(folder, *occasions["date"].iloc[[0, -1]]).query("river == 'WB'").drop(columns="river")
    first = np.repeat(occasions["sample"].to_numpy()[:-1], NEW_FISH)
    tagged = pd.DataFrame({"tag": np.arange(len(first)), "sample": first})
    captures = pd.concat([tagged, tagged[::2].assign(sample=first[::2] + 1)], ignore_index=True)
    return sf.Model(FORMULA, captures, priors=PRIORS, occasions=occasions, daily=days)


def truth(rng: np.random.Generator) -> dict[tuple[str, str], float]:
    return {
        ("survival", "(Intercept)"): rng.uniform(5, 9),
        **{("survival", term): rng.uniform(-2, 2) for term in ("flow", "temp", "flow:temp")},
        ("p", "(Intercept)"): rng.uniform(logit(0.5), logit(0.9)),
        ("p", "sd(1 | sample)"): rng.uniform(0.1, 1),
    }


def beside_the_paper(study: sf.Recovery) -> pd.DataFrame:
    table, rows = study.table(), []
    sizes = study.estimates["truth"].abs().groupby([study.estimates["part"], study.estimates["term"]]).mean()
    for name, (label, all_runs, rmse, bias, coverage) in PUBLISHED.items():
        own, size = table.loc[name], sizes[name]
        rows.append([
            label, f"{own['rmse']:.3f} ± {own['rmse_mcse']:.3f}", all_runs, rmse,
            f"{own['bias'] / size:.1%} ± {own['bias_mcse'] / size:.1%}", bias,
            f"{own['coverage']:.1%} ± {own['coverage_mcse']:.1%}", coverage,
        ])  # fmt: skip
    columns = ["", "RMSE", "Theirs, all runs", "Table A1", "Relative bias", "Table A1", "Coverage", "Table A1"]
    return pd.DataFrame(rows, columns=columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--n", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=500, help="in each of two chains")
    parser.add_argument("--keep", type=Path, help="a folder for finished replicates, so that a run can be resumed")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.workers, spawn) if options.workers > 1 else nullcontext() as pool:
        study = sf.recover(
            design(options.folder), truth, options.n, pool, 2026, draws=options.draws, chains=2, checkpoint=options.keep
        )
    print(study, markdown(beside_the_paper(study)), sep="\n\n")


if __name__ == "__main__":
    main()
