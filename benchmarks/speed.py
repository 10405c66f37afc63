"""Each model kind beside its peer, in one run: python benchmarks/speed.py [CASE ...] [--data DIR] [--out FILE]

Every figure is of a whole process, from its start to its exit. The peers need R; the header of peers.R lists its
packages. Run nothing else meanwhile. Needs Linux or macOS.
"""

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from markdown_table import markdown

import salmonformula as sf

HERE = Path(__file__).parent
# Each case's name in peers.R, its tool, and the multiple of its effective draws per second that we aim at.
PEERS = {
    "recruitment": ("recruitment", "brms", 200),
    "pathway": ("pathway", "JAGS", 15),
    "lifecycle": ("lifecycle", "JAGS", 75),
    "growth": ("growth_jags", "JAGS", 1000),
    "recapture": ("recapture", "Stan", 75),
}
TENFOLD = {
    "recruitment": {"sites": {"sites": 490}},
    "pathway": {"sites": {"sites": 200}},
    "lifecycle": {"sites": {"sites": 60}, "abundance": {"abundance": 10}},
    "growth": {"fish": {"fish": 10}},
    "recapture": {"fish": {"new_fish": 340}},
}


def timed(command: list[str], cache: Path | None = None) -> tuple[str, dict[str, float]]:
    """A process's output, its seconds and its peak memory in MB."""
    environment = os.environ | ({"SALMONFORMULA_CACHE": str(cache)} if cache else {})
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed:\n{output}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return output, {"seconds": time.perf_counter() - started, "megabytes": megabytes}


def ours(case: str, folder: Path, cache: Path, tool: str = "compiled", seed: int = 1) -> dict[str, float]:
    output, cost = timed([sys.executable, str(HERE / "one_fit.py"), case, str(folder), tool, str(seed)], cache)
    result = json.loads(output.splitlines()[-1]) | cost
    print(case, folder.name, tool, result, file=sys.stderr, flush=True)
    return result


def peer(case: str, root: Path, iterations: int | None) -> dict[str, float]:
    command = ["Rscript", str(HERE / "peers.R"), PEERS[case][0], str(root), *([str(iterations)] if iterations else [])]
    output, cost = timed(command)
    result = {"ess": float(re.findall(r"lowest bulk ESS (\d+)", output)[-1])} | cost
    print(case, "peer", result, file=sys.stderr, flush=True)
    return result


def write_survey(case: str, folder: Path, **size: int) -> Path:
    survey = getattr(sf.datasets, case)(**size)
    tables = dict(zip(("data", "occasions", "daily"), survey, strict=True)) if case == "recapture" else {"data": survey}
    folder.mkdir()
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def rate(result: dict[str, float]) -> float:
    return result["ess"] / result["seconds"]


def against_peer(case: str, folder: Path, cache: Path, theirs: dict[str, float] | None) -> dict[str, str]:
    cold, warm = ours(case, folder, cache), [ours(case, folder, cache, seed=seed) for seed in (1, 2, 3)]
    middle = {key: statistics.median(run[key] for run in warm) for key in warm[0]}
    speed, (_, tool, aim) = statistics.median(map(rate, warm)), PEERS[case]
    row = {"Case": case, "Cold s": f"{cold['seconds']:.0f}", "Warm s": f"{middle['seconds']:.1f}"}
    row |= {"ESS": f"{middle['ess']:,.0f}", "ESS/s": f"{speed:,.0f}", "MB": f"{middle['megabytes']:.0f}"}
    if theirs:
        row |= {"Peer": tool, "Peer s": f"{theirs['seconds']:.0f}", "Peer ESS": f"{theirs['ess']:,.0f}"}
        row |= {"Peer ESS/s": f"{rate(theirs):.2g}", "Ratio": f"{speed / rate(theirs):,.0f}", "Aim": f"{aim:,}"}
    return row


def at_ten_times(case: str, root: Path, cache: Path) -> list[dict[str, str]]:
    def cost(name: str, **size: int) -> dict[str, float]:
        folder = write_survey(case, root / f"{case}-{name}", **size)
        return ours(case, folder, cache, "gradient") | ours(case, folder, cache, "short")

    base, rows = cost("bundled"), []
    for what, size in TENFOLD[case].items():
        large, row = cost(what, **size), {"Case": case, "Ten times the": what}
        for key, title in {"microseconds": "µs a gradient", "seconds": "Seconds", "megabytes": "MB"}.items():
            row[title] = f"{base[key]:,.0f} → {large[key]:,.0f} (×{large[key] / base[key]:.1f})"
        rows.append(row | {"ESS": f"{large['ess']:,.0f}"})
    return rows


def other_roads(folder: Path, cache: Path) -> list[dict[str, str]]:
    tools = {"salmonformula": "compiled", 'salmonformula, backend="bambi"': "bambi", "Stock Bambi": "stock"}
    runs = {title: ours("recruitment", folder, cache, tool) for title, tool in tools.items()}
    return [
        {"Recruitment by": title, "Seconds": f"{run['seconds']:.1f}", "ESS": f"{run['ess']:,.0f}"}
        | {"ESS/s": f"{rate(run):,.0f}", "MB": f"{run['megabytes']:.0f}"}
        for title, run in runs.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(PEERS)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder of surveys by case, in place of the bundled ones")
    parser.add_argument("--skip", nargs="*", default=[], choices=["peers", "tenfold", "bambi"])
    parser.add_argument("--iterations", nargs="*", default=[], metavar="CASE=N", help="shorten a peer's run")
    parser.add_argument("--out", type=Path, help="a file for the tables, rewritten after each case")
    arguments = parser.parse_args()
    iterations = {case: int(count) for case, count in (item.split("=") for item in arguments.iterations)}
    tables: list[list[dict[str, str]]] = [[], [], []]
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for case in arguments.cases or PEERS:
            folder, cache = root / case, root / f"{case}-cache"
            if arguments.data:
                folder.mkdir()
                for file in (arguments.data / case).glob("*.csv"):
                    shutil.copyfile(file, folder / file.name)
            else:
                write_survey(case, folder)
            theirs = None if "peers" in arguments.skip else peer(case, root, iterations.get(case))
            tables[0].append(against_peer(case, folder, cache, theirs))
            tables[1] += [] if "tenfold" in arguments.skip else at_ten_times(case, root, cache)
            tables[2] += [] if "bambi" in arguments.skip or case != "recruitment" else other_roads(folder, cache)
            text = "\n\n".join(markdown(pd.DataFrame(rows)) for rows in tables if rows)
            if arguments.out:
                arguments.out.write_text(text + "\n", "utf-8")
    print(text)


if __name__ == "__main__":
    main()
