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
from markdown_table import markdown
from scipy.special import expit, logit

import salmonformula as sf

# Equations 3, 4 and 6 of the paper, with the coverage, the scaling of length and the priors of the authors' code.
# Age counts seasons from a fish's first June. An interval has the stage of the age that it arrives at, so the last
# juvenile one ends at age 4, in the second June.
SIZE = "I((length - centre)/spread)"
FORMULA = f"""
recapture(tag, sample) ~ cjs(time = median_date, by = river, age = age, until = date_emigrated,
                             coverage = proportion_sampled)
stage(age, juvenile = 0:4, adult = 5:20)
survival ~ daily(0 + river:stage + river:stage:(temp * flow)) + river:{SIZE}
p ~ 0 + river + river:flow + river:{SIZE} + second_pass + (1 | sample:river)
"""
PRIORS = [sf.prior("normal(0, 1.22)"), sf.prior("uniform(0, 10)", "sd")]
LENGTH_SCALES = pd.DataFrame({"centre": [183, 155, 186, 157], "spread": [64, 47, 69, 51]}, ["WB", "OL", "OS", "IS"])
RIVERS = {"west brook": "WB", "wb jimmy": "OL", "wb mitchell": "OS", "wb obear": "IS"}
SAMPLES = (30, 83)  # June 2002 to September 2015
FLOW_SHIFT = 0.08  # m3/s; the modelled flow falls to -0.07, and must be positive for its log
PUBLISHED_SURVIVAL = {
    "juvenile": {"WB": 0.08, "OL": 0.07, "OS": 0.21, "IS": 0.14},
    "adult": {"WB": 0.09, "OL": 0.20, "OS": 0.14, "IS": 0.16},
}


def z_scores(column: pd.Series) -> pd.Series:
    return (column - column.mean()) / column.std()


def read_rivers(path: Path) -> pd.DataFrame:
    return sf.read_table(path).assign(river=lambda table: table["river"].map(RIVERS))


def read_days(folder: Path, first: object, last: object) -> pd.DataFrame:
    """Each day's highest temperature and log flow, as z-scores within each river."""
    days = read_rivers(folder / "daily_env.csv.gz")
    days = days[days["date"].between(first, last)]
    days = days.assign(temp=days["temp_max_c"], flow=np.log(days["mainstem_flow_m3s"] + FLOW_SHIFT))
    return days[["river", "date"]].join(days.groupby("river")[["temp", "flow"]].transform(z_scores))


def read_study(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The captures of tagged brook trout, the samples and the days, with the paper's names for the rivers."""
    captures, samples = read_rivers(folder / "captures.csv.gz"), read_rivers(folder / "samples.csv")
    captures = captures[(captures["species"] == "bkt") & captures["sample"].between(*SAMPLES) & captures["tag"].notna()]
    captures = captures.rename(columns={"age_in_samples": "age", "length_mm": "length"})
    samples = samples[samples["sample"].between(*SAMPLES)]
    samples = samples.assign(second_pass=((samples["river"] == "WB") & (samples["n_passes"] == 2)).astype(int))
    return (
        captures[["tag", "sample", "river", "date", "age", "length", "date_emigrated"]],
        samples[["sample", "river", "median_date", "second_pass", "proportion_sampled"]],
        read_days(folder, "2002-06-01", "2015-09-30").join(LENGTH_SCALES, on="river"),
    )


def unseen_lengths(captures: pd.DataFrame, samples: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """From a smooth of length on age in each river, to the millimetre as the fish were measured."""
    measured = captures.dropna(subset=["age", "length"])
    means = measured[measured["age"] <= 13].groupby(["river", "age"], as_index=False)["length"].mean()
    growth = sf.fit("length ~ river + s(age, by = river, k = 5)", means, seed=1, progress=False)
    return sf.grown_lengths(sf.Model(FORMULA, captures, occasions=samples, daily=days), growth).round({"length": 0})


def annual_survival(fit: sf.Fit) -> pd.DataFrame:
    """The mean over years of survival from 1 June to 31 May, for a fish of the mean length of its river and stage.

    The model adds the length term to the logit of each interval's survival. The authors' figures add it only once,
    to the logit of the year's.
    """
    captures, means, rows = fit.model.data, fit.summary().loc["survival", "mean"], []
    lengths = captures.groupby([np.where(captures["age"] <= 3, "juvenile", "adult"), "river"])["length"].mean()
    for stage, published in PUBLISHED_SURVIVAL.items():
        for river, (centre, spread) in LENGTH_SCALES.iterrows():
            length, slope = lengths[stage, river], means[f"river[{river}]:{SIZE}"]
            years = fit.survival(start="1 Jun", end="31 May", river=river, stage=stage, length=[length, centre])["mean"]
            ours, without_length = (years.xs(value, level="length") for value in (length, centre))
            theirs = expit(logit(without_length) + slope * (length - centre) / spread)
            rows.append(
                [stage, river, f"{length:.0f}", *map("{:.2f}".format, (ours.mean(), theirs.mean(), published[river]))]
            )
    return pd.DataFrame(rows, columns=["Stage", "River", "Length, mm", "In each interval", "Once a year", "Published"])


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
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--carry-forward", action="store_true", help="give an unseen fish its last length")
    parser.add_argument("--save", type=Path, help="write the fit to this netCDF file")
    options = parser.parse_args()
    started = time.perf_counter()
    captures, samples, days = read_study(options.folder)
    lengths = None if options.carry_forward else unseen_lengths(captures, samples, days)
    model = sf.Model(FORMULA, captures, priors=PRIORS, covariates=lengths, occasions=samples, daily=days)
    fit = model.fit(draws=options.draws, chains=options.chains, cores=options.cores, seed=1)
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
    print("By the share fished", fit.capture_probability("proportion_sampled").round(3), sep="\n")
    print(fit.capture_probability("river").round(3))
    print("The samples with the lowest p", fit.group_effects().nsmallest(4, "mean").round(2), sep="\n")
    print(fit.check().round(2).to_string(), "The published Bayesian p-value is 0.54.", sep="\n")
    print("Annual survival", markdown(annual_survival(fit)), sep="\n")
    print("Autumn to June", first_winter(fit, captures).round(2).to_string(), sep="\n")
    print(f"Peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
