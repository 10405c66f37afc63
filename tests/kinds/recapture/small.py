"""A small study with every complication, and its likelihood by enumeration over alive states."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from support import numeric_gradient

import salmonformula as sf

FORMULA = """
recapture(tag, sample) ~ cjs(time = date, by = river, age = age, until = left)
stage(age, young = 0:1, old = 2:3)
survival ~ daily(temp + stage + river) + length
p ~ length + effort + temp + river
"""
TRUTH = {
    ("survival", "(Intercept)"): 3.5, ("survival", "temp"): -0.4, ("survival", "stage[old]"): 0.6,
    ("survival", "river[Usk]"): -0.3, ("survival", "length"): 0.35, ("p", "(Intercept)"): 0.2, ("p", "length"): -0.5,
    ("p", "effort"): 0.3, ("p", "temp"): 0.25, ("p", "river[Usk]"): -0.6,
}  # fmt: skip
# The Usk was not fished in sample 3, and is sampled two days after the Dee.
DAYS = {"Dee": {1: 0, 2: 9, 3: 21, 4: 30, 5: 44}, "Usk": {1: 2, 2: 11, 4: 32, 5: 46}}


def date(day):
    return pd.Timestamp("2020-05-01") + pd.Timedelta(days=day)


def tables():
    rows = [
        ("seen once", 1, "Dee", 0, -1.0, None),
        ("twin", 1, "Dee", 0, -1.0, None),
        ("grows", 1, "Dee", 0, -0.5, None),
        ("grows", 3, "Dee", 2, 0.7, None),
        ("grows", 4, "Dee", 3, np.nan, None),
        ("moves", 1, "Dee", 1, 0.2, None),
        ("moves", 2, "Usk", 2, 0.4, None),
        ("moves", 5, "Usk", None, 1.4, None),
        ("leaves", 1, "Usk", 0, 0.1, date(35)),
        ("leaves", 2, "Usk", 1, 0.3, date(35)),
        ("removed", 2, "Dee", 2, 1.0, None),
        ("removed", 3, "Dee", 3, 1.1, date(21)),
        ("outlives the stages", 2, "Usk", 3, 2.0, None),
        ("late", 5, "Dee", 0, 0.0, None),
    ]
    captures = pd.DataFrame(rows, columns=["tag", "sample", "river", "age", "length", "left"])
    visits = [(s, river, date(day), 1.0 + day % 3) for river, own in DAYS.items() for s, day in own.items()]
    rng = np.random.default_rng(1)
    days = [(river, date(day), rng.normal()) for river in DAYS for day in range(47)]
    return {
        "data": captures.astype({"left": "datetime64[us]"}),
        "occasions": pd.DataFrame(visits, columns=["sample", "river", "date", "effort"]),
        "daily": pd.DataFrame(days, columns=["river", "date", "temp"]),
    }


def model(formula=FORMULA, **changed):
    return sf.Model(formula, **tables() | changed)


def values_of(model, truth):
    values = np.zeros((1, model.layout.size))
    for parameter in model.layout.parameters:
        values[0, parameter.position] = truth[parameter.part, parameter.name]
    return values


def changed(table, row, column, value):
    table = table.copy()
    table.loc[row, column] = value
    return table


def total_and_gradient(model, values):
    """The log likelihood, and its gradient by the model's values."""
    likelihood = model.likelihood
    origin = likelihood.inputs(0 * values)
    total, gradient = likelihood.value_and_gradient(likelihood.inputs(values)[0])
    return total, (likelihood.inputs(np.eye(values.size)) - origin) @ gradient


def assert_equals(model, truth, by_fish, weights=1):
    values, names = values_of(model, truth), [(p.part, p.name) for p in model.layout.parameters]
    np.testing.assert_allclose(model.likelihood.pointwise(values)[0], by_fish(truth), atol=1e-10)
    total, gradient = total_and_gradient(model, values)
    assert total == pytest.approx((weights * by_fish(truth)).sum())
    expected = numeric_gradient(lambda x: (weights * by_fish(dict(zip(names, x, strict=True)))).sum(), values[0])
    np.testing.assert_allclose(gradient, expected, atol=1e-6)


def summed_over_states(steps):
    """The log probability of some (survival, p, seen) steps, over every path of alive and dead."""
    total = 0.0
    for path in product((0, 1), repeat=len(steps)):
        chance = 1.0
        for before, now, (survival, p, seen) in zip((1, *path), path, steps, strict=False):
            chance *= (survival * before if now else 1 - survival * before) * (p * now if seen else 1 - p * now)
        total += chance
    return np.log(total)


def enumerated(truth, supplied=None, coverage=None):
    """Each fish's log likelihood under FORMULA, given lengths by (tag, sample) and coverage by (river, sample)."""
    given, supplied, result = tables(), supplied or {}, []
    temp = given["daily"].set_index(["river", "date"])["temp"].to_dict()
    effort = given["occasions"].set_index(["river", "sample"])["effort"].to_dict()
    s, c = ({term: value for (own, term), value in truth.items() if own == part} for part in ("survival", "p"))
    for tag, rows in given["data"].groupby("tag", sort=False):
        caught, first, left = {row.sample: row for row in rows.itertuples()}, rows.iloc[0], rows["left"].min()
        river, length, age, steps = first["river"], first["length"], first["age"], []
        for sample in range(first["sample"] + 1, 6):
            now = caught[sample].river if sample in caught else river
            start, end = DAYS[river].get(sample - 1, 21), DAYS[now].get(sample, 21)
            if date(end) > left:
                break
            level = s["(Intercept)"] + s["stage[old]"] * (age + 1 >= 2) + s["river[Usk]"] * (river == "Usk")
            days = [expit(level + s["temp"] * temp[river, date(day)]) for day in range(start + 1, end + 1)]
            survival = expit(logit(np.prod(days)) + s["length"] * length)
            length, p = supplied.get((tag, sample), length), 0.0
            if (now, sample) in effort:
                eta = c["(Intercept)"] + c["length"] * length + c["effort"] * effort[now, sample]
                p = expit(eta + c["temp"] * temp[now, date(end)] + c["river[Usk]"] * (now == "Usk"))
            steps.append((survival, p * (coverage or {}).get((now, sample), 1), sample in caught))
            if sample in caught and not np.isnan(caught[sample].length):
                length = caught[sample].length
            river, age = now, age + 1
        result.append(summed_over_states(steps))
    return np.array(result)
