"""Ordinal, categorical and nonlinear fits against R's ordinal, nnet and nlme."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import salmonformula as sf

FROM_R = Path(__file__).parent / "from_r"
VAGUE = [sf.prior("normal(0, 1000)", part=name) for name in ("Linf", "K", "t0")]
CASES = {
    "clmm": ("stage ~ age + (1 | site)", "cumulative(link = 'probit')"),
    "clm": ("stage | weights(n) ~ age", "cumulative(link = 'cloglog')"),
    "multinom": ("prey | weights(n) ~ age + sex", "categorical"),
    "nlme": ("length ~ nl(Linf * (1 - exp(-K * (age - t0)))); Linf ~ sex + (1 | site); K ~ 1; t0 ~ 1", None, VAGUE),
}


@pytest.mark.parametrize("case", CASES)
def test_estimates_and_errors_are_rs(case):
    formula, *arguments = CASES[case]
    fit = sf.fit(formula, FROM_R / "data.csv", *arguments, seed=1, chains=2, cores=1)
    answers = pd.read_csv(FROM_R / "answers.csv", index_col=[0, 1, 2]).loc[case]
    ours = fit.summary().loc[answers.index]
    np.testing.assert_allclose((ours["mean"] - answers["estimate"]) / answers["se"], 0, atol=0.25)
    np.testing.assert_allclose(ours["sd"], answers["se"], rtol=0.15)
    assert not fit.problems
