"""What a user waits for besides sampling, each beside a yardstick from the same run: python benchmarks/waits.py"""

import runpy
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from markdown_table import markdown

import salmonformula as sf
from salmonformula.sampling import run

ROOT = Path(__file__).parents[1]
COMMAND = "from salmonformula.cli import main; main({})"
STARTS = {
    "`import salmonformula`": "import salmonformula",
    "`salmonformula --help`": COMMAND.format(["--help"]),
    "An error in a formula": "import salmonformula as sf; sf.Model('y ~ x +* z', {'y': [1, 2], 'x': [1, 3]})",
}
RECRUITMENT = "count ~ {} + offset(log(area)) + (1 | catchment/site)"
SATURATED = "poly(eggs, 2) + floods + poly(spawn_temp, 2) + poly(emerge_temp, 2) + spawn_flow + droughts + summer_temp"


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def process_seconds(code: str) -> float:
    command = [sys.executable, "-c", code]
    return statistics.median(seconds(lambda: subprocess.run(command, capture_output=True)) for _ in range(5))


def beside_sampling(work: Callable[[], object]) -> tuple[float, float]:
    """The seconds of some work, and those of them that were spent in the sampler."""
    sampler, spent = run.run_nuts, []

    def timed_sampler(*arguments: object) -> object:
        started = time.perf_counter()
        chains = sampler(*arguments)
        spent.append(time.perf_counter() - started)
        return chains

    with patch.object(run, "run_nuts", timed_sampler), redirect_stdout(sys.stderr):
        return seconds(work), sum(spent)


def recruitment(terms: str) -> "sf.Model":
    return sf.Model(RECRUITMENT.format(terms), sf.datasets.recruitment(), "zero_inflated_negbinomial")


def growth_seconds(count: int) -> float:
    fish = sf.datasets.growth().sample(count, replace=True, random_state=1, ignore_index=True)
    yearly = sf.datasets.growth().drop(columns=["age", "length"]).drop_duplicates()
    lengths = fish[["site", "year", "age", "length"]]
    return seconds(lambda: sf.fit(sf.datasets.FORMULAS["growth"], lengths, covariates=yearly, seed=1))


def main() -> None:
    pymc = process_seconds("import pymc")
    rows = [(title, process_seconds(code), "`import pymc`", pymc) for title, code in STARTS.items()]
    recruitment("floods").fit(seed=1, progress=False)
    for title, work in {
        "A changed formula, in the same process": lambda: recruitment("floods + poly(eggs, 2)").fit(seed=1),
        "Simplifying seven terms, with the table": lambda: sf.simplify(recruitment(SATURATED), seed=1).table(),
        "The lesson from gauges to a GAMM of 19 smooths": lambda: runpy.run_path(
            str(ROOT / "vignettes/08-gauges-to-gamm.py")
        ),
    }.items():
        whole, sampling = beside_sampling(work)
        rows.append((title, whole, "its sampling", sampling))
    growth_seconds(1000)
    rows.append(("Growth of a million fish", growth_seconds(1_000_000), "a thousand fish", growth_seconds(1000)))
    table = [
        {"Wait": title, "Seconds": f"{ours:.2f}", "Beside": f"{name}, {theirs:.2f} s", "Ratio": f"{ours / theirs:.2f}"}
        for title, ours, name, theirs in rows
    ]
    print(markdown(pd.DataFrame(table)))


if __name__ == "__main__":
    main()
