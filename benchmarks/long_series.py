"""The time of a gradient as an AR(1) series grows: python benchmarks/long_series.py"""

import timeit

import numpy as np
import pandas as pd
from markdown_table import markdown
from scipy.signal import lfilter

import salmonformula as sf
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior

LENGTHS = (1_000, 10_000, 100_000)


def seconds(family: str, length: int) -> float:
    rng = np.random.default_rng(1)
    x, series = rng.normal(size=length), lfilter([0.4], [1, -0.7], rng.normal(size=length))
    y = rng.poisson(np.exp(2 + 0.3 * x + series)) if family == "poisson" else 0.3 * x + series
    model = sf.Model("y ~ x + ar(time)", {"y": y, "x": x, "time": np.arange(length)}, family)
    posterior, mode = pilot(Posterior.of(model.layout, model.likelihood))
    return min(timeit.repeat(lambda: posterior(mode), number=1, repeat=50))


if __name__ == "__main__":
    rows = []
    for sort, family in {"Latent, Poisson": "poisson", "Gaussian residuals": "gaussian"}.items():
        times = {length: seconds(family, length) for length in LENGTHS}
        rows.append({"Length": sort} | {f"{n:,}": f"×{time / times[LENGTHS[0]]:.0f}" for n, time in times.items()})
    print(markdown(pd.DataFrame(rows)))
