"""Bases and penalties against mgcv's, as pinned by from_r/penalties.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, orth
from scipy.optimize import least_squares, minimize

from salmonformula.design import Design
from salmonformula.predictors.terms import parse

PINNED = Path(__file__).parent / "from_r"
SURVEY = pd.read_csv(PINNED / "survey.csv").assign(rank=lambda table: pd.Categorical(table["river"], ordered=True))
TRAIN = SURVEY[:80]
# Here mgcv's prior depends on which eigenvectors it happens to get for a repeated eigenvalue of zero. Ours takes the
# constant and the centred line. Each has the error that it is allowed.
ARBITRARY = {
    's(z, bs = "cs")': 0.03,
    "t2(x, z)": 0.15,
    's(z, river, bs = "fs", k = 5)': 0.02,
    's(z, river, bs = "fs", xt = "cr", k = 5)': 0.02,
    's(x) + s(z) + s(z, river, bs = "fs", k = 5)': None,
}


def pinned(name, key):
    cases = [json.loads(line) for line in (PINNED / name).read_text().splitlines()]
    return pytest.mark.parametrize("case", cases, ids=[case[key] for case in cases])


def build(rhs):
    """Rebuilt from its formula's text and its state as JSON, as a saved one is."""
    first = Design(parse(f"y ~ {rhs}").formulas[0].rhs, TRAIN)
    again = parse(f"y ~ {first.rhs}").formulas[0].rhs
    assert again == first.rhs
    return Design(again, pd.DataFrame(), state=json.loads(json.dumps(first.state, allow_nan=False)))


def penalties(smooth):
    """A row for each sd, and a column for each penalised coefficient."""
    rows = [np.zeros((0, smooth.n_penalised))]
    for block in smooth.blocks:
        own = np.ones((1, len(block.columns))) if block.penalties is None else block.penalties
        rows.append(np.zeros((len(own), smooth.n_penalised)))
        rows[-1][:, block.columns] = own
    return np.vstack(rows)


@pinned("penalties.jsonl", "smooth")
def test_the_prior_is_that_of_mgcv(case):
    (smooth,) = build(case["smooth"]).smooths
    fixed, penalised = smooth.matrices(SURVEY[case["start"] :][:30])
    free, rows = orth(np.column_stack([np.ones(30), fixed])), penalties(smooth)
    rest, root = (item - free @ free.T @ item for item in (np.cos(np.arange(1, 31) ** 2), penalised))
    assert len(rows) == case["sds"]
    np.testing.assert_allclose(rest, case["rest"], atol=1e-5)

    def error(logs):
        return root @ (rest @ root / (np.exp(logs) @ rows)) - case["product"]

    if len(rows):
        assert np.abs(least_squares(error, np.zeros(len(rows))).fun).max() < ARBITRARY.get(case["smooth"], 1e-4)


@pinned("fits.jsonl", "rhs")
def test_a_fit_by_reml_is_that_of_mgcv(case):
    design = build(case["rhs"])
    # Of two smooths with the same line the first keeps it.
    free, owners = design.matrix(SURVEY), [-1] * len(design.columns)
    for number, smooth in enumerate(design.smooths):
        for column in smooth.fixed(SURVEY).T:
            if np.linalg.matrix_rank(wider := np.column_stack([free, column]), 1e-7) > len(owners):
                free, owners = wider, [*owners, number]
    everywhere = np.hstack([free, *(smooth.penalised(SURVEY) for smooth in design.smooths)])
    owners += [number for number, smooth in enumerate(design.smooths) for _ in range(smooth.n_penalised)]
    rows, count = block_diag(*map(penalties, design.smooths)), free.shape[1]
    x, y = everywhere[:80], TRAIN["y"].to_numpy()
    gram, pull = x.T @ x, x.T @ y

    def precision(logs):
        return gram + np.diag(np.pad(np.exp(logs) @ rows, (count, 0)))

    def deviance(logs):
        residual = (80 - count) * np.log(y @ y - pull @ np.linalg.solve(precision(logs), pull))
        return residual + np.linalg.slogdet(precision(logs))[1] - np.log(np.exp(logs) @ rows).sum()

    best = precision(minimize(deviance, np.zeros(len(rows)), bounds=[(-12, 16)] * len(rows), tol=1e-12).x)
    distance = (everywhere[70:] @ np.linalg.solve(best, pull) - case["fitted"]) / case["se"]
    edf = np.bincount(np.array(owners) + 1, np.diag(np.linalg.solve(best, gram)))[1:]
    assert np.abs(distance).max() < (0.3 if case["rhs"] in ARBITRARY else 0.005)
    np.testing.assert_allclose(edf, case["edf"], atol=0.5 if case["rhs"] in ARBITRARY else 0.02)
