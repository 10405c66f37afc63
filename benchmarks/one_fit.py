"""One fit in a process of its own, for speed.py: python one_fit.py CASE FOLDER TOOL SEED. Prints JSON."""

import json
import sys
import time
from pathlib import Path

import pandas as pd

import salmonformula as sf

FAMILIES = {"recruitment": "zero_inflated_negbinomial"}


def model_of(case: str, folder: Path) -> "sf.Model":
    names = ("occasions", "daily") if case == "recapture" else ()
    tables = {name: pd.read_csv(folder / f"{name}.csv", parse_dates=["date"]) for name in names}
    return sf.Model(sf.datasets.FORMULAS[case], pd.read_csv(folder / "data.csv"), FAMILIES.get(case), **tables)


def stock_bambi(folder: Path, seed: int) -> dict[str, float]:
    """The recruitment model as a Bambi user would write it, at Bambi's defaults."""
    import arviz as az
    import bambi

    formula = (
        "count ~ poly(eggs, 2) + floods + poly(spawn_temp, 2) + emerge_temp + offset(log(area)) + (1|catchment/site)"
    )
    model = bambi.Model(formula, pd.read_csv(folder / "data.csv"), family="zero_inflated_negativebinomial")
    trace = model.fit(chains=4, cores=2, random_seed=seed, progressbar=False)
    names = [name for name in trace["posterior"].data_vars if "|" not in name or name.endswith("_sigma")]
    return {"ess": min(float(ess.min()) for ess in az.ess(trace, var_names=names).data_vars.values())}


def gradient_time(model: "sf.Model") -> dict[str, float]:
    from salmonformula.sampling.pilot import pilot
    from salmonformula.sampling.posterior import Posterior

    posterior, mode = pilot(Posterior.of(model.layout, model.likelihood))
    calls, started = 0, time.perf_counter()
    while time.perf_counter() - started < 1.0:
        posterior(mode)
        calls += 1
    return {"microseconds": 1e6 * (time.perf_counter() - started) / calls}


def measure(case: str, folder: Path, tool: str, seed: int) -> dict[str, float]:
    if tool == "stock":
        return stock_bambi(folder, seed)
    model = model_of(case, folder)
    if tool == "gradient":
        return gradient_time(model)
    options = {"chains": 2, "draws": 500} if tool == "short" else {"backend": tool}
    summary = model.fit(seed=seed, progress=False, **options).summary()
    return {"ess": summary["ess_bulk"].min(), "rhat": summary["rhat"].max()}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]))))
