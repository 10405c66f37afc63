"""Time each hand-tuned density against the one compiled from its PyMC distribution: python benchmarks/families.py

Both run in turn in one process, through a model's likelihood. Times are the least CPU time of several rounds.
"""

import argparse
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from markdown_table import markdown

import salmonformula as sf
from salmonformula.families import FAMILIES, Family
from salmonformula.kernels.likelihood import Inputs
from salmonformula.kernels.packing import Packed


def model_of(family: Family, rows: int) -> sf.Model:
    rng = np.random.default_rng(1)
    x, trials = rng.normal(size=rows), rng.integers(5, 30, rows)
    spread, extra = (np.array(item.start if item else 1.0) for item in (family.spread, family.extra))
    y = family.draw(rng, 1 + 0.5 * x, 3 * spread, extra, trials)
    formula = "y | trials(n) ~ x" if family.takes_trials else "y ~ x"
    return sf.Model(formula, pd.DataFrame({"y": y, "x": x, "n": trials}), family)


def seconds(model: sf.Model, calls: int) -> float:
    """For one value and gradient."""
    likelihood = model.likelihood
    values = np.array([[parameter.start + 0.2 for parameter in model.layout.parameters]])
    eta = likelihood.inputs(values)[0]
    inputs = Packed(Inputs(eta, np.zeros(len(eta)), likelihood.starts, np.zeros(0)))
    assert np.isfinite(likelihood.kernel(inputs.address, likelihood.packed.address))
    started = time.process_time()
    for _ in range(calls):
        likelihood.kernel(inputs.address, likelihood.packed.address)
    return (time.process_time() - started) / calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[name for name, family in FAMILIES.items() if family.loop])
    parser.add_argument("--rows", type=int, nargs="+", default=[100, 2000])
    options, results = parser.parse_args(), []
    warnings.simplefilter("ignore", sf.SalmonFormulaWarning)
    for family in (FAMILIES[name] for name in options.names):
        general = replace(family, shortcuts=replace(family.shortcuts, loop=None))
        results.append({"Family": f"`{family.name}`"})
        for rows in options.rows:
            models = [model_of(own, rows) for own in (family, general)]
            rounds = [[seconds(model, 1 + 100_000 // rows) for model in models] for _ in range(25)]
            tuned, derived = np.min(rounds, axis=0) * 1e6
            results[-1][f"{rows:,} rows"] = f"{tuned:.1f} / {derived:.1f} µs, {derived / tuned:.2f}×"
    print(markdown(pd.DataFrame(results)))


if __name__ == "__main__":
    main()
