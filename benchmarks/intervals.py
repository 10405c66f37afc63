"""Do 95% intervals hold the truth 95% of the time? python benchmarks/intervals.py [STUDY ...] [--n 200] [--keep DIR]

Each kind's truth is the posterior mean of a fit to a small bundled survey. `selection` sets the simplifier beside
spike and slab.
"""

import argparse
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_table import markdown
from scipy.stats import binom

import salmonformula as sf

FORMULAS = sf.datasets.FORMULAS
Recover = Callable[..., "sf.Recovery"]


def recapture(formula: str, **size: int) -> "sf.Model":
    captures, occasions, daily = sf.datasets.recapture(**size)
    return sf.Model(formula, captures, occasions=occasions, daily=daily)


def stock_recruit() -> "sf.Model":
    rng = np.random.default_rng(1)
    spawners, sst = rng.uniform(100, 3000, 40), rng.normal(size=40)
    recruits = spawners * np.exp(1.2 - 6e-4 * spawners + 0.3 * sst + rng.normal(0, 0.4, 40))
    return sf.Model("recruits ~ ricker(spawners) + sst", {"recruits": recruits, "spawners": spawners, "sst": sst})


KINDS = {
    "regression": lambda: sf.Model(
        FORMULAS["recruitment"], sf.datasets.recruitment(sites=10), "zero_inflated_negbinomial"
    ),
    "stock-recruit": stock_recruit,
    "depletion": lambda: sf.Model(
        "\n".join(FORMULAS["pathway"].splitlines()[:2]), sf.datasets.pathway(sites=15, years=5)
    ),
    "path": lambda: sf.Model(FORMULAS["pathway"], sf.datasets.pathway(sites=15, years=5)),
    "life cycle": lambda: sf.Model(FORMULAS["lifecycle"], sf.datasets.lifecycle(sites=3, years=12, abundance=0.5)),
    "growth": lambda: sf.Model(FORMULAS["growth"], sf.datasets.growth(sites=3, years=10, fish=0.5)),
    "mark-recapture": lambda: recapture(FORMULAS["recapture"], occasions=20, new_fish=25),
}


def coverage(name: str, recover: Recover) -> dict[str, object]:
    model = KINDS[name]()
    study = recover(name, model, model.fit(seed=1, progress=False))
    print(f"\n{name}\n{study}", flush=True)
    table = study.table()
    by_replicate = study.estimates.eval("lower <= truth <= upper").groupby(study.estimates["replicate"]).mean()
    # The range that holds every parameter's coverage 95 times in 100 if all is well.
    count = int(table["n"].max())
    least, most = np.array(binom.interval(1 - 0.05 / len(table), count, 0.95)) / count
    return {
        "Kind": name,
        "Parameters": len(table),
        "Coverage": f"{by_replicate.mean():.1%} ± {by_replicate.sem():.1%}",
        "Lowest": f"{table['coverage'].min():.1%}",
        "Highest": f"{table['coverage'].max():.1%}",
        "Outside chance": int((~table["coverage"].between(least, most)).sum()),
        "Unconverged": study.unconverged,
        "Failed": study.failed,
    }


def selection(recover: Recover) -> pd.DataFrame:
    """Nine independent covariates on 200 Poisson counts at 20 sites; an effect's standard error is about 0.03."""
    rng = np.random.default_rng(1)
    effects = {"strong": 0.2, "middling": 0.1, "weak": 0.05} | {f"null{number}": 0.0 for number in range(6)}
    data = pd.DataFrame(rng.normal(size=(200, 9)), columns=list(effects))
    data = data.assign(site=np.arange(200) % 20, count=rng.poisson(5, 200))
    model = sf.Model(f"count ~ {' + '.join(effects)} + (1 | site)", data, "poisson")
    truth = {("count", term): value for term, value in (effects | {"(Intercept)": 1.6, "sd(1 | site)": 0.5}).items()}
    rows = []
    for method, options in {"simplify": {"simplify": True}, "spike and slab": {"select": True}}.items():
        study = recover(method, model, truth, **options)
        nulls = study.estimates.query("truth == 0").groupby("replicate")["kept"]
        lost = study.selection().loc["count", "true_lost"].dropna()
        rows.append(
            {"Method": method, "A null term kept": f"{nulls.mean().mean():.1%} ± {nulls.mean().sem():.1%}"}
            | {"Any of six kept": f"{nulls.max().mean():.0%}"}
            | {f"{effects[term]} lost": f"{share:.0%}" for term, share in lost.items()}
            | {"Unconverged": study.unconverged, "Failed": study.failed}
        )
    return pd.DataFrame(rows)


def run(
    pool: ProcessPoolExecutor, n: int, keep: Path | None, name: str, *study: object, **options: object
) -> "sf.Recovery":
    return sf.recover(*study, n=n, executor=pool, seed=2026, chains=2, checkpoint=keep and keep / name, **options)


if __name__ == "__main__":
    others = {"selection": selection}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join([*KINDS, *others])}")
    parser.add_argument("--n", type=int, default=200)
    parser.add_argument("--keep", type=Path, help="a folder for finished replicates, so that a run can be resumed")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    chosen = arguments.studies or [*KINDS, *others]
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as executor:
        recover = partial(run, executor, arguments.n, arguments.keep)
        tables = [pd.DataFrame([coverage(name, recover) for name in chosen if name in KINDS])]
        tables += [others[name](recover) for name in chosen if name in others]
    print("", *(markdown(table) for table in tables if not table.empty), sep="\n\n")
