import numpy as np
import pandas as pd
import pytensor
import pytest
from pytensor.compile.mode import Mode


@pytest.fixture(autouse=True, scope="package")
def _without_c_compiler():
    """Building a PyMC model folds constants, and compiling those would take longer than the tests."""
    with pytensor.config.change_flags(cxx=""):
        yield


@pytest.fixture
def interpreted():
    with pytensor.config.change_flags(mode=Mode("py", "fast_compile")):
        yield


@pytest.fixture(scope="session")
def survey():
    """Sites with large differences, which the data inform well, and years with none."""
    rng = np.random.default_rng(5)
    rows = 144
    site = np.arange(rows) % 8
    flow, temp, area = rng.normal(3, 1, rows), rng.normal(900, 200, rows), rng.uniform(1, 3, rows)
    eta = 0.4 * (flow - 3) + np.array([-1.2, -0.3, 0.9, 1.5, 0.2, -0.7, -1.9, -1.1])[site]
    slope, spawners = np.array([1.0, -1.5, 0.5, 2.0, -0.5, 0.0, 1.5, -2.0])[site], rng.uniform(50, 900, rows)
    tagged = rng.integers(3, 20, rows)
    return pd.DataFrame({
        "flow": flow,
        "temp": temp,
        "area": area,
        "site": [f"S{j}" for j in site],
        "river": np.array(["Wye", "Usk", "Dee, upper", "Taf/Taff"])[site // 2],
        "coast": np.where(site < 4, "south", "north"),
        "year": rng.integers(2001, 2005, rows),
        "age": rng.integers(0, 4, rows),
        "length": 50 + 10 * eta + rng.normal(0, 2, rows),
        "wiggly": 4 * eta + slope * flow + rng.normal(0, 0.3, rows),
        "mass": np.exp(eta + rng.normal(0, 0.3, rows)),
        "cover": rng.beta(8 / (1 + np.exp(-eta)), 8 / (1 + np.exp(eta))).clip(0.001, 0.999),
        "count": rng.poisson(area * np.exp(2 + eta) * rng.gamma(6, 1 / 6, rows)) * (rng.random(rows) > 0.2),
        "present": np.where(rng.logistic(size=rows) < eta, "yes", "no"),
        "tagged": tagged,
        "smolts": rng.binomial(tagged, 1 / (1 + np.exp(-eta))),
        "spawners": spawners,
        "recruits": spawners * np.exp(1 - 0.002 * spawners + 0.1 * flow + rng.normal(0, 0.3, rows)),
    })  # fmt: skip
