"""This checkout beside another revision: python benchmarks/paired.py REVISION [--repeats 3]

Each case is a whole process that uses only the public interface. The two sides run at the same moment, and their
processor times are compared, since a shared machine's speed drifts by a fifth from one run to the next.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
from markdown_table import markdown

ROOT = Path(__file__).parents[1]
SF = "import sys, salmonformula as sf; seed = int(sys.argv[1]); data = sf.datasets; "
FIT = SF + "sf.fit(data.FORMULAS[{!r}], {}, seed=seed).summary()"
SATURATED = (
    "count ~ poly(eggs, 2) + floods + poly(spawn_temp, 2) + poly(emerge_temp, 2) + spawn_flow + droughts + summer_temp"
    " + offset(log(area)) + (1 | catchment/site)"
)
KINDS = {
    "recruitment": FIT.format("recruitment", "data.recruitment(), 'zero_inflated_negbinomial'"),
    **{case: FIT.format(case, f"data.{case}()") for case in ("pathway", "lifecycle", "growth")},
    "recapture": FIT.format("recapture", "**dict(zip(['data', 'occasions', 'daily'], data.recapture()))"),
}
CASES = {
    "`import salmonformula`": "import salmonformula",
    "`--help`": "from salmonformula.cli import main; main(['--help'])",
    "an error in a formula": SF + "\ntry: sf.Model('y ~ x +* z', {'y': [1]})\nexcept sf.SalmonFormulaError: pass",
    **KINDS,
    "a simplification": SF
    + f"sf.simplify(sf.Model({SATURATED!r}, data.recruitment(), 'zero_inflated_negbinomial'), seed=seed)",
    "a million fish": SF + "sf.fit(data.FORMULAS['growth'], data.growth().sample(10**6, replace=True, random_state=1, "
    "ignore_index=True), seed=seed)",
}


def seconds(code: str, sides: list[tuple[Path, Path]], seed: int) -> list[float]:
    """The processor time of the code under each side's source and cache."""
    running = [
        subprocess.Popen(
            [sys.executable, "-c", code, str(seed)],
            env=os.environ | {"PYTHONPATH": str(source), "SALMONFORMULA_CACHE": str(cache)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for source, cache in sides
    ]
    ended = [os.wait4(process.pid, 0) for process in running]
    if any(status for _, status, _ in ended):
        raise SystemExit(f"This failed: {code}")
    return [usage.ru_utime + usage.ru_stime for _, _, usage in ended]


def row(case: str, before: float, now: float) -> dict[str, str]:
    print(case, before, now, file=sys.stderr)
    return {"Case": case, "Before, s": f"{before:.2f}", "Now, s": f"{now:.2f}", "Ratio": f"{now / before:.2f}"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("--repeats", type=int, default=3)
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", arguments.revision, "src"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        sides = [(Path(folder, "src"), Path(folder, "before")), (ROOT / "src", Path(folder, "now"))]
        for source, _ in sides:
            subprocess.run([sys.executable, "-m", "compileall", "-q", source], check=True)
        for case, code in CASES.items():
            first = seconds(code, sides, 0)  # this fills the caches
            rows += [row(f"{case}, first fit", *first)] if case in KINDS else []
            turns = [seconds(code, sides, seed) for seed in range(1, arguments.repeats + 1)]
            rows.append(row(case, *map(statistics.median, zip(*turns, strict=True))))
    print(markdown(pd.DataFrame(rows)))
