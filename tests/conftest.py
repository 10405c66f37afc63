import gc

import numpy as np
import pandas as pd
import pytest

import salmonformula as sf

# Long tests of what quicker ones also reach.
SLOW = (
    "tests/recipes/",
    "test_a_lesson_runs_and_its_notebook_is_current[02",
    "test_a_lesson_runs_and_its_notebook_is_current[08",
    "test_a_lesson_runs_and_its_notebook_is_current[09",
    "test_backends.py::test_another_kind_falls_to_pymc",
    "test_bambis_own_draws_of_categories_are_ours[prey",
    "test_jax_gives_the_same_density_and_gradient[regression]",
    "test_same_density.py::test_other_kinds",
    "test_same_density.py::test_links",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(words in item.nodeid for words in SLOW):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """PyTensor and Numba make many small objects, and the collector would walk every loaded library again and again."""
    gc.freeze()
    gc.set_threshold(200_000, 20, 50)


@pytest.fixture(scope="session")
def survey():
    """120 rows with a response for every sort of family. Tests must not change it."""
    rng, rows = np.random.default_rng(7), 120
    site = rng.integers(12, size=rows)
    data = pd.DataFrame(
        {
            "x": rng.normal(size=rows),
            "z": rng.uniform(2, 9, rows),
            "noise": rng.normal(size=rows),
            "area": rng.uniform(50, 200, rows),
            "site": [f"S{number:02}" for number in site],
            "river": np.array(["Dee", "Usk", "Wye"])[site % 3],
            "year": rng.integers(2010, 2016, rows),
            "age": rng.integers(0, 4, rows),
            "tagged": rng.integers(5, 30, rows),
        }
    )
    eta = 0.6 * data["x"] + rng.normal(0, 0.5, 12)[site]
    return data.assign(
        y=10 + 2 * eta + rng.normal(size=rows),
        mass=rng.gamma(5, np.exp(3 + eta) / 5),
        share=rng.beta(8 / (1 + np.exp(-eta)), 8 / (1 + np.exp(eta))),
        count=rng.poisson(data["area"] * np.exp(-3 + eta) * rng.gamma(3, 1 / 3, rows)) * (rng.random(rows) > 0.15),
        back=rng.binomial(data["tagged"], 1 / (1 + np.exp(-eta))),
        present=rng.binomial(1, 1 / (1 + np.exp(-2 * eta))),
    )


@pytest.fixture(scope="session")
def count_fit(survey):
    formula = "count ~ poly(x, 2) + river + offset(log(area)) + (1 | site)"
    return sf.fit(formula, survey, family="zero_inflated_negbinomial", seed=1)


@pytest.fixture
def no_sampling(monkeypatch):
    """Fail the test if anything is sampled."""
    monkeypatch.setattr("salmonformula.sampling.run.run_nuts", lambda *_: pytest.fail("sampled"))
