"""How often does check() reject a model of fish that grow? python benchmarks/recapture_check.py [--n 30]"""

import argparse
import runpy
import warnings
from pathlib import Path

import pandas as pd
from markdown_table import markdown
from scipy.special import expit

import salmonformula as sf

FORMULA = "recapture(tag, year) ~ cjs(); survival ~ length"
STUDIES = [
    ("As the formula says", 0.95, {}),
    ("As the formula says", 0.6, {}),
    ("As the formula says", 0.3, {}),
    ("The same, with every length in `covariates=`", 0.6, {}),
    ("Survival also varies by year", 0.6, {"survival_sd": 0.5}),
    ("p also varies by year", 0.6, {"p_sd": 0.5}),
]
growing_fish = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "recapture" / "growing.py"))["growing_fish"]


def one_study(label: str, p: float, sds: dict[str, float], seed: int) -> list[float]:
    """Whether the check rejects it, and the estimates of the slope and of p."""
    captures, lengths = growing_fish(p, seed=seed, **sds)
    model = sf.Model(FORMULA, captures, covariates=lengths if "covariates" in label else None)
    fit = model.fit(draws=100, warmup=100, chains=2, cores=1, seed=1, progress=False)
    means, p_value = fit.posterior().mean(), fit.check().loc[("recaptures", "Freeman-Tukey"), "p_value"]
    return [p_value < 0.05, means["survival", "length"], expit(means["p", "(Intercept)"])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=30)
    n, rows = parser.parse_args().n, []
    warnings.simplefilter("ignore", sf.SalmonFormulaWarning)  # the chains are short
    for label, p, sds in STUDIES:
        rejected, slope, estimate = pd.DataFrame([one_study(label, p, sds, seed) for seed in range(n)]).mean()
        rows.append([label, p, f"{rejected * n:.0f} of {n}", f"{slope:.4f}", f"{estimate:.2f}"])
    print(markdown(pd.DataFrame(rows, columns=["The truth", "p", "Rejected", "Mean slope", "Mean estimate of p"])))
