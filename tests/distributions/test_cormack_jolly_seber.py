"""The distribution of capture histories, against enumeration of the alive states."""

from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from kinds.recapture.small import summed_over_states
from scipy import stats
from scipy.special import expit
from support import numeric_gradient

from salmonformula import SalmonFormulaError
from salmonformula.distributions import CormackJollySeber

pytestmark = pytest.mark.usefixtures("interpreted")
EVERY = np.array(list(product((0, 1), repeat=4))[1:])
FIRST = EVERY.argmax(axis=1)
SURVIVAL, P = np.random.default_rng(0).uniform(0.2, 0.9, (2, len(EVERY), 3))


def enumerated(histories, survival, p):
    survival, p = (np.broadcast_to(x, np.shape(histories[:, 1:])) for x in (survival, p))
    steps = [list(zip(s, q, y[1:], strict=True))[y.argmax() :] for y, s, q in zip(histories, survival, p, strict=True)]
    with np.errstate(divide="ignore"):
        return np.array([summed_over_states(own) for own in steps])


def pointwise(**arguments):
    with pm.Model() as model:
        CormackJollySeber("y", **arguments)
    return model.logp(sum=False)[0].eval()


@pytest.mark.parametrize(
    ("survival", "p"),
    [(SURVIVAL, P), (0.7, 0.4), (SURVIVAL[0], P[:, :1]), (1, [0.5, 0, 1]), ([0.5, 0, 0.5], 0.3)],
    ids=["by both", "numbers", "by interval and by animal", "certainties", "certain death"],
)
def test_every_history_has_its_enumerated_probability(survival, p):
    found = pointwise(survival=survival, p=p, observed=EVERY)
    np.testing.assert_allclose(np.exp(found), np.exp(enumerated(EVERY, survival, p)), rtol=1e-12, atol=1e-100)
    assert not np.isnan(found).any()


def test_the_gradient_is_that_of_the_enumeration_even_where_capture_is_certain():
    histories, x = np.array([[1, 0, 1, 0], [1, 0, 0, 0], [0, 1, 1, 1]]), pt.dvector(shape=(4,))
    logp = pm.logp(CormackJollySeber.dist(x[:3], pt.stack([x[3], 1, x[3]]), [0, 0, 1]), histories).sum()
    at = np.array([0.6, 0.8, 0.7, 0.3])
    expected = numeric_gradient(lambda x: enumerated(histories, x[:3], [x[3], 1, x[3]]).sum(), at)
    np.testing.assert_allclose(pytensor.grad(logp, x).eval({x: at}), expected, rtol=1e-6)


def test_a_long_history_neither_underflows_nor_is_cut_short():
    histories, never = np.array([[1] * 1500, [1] + [0] * 1499]), 1.0
    for _ in range(1499):
        never = 0.001 + 0.999 * 0.999 * never
    expected = [1499 * np.log(0.999 * 0.001), np.log(never)]
    np.testing.assert_allclose(pointwise(survival=0.999, p=0.001, observed=histories), expected)


@pytest.mark.parametrize(
    "observed",
    [["1.10", "011."], pd.Series(["1.10", "011."]), pd.DataFrame([[1, None, 1, 0], [0, 1, 1, None]], dtype="Int64")],
)
def test_an_occasion_on_which_an_animal_was_not_sought(observed):
    expected = enumerated(np.array([[1, 0, 1, 0], [0, 1, 1, 0]]), 0.7, [[0, 0.4, 0.4], [0.4, 0.4, 0]])
    np.testing.assert_allclose(pointwise(survival=0.7, p=0.4, observed=observed), expected)


def test_histories_in_a_container_can_be_changed():
    with pm.Model(coords={"occasion": range(4)}) as model:
        histories = pm.Data("histories", EVERY[:5], dims=("tag", "occasion"))
        CormackJollySeber("y", 0.7, 0.4, observed=histories, dims=("tag", "occasion"))
        pm.set_data({"histories": EVERY})
    np.testing.assert_allclose(model.logp(sum=False)[0].eval(), enumerated(EVERY, 0.7, 0.4))


def test_what_cannot_be_drawn_has_no_probability():
    found = pm.logp(CormackJollySeber.dist(0.5, 0.5, first=1, shape=3), [[1, 1, 0], [0, 0, 1], [0, 0, 0], [0, 1, 2]])
    assert np.isneginf(found.eval()).all()


@pytest.mark.parametrize("first", [0, 2, 3])
def test_draws_have_the_enumerated_probabilities(first):
    drawn = pm.draw(CormackJollySeber.dist(SURVIVAL[0], P[0], first, size=20_000), random_seed=1)
    counts = (drawn[:, None] == EVERY[first == FIRST]).all(axis=2).sum(axis=0)
    expected = 20_000 * np.exp(enumerated(EVERY[first == FIRST], SURVIVAL[0], P[0]))
    assert counts.sum() == 20_000
    assert first == 3 or stats.chisquare(counts, expected).pvalue > 0.001


def test_shapes_follow_the_parameters():
    assert pm.draw(CormackJollySeber.dist(SURVIVAL, 0.5)).shape == EVERY.shape
    assert pm.draw(CormackJollySeber.dist(0.5, 0.5, [0, 1], shape=(3, 2, 5))).argmax(axis=2).tolist() == [[0, 1]] * 3
    with pm.Model() as model:
        CormackJollySeber("y", SURVIVAL, 0.5, first=FIRST)
    assert np.isfinite(model.point_logps()["y"])


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"p": [0.5] * 4}, r"p has the shape \(4,\), but needs a value for each interval between the 4 occasions"),
        ({"survival": SURVIVAL[:7]}, r"numbers of animals differ: \(7,\) in survival, .*\(15,\) in the data"),
        ({"survival": 1.2}, "survival is a probability"),
        ({"p": np.nan}, "p is a probability"),
        ({"observed": [[1, 2, 0]]}, r"has 2 at \[0, 1\]"),
        ({"observed": [[1, 0], [0, 0]]}, r"history at \[1\] has no capture"),
        ({"observed": [[1, 0], [1]]}, "rectangular"),
        ({"observed": ["101", "10"]}, "'10' is not a history of 3 marks"),
        ({"observed": [[1], [1]]}, "at least two occasions"),
        ({"first": 0}, "first= is not the place of the first 1"),
        ({"observed": None}, "number of occasions is not known"),
        ({"observed": None, "shape": 4, "first": 4}, "whole numbers to 3"),
    ],
)
def test_bad_arguments_are_named(changed, message):
    with pytest.raises(SalmonFormulaError, match=message):
        pointwise(**{"survival": 0.5, "p": 0.5, "observed": EVERY} | changed)


def test_a_model_with_effects_of_both_animal_and_occasion():
    mass = np.linspace(-1, 1, len(EVERY))[:, None]
    with pm.Model() as model:
        x = pm.Normal("x", shape=4)
        CormackJollySeber("y", pm.math.sigmoid(x[:3] + x[3] * mass), 0.4, observed=EVERY)
    at = np.array([0.3, -0.2, 0.8, 0.5])
    expected = numeric_gradient(lambda x: enumerated(EVERY, expit(x[:3] + x[3] * mass), 0.4).sum() - x @ x / 2, at)
    np.testing.assert_allclose(model.compile_dlogp()({"x": at}), expected, rtol=1e-6)
