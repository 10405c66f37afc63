"""What the tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from salmonformula.sampling.curvature import blocks_of
from salmonformula.sampling.laplace import with_softplus
from salmonformula.sampling.pilot import pilot
from salmonformula.sampling.posterior import Posterior

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative):
    """A file of reference answers or field data beside the checkout; the test is skipped without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent")
    return path


def numeric_gradient(function, point, step=1e-5):
    """Central differences of a function of a vector."""
    shifts = step * np.eye(len(point))
    return np.array([function(point + shift) - function(point - shift) for shift in shifts]) / (2 * step)


def some_values(model, seed=0, scatter=0.1):
    """Plausible values of all of a model's parameters, as one draw."""
    posterior = Posterior.of(model.layout, model.likelihood)
    x = model.layout.start() + scatter * np.random.default_rng(seed).standard_normal(model.layout.size) * _units(model)
    return posterior.expand(x)[0][None]


def _units(model):
    units = np.ones(model.layout.size)
    for block in blocks_of(model.layout):
        units[block.members] = block.units
    return units


def assert_gradient_is_right(model, seed=0, rtol=1e-5):
    """The sampler's gradient equals differences of its log density, in the pilot's reparameterisation."""
    reparameterised, mode = with_softplus(*pilot(Posterior.of(model.layout, model.likelihood)))
    z = mode + 0.3 * np.random.default_rng(seed).standard_normal(len(mode))
    expected = numeric_gradient(lambda point: reparameterised(point)[0], z)
    np.testing.assert_allclose(reparameterised(z)[1], expected, rtol=rtol, atol=10 * rtol)


def assert_recovers(fit, truth, sds=3.5):
    """Each true value lies within a few posterior sds of the posterior mean."""
    summary = fit.summary()
    misses = {
        name: (value, summary.loc[name, "mean"], summary.loc[name, "sd"])
        for name, value in truth.items()
        if not abs(summary.loc[name, "mean"] - value) < sds * summary.loc[name, "sd"]
    }
    assert not misses


def assert_matches_reference(fit, case):
    """The criteria of the reference check: means within 0.3 sd, sds within a third, and converged."""
    ours = {(part, term.replace(" ", "")): row for (part, term), row in fit.summary().iterrows()}
    for expected in pd.read_csv(shared(f"reference/{case}/reference.csv")).itertuples():
        row = ours[expected.part, expected.term]
        assert abs(row["mean"] - expected.mean) <= 0.3 * expected.sd, expected
        assert 0.75 <= row["sd"] / expected.sd <= 1.33, expected
        assert row["rhat"] <= 1.01, expected
        assert row["ess_bulk"] >= 400, expected
