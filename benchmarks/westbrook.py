"""Fit the full model of Childress et al. (2019) to their West Brook trout: python benchmarks/westbrook.py FOLDER

FOLDER holds captures.csv.gz, samples.csv and daily_env.csv.gz; docs/mark-recapture.md says where they come from.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import salmonformula as sf

# Equations 3, 4 and 6 of the paper. Age counts seasons from a fish's first June. An interval has the stage of the
# age that it arrives at, so the last juvenile one ends at age 4, in the second June.
FORMULA = """
recapture(tag, sample) ~ cjs(time = median_date, by = river, age = age, until = date_emigrated)
stage(age, juvenile = 0:4, adult = 5:20)
survival ~ daily(0 + river:stage + river:stage:(temp * flow)) + river:stage:scale(length)
p ~ 0 + river + river:flow + river:scale(length) + second_pass + (1 | sample:river)
"""
RIVERS = {"west brook": "WB", "wb jimmy": "OL", "wb mitchell": "OS", "wb obear": "IS"}
SAMPLES = (30, 83)  # June 2002 to September 2015
FLOW_SHIFT = 0.08  # m3/s; the modelled flow falls to -0.07, and must be positive for its log
PUBLISHED_SURVIVAL = {
    "juvenile": {"WB": 0.08, "OL": 0.07, "OS": 0.21, "IS": 0.14},
    "adult": {"WB": 0.09, "OL": 0.20, "OS": 0.14, "IS": 0.16},
}


def z_scores(column: pd.Series) -> pd.Series:
    return (column - column.mean()) / column.std()


def read_study(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The captures of tagged brook trout, the samples and the days, with the paper's names for the rivers."""
    captures, samples, days = (
        sf.read_table(folder / name).assign(river=lambda table: table["river"].map(RIVERS))
        for name in ("captures.csv.gz", "samples.csv", "daily_env.csv.gz")
    )
    captures = captures[(captures["species"] == "bkt") & captures["sample"].between(*SAMPLES) & captures["tag"].notna()]
    captures = captures.rename(columns={"age_in_samples": "age", "length_mm": "length"})
    samples = samples[samples["sample"].between(*SAMPLES)]
    samples = samples.assign(second_pass=((samples["river"] == "WB") & (samples["n_passes"] == 2)).astype(int))
    days = days[days["date"].between("2002-06-01", "2015-09-30")]
    days = days.assign(temp=z_scores(days["temp_max_c"]), flow=z_scores(np.log(days["mainstem_flow_m3s"] + FLOW_SHIFT)))
    return (
        captures[["tag", "sample", "river", "date", "age", "length", "date_emigrated"]],
        samples[["sample", "river", "median_date", "second_pass"]],
        days[["river", "date", "temp", "flow"]],
    )


def unseen_lengths(captures: pd.DataFrame, samples: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """From a smooth of length on age in each river, to the millimetre as the fish were measured."""
    measured = captures.dropna(subset=["age", "length"])
    means = measured[measured["age"] <= 13].groupby(["river", "age"], as_index=False)["length"].mean()
    growth = sf.fit("length ~ river + s(age, by = river, k = 5)", means, seed=1, progress=False)
    return sf.grown_lengths(sf.Model(FORMULA, captures, occasions=samples, daily=days), growth).round({"length": 0})


def annual_survival(fit: sf.Fit) -> pd.DataFrame:
    """The mean over years of survival from 1 June to 31 May, for a fish of its stage's mean length."""
    captures = fit.model.data
    lengths = captures.groupby(np.where(captures["age"] <= 3, "juvenile", "adult"))["length"].mean()
    rows = {}
    for stage, published in PUBLISHED_SURVIVAL.items():
        years = fit.survival(start="1 Jun", end="31 May", stage=stage, length=lengths[stage])["mean"]
        for river, own in years.groupby("river"):
            rows[f"{stage}, {lengths[stage]:.0f} mm", river] = (own.mean(), own.min(), own.max(), published[river])
    return pd.DataFrame.from_dict(rows, orient="index", columns=["ours", "lowest year", "highest year", "published"])


def first_winter(fit: sf.Fit, captures: pd.DataFrame) -> pd.DataFrame:
    """Juveniles from their first autumn to June: the share caught again by then or later, and the model's survival."""
    ahead = captures.groupby("tag")["sample"].transform("max") - captures["sample"]
    autumn = (captures["age"] == 1) & (captures["sample"] <= SAMPLES[1] - 8)  # leave two years to be seen again
    modelled = fit.survival(start="22 Sep", end="10 Jun", stage="juvenile", length=75)["mean"].groupby("river").mean()
    return pd.DataFrame({"known alive": (ahead >= 3)[autumn].groupby(captures["river"]).mean(), "ours": modelled})


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--carry-forward", action="store_true", help="give an unseen fish its last length")
    parser.add_argument("--save", type=Path, help="write the fit to this netCDF file")
    options = parser.parse_args()
    started = time.perf_counter()
    captures, samples, days = read_study(options.folder)
    lengths = None if options.carry_forward else unseen_lengths(captures, samples, days)
    model = sf.Model(FORMULA, captures, covariates=lengths, occasions=samples, daily=days)
    fit = model.fit(draws=options.draws, chains=options.chains, cores=2, seed=1)
    seconds, processor = time.perf_counter() - started, time.process_time()
    print(
        fit, f"\n{seconds:.0f} s by the clock and {processor:.0f} s of processor time to read, build and fit", sep="\n"
    )
    if options.save:
        fit.save(options.save)
    found = fit.diagnostics
    print(
        f"R-hat at most {found.highest_rhat:.3f}, ESS at least {found.lowest_ess:.0f}, {found.divergences} divergences"
    )
    p, sigma = fit.capture_probability(None).iloc[0], fit.summary().loc["p", "sd(1 | sample:river)"]
    for name, row, published in (("Mean capture probability", p, 0.59), ("Sigma", sigma, 0.63)):
        print(f"{name}: {row['mean']:.3f} ({row['lower']:.3f} to {row['upper']:.3f}); published {published}")
    print(fit.capture_probability("river").round(3))
    print("The samples with the lowest p", fit.group_effects().nsmallest(4, "mean").round(2), sep="\n")
    print(fit.check().round(2).to_string(), "The published Bayesian p-value is 0.54.", sep="\n")
    print("Annual survival", annual_survival(fit).round(2).to_string(), sep="\n")
    print("Autumn to June", first_winter(fit, captures).round(2).to_string(), sep="\n")
    print(f"Peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
