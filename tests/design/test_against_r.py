"""Matrices and smooths against R's model.matrix and mgcv, as pinned by from_r/make.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import ndtri
from support import shared

from salmonformula.design import Design
from salmonformula.formula import parse

PINNED = Path(__file__).parent / "from_r"
SURVEY = pd.read_csv(PINNED / "survey.csv")
TRAIN, NEW = SURVEY[:80], SURVEY[80:]


def pinned(name):
    cases = [json.loads(line) for line in (PINNED / name).read_text().splitlines()]
    return pytest.mark.parametrize("case", cases, ids=[case["rhs"] for case in cases])


def build(rhs, frame=TRAIN, **options):
    return Design(parse(f"y ~ {rhs}").formulas[0].rhs, frame, **options)


def reloaded(design):
    """The design rebuilt from nothing but its formula's text and its state as JSON."""
    return build(design.rhs, pd.DataFrame(), state=json.loads(json.dumps(design.state, allow_nan=False)))


def without_decoration(name):
    return name.replace("[", "").replace("]", "").replace("TRUE", "")


@pinned("matrices.jsonl")
def test_matrix_is_that_of_r(case):
    design = build(case["rhs"], check=False)
    assert [without_decoration(c.name) for c in design.columns] == [without_decoration(n) for n in case["names"]]
    again = reloaded(design)
    assert again.columns == design.columns
    for frame, expected in ((TRAIN, case["train"]), (NEW, case["new"])):
        matrix = design.matrix(frame)
        np.testing.assert_allclose(np.cos(np.arange(len(frame)) + 1) @ matrix, expected, rtol=1e-7, atol=1e-9)
        np.testing.assert_array_equal(again.matrix(frame), matrix)
    np.testing.assert_allclose(design.matrix(NEW[-1:]), design.matrix(NEW)[-1:], atol=1e-12)


def test_reference_formulas():
    data = pd.read_csv(shared("reference/formulas/data.csv"))
    for case in json.loads(shared("reference/formulas/cases.json").read_text()):
        design = Design(parse(case["formula"], list(data)).formulas[0].rhs, data)
        np.testing.assert_allclose(design.matrix(data).T, case["columns"], atol=1e-8, err_msg=case["formula"])


def all_columns(design, frame):
    """Every column, and for each its smooth (or -1) and whether it is penalised."""
    blocks = [(design.matrix(frame), -1, False)]
    for position, smooth in enumerate(design.smooths):
        blocks += [(smooth.fixed(frame), position, False), (smooth.penalised(frame), position, True)]
    matrices, owners, penalised = zip(*blocks, strict=True)
    widths = [matrix.shape[1] for matrix in matrices]
    return np.hstack(matrices), np.repeat(owners, widths), np.repeat(penalised, widths)


def fit_by_reml(design, frame):
    """The coefficients, and each smooth's edf, of a Gaussian mixed model with one variance per smooth."""
    x, owners, penalised = all_columns(design, frame)
    y = frame["y"].to_numpy()

    def solve(logs):
        precision = x.T @ x + np.diag(np.exp(logs)[owners] * penalised)
        return precision, np.linalg.solve(precision, x.T @ y)

    def deviance(logs):
        precision, beta = solve(logs)
        residual = (len(y) - (~penalised).sum()) * np.log(y @ (y - x @ beta))
        return residual + np.linalg.slogdet(precision)[1] - logs[owners][penalised].sum()

    count = len(design.smooths)
    best = minimize(deviance, np.zeros(count), method="Nelder-Mead", bounds=[(-15, 20)] * count, tol=1e-6)
    precision, beta = solve(best.x)
    edf = np.diag(np.linalg.solve(precision, x.T @ x))
    return beta, [edf[owners == position].sum() for position in range(count)]


@pinned("smooths.jsonl")
def test_smooth_gives_the_fit_of_mgcv(case):
    design = build(case["rhs"])
    beta, edf = fit_by_reml(design, TRAIN)
    rows = pd.concat([TRAIN[:10], NEW])
    columns = all_columns(design, rows)[0]
    np.testing.assert_allclose(edf, case["edf"], atol=0.01)
    np.testing.assert_allclose(columns @ beta, case["fitted"], atol=0.002)
    np.testing.assert_array_equal(all_columns(reloaded(design), rows)[0], columns)


@pinned("large.jsonl")
def test_smooth_on_clustered_knots_stays_close_to_mgcv(case):
    i = np.arange(1, 901)
    many = pd.DataFrame({"q": np.exp(1.5 * ndtri((i - 0.5) / 900)), "u": np.sin(i), "v": np.cos(1.7 * i)})
    many["y"] = np.log1p(many["q"]) + np.sin(3 * many["u"]) * many["v"] + np.sin(i**2) / 2
    design = build(case["rhs"], many)
    beta, (edf,) = fit_by_reml(design, many)
    assert edf == pytest.approx(case["edf"], abs=0.1)
    np.testing.assert_allclose((all_columns(design, many[44::45])[0] @ beta - case["fitted"]) / case["se"], 0, atol=0.3)


def test_reference_smooths():
    data = pd.read_csv(shared("reference/smooth/data.csv"))
    assert fit_by_reml(build("s(a) + s(b) + s(c)", data), data)[1] == pytest.approx([6.62, 1, 1], abs=0.02)
