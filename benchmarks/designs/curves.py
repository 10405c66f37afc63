"""Ordinal, categorical and nonlinear designs. The nonlinear ones are pasted calls, which carry their priors."""

import numpy as np
import pandas as pd

from designs import Case, Rng


def thresholds(values: list[float]) -> dict[tuple[str, str], float]:
    return {("y", f"(Intercept)[{k}]"): value for k, value in enumerate(values, 1)}


def graded(latent: np.ndarray, cuts: list[float]) -> pd.Categorical:
    return pd.Categorical.from_codes(np.digitize(latent, cuts), range(len(cuts) + 1), ordered=True)


def rare_grades(rng: Rng) -> Case:
    length, cuts = rng.uniform(100, 500, 120), [1.0, 5.0, 5.2, 8.0, 11.5]
    data = pd.DataFrame({"length": length, "y": graded(0.02 * length + rng.logistic(size=120), cuts)})
    return Case("y ~ length", data, "cumulative", thresholds(cuts) | {("y", "length"): 0.02})


def diet(rng: Rng) -> Case:
    length, lines = rng.uniform(100, 500, 250), {"b": (3.0, -0.01), "c": (-2.0, 0.005), "d": (-2.5, 0.0)}
    eta = np.column_stack([0 * length, *(a + b * length for a, b in lines.values())])
    data = pd.DataFrame({"length": length, "y": np.array(["a", *lines])[(eta + rng.gumbel(size=eta.shape)).argmax(1)]})
    rows = ("(Intercept)", "length")
    truth = {(f"y[{k}]", row): value for k, line in lines.items() for row, value in zip(rows, line, strict=True)}
    return Case("y ~ length", data, "categorical", truth)


def curve(formulas: str, priors: dict[str, str], data: pd.DataFrame, family: str, truth: dict[str, float]) -> Case:
    listed = ", ".join(f"prior({text}, nlpar = {name})" for name, text in priors.items())
    call = f"brm(bf({formulas}, nl = TRUE), family = {family}, prior = c({listed}))"
    return Case(call, data, None, {(name, "(Intercept)"): value for name, value in truth.items()})


def growth_by_site(rng: Rng) -> Case:
    site, age = rng.integers(8, size=160), 1 + rng.poisson(3.5, 160)
    length = rng.normal(640, 50, 8)[site] * (1 - np.exp(-0.27 * (age + 0.4))) + rng.normal(0, 30, 160)
    return curve(
        "y ~ Linf * (1 - exp(-K * (age - t0))), Linf ~ 1 + (1 | site), K + t0 ~ 1",
        {"Linf": "normal(1000, 1000), lb = 0", "K": "normal(0, 2), lb = 0", "t0": "normal(0, 5)"},
        pd.DataFrame({"y": length, "age": age, "site": site}), "gaussian()", {"Linf": 640, "K": 0.27, "t0": -0.4},
    )  # fmt: skip


def holling_iii(rng: Rng) -> Case:
    prey = np.repeat([2, 5, 10, 20, 40, 80, 160], 8)
    data = pd.DataFrame({"prey": prey, "y": rng.poisson(25 * prey**1.8 / (22**1.8 + prey**1.8))})
    priors = {"top": "normal(0, 100), lb = 0", "h": "normal(0, 200), lb = 0", "q": "normal(1, 2), lb = 0"}
    formulas = "y ~ log(top * prey^q / (h^q + prey^q)), top + h + q ~ 1"
    return curve(formulas, priors, data, "poisson()", {"top": 25, "h": 22, "q": 1.8})


DESIGNS = {
    "ordinal, rare and empty grades": rare_grades,
    "categorical, a rare prey": diet,
    "`nl()`: von Bertalanffy in mm, 8 sites": growth_by_site,
    "`nl()`: Holling III, Poisson": holling_iii,
}
