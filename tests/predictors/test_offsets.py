"""An offset on the wrong scale is named before any sampling, in any part, and a sound one is left alone."""

import re

import numpy as np
import pandas as pd
import pytest
from hearing import said_of
from small_models import KINDS
from support import shared

import salmonformula as sf

LIFE_CYCLE = "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)\n"


def counts(low, high, decimals=None, rows=200, power=1.0, seed=1):
    """Counts in proportion to a power of `a`, which the table keeps under no telling name."""
    rng = np.random.default_rng(seed)
    a, x, site = rng.uniform(low, high, rows), rng.normal(size=rows), rng.integers(15, size=rows)
    a = a if decimals is None else a.round(decimals)
    mean = 12 * (a / a.mean()) ** power * np.exp(0.4 * x + rng.normal(0, 0.4, 15)[site])
    return pd.DataFrame({"a": a, "x": x, "site": site, "y": rng.poisson(mean * rng.gamma(8, 1 / 8, rows))})


def said(offset, data, family="negbinomial", response="y"):
    return said_of(f"{response} ~ x + offset({offset}) + (1 | site)", data, family)


@pytest.mark.parametrize(
    ("low", "high", "decimals"), [(50, 400, None), (0.5, 3, None), (0.5, 3, 1), (0.005, 0.04, 4), (1, 4, 0), (2, 12, 1)]
)
def test_an_area_needs_its_log_whatever_its_units(low, high, decimals):
    data = counts(low, high, decimals)
    assert re.fullmatch(r"In y, offset\(a\) runs from .*write offset\(log\(a\)\)\.", said("a", data))
    assert not said("log(a)", data)
    for logs in (np.log(data["a"]), np.log(data["a"]).round(2)):
        assert not said("area", data.assign(area=logs).drop(columns="a"))


@pytest.mark.parametrize("power", [0, 0.5, 1.5])
def test_a_log_stays_quiet_when_the_count_is_not_in_proportion(power):
    data = counts(3, 20, 1, power=power)
    assert not said("log(a)", data)
    assert not said("a", data.assign(a=np.log(data["a"])))


def test_a_wide_offset_is_named_though_its_log_fits_no_better():
    assert "lack its log" in said("a", counts(3, 15, power=0.4))


@pytest.mark.parametrize(("offset", "columns", "message"), [
    ("log10(a)", {}, r"base 10.*Write log\(a\)"),
    ("log(a, 2) - log(100)", {}, r"base 2.*Write log\(a\)"),
    ("b", {"b": np.log10}, r"'a' in logs to base 10"),
    ("a", {"a": np.log10}, r"offset\(log\(10\) \* a\)"),
    ("a", {"a": np.log2}, r"offset\(log\(2\) \* a\)"),
    ("log(log(a))", {}, r"a log already. Write offset\(log\(a\)\)"),
    ("log(logArea)", {"logArea": np.log}, r"Write offset\(logArea\)"),
    ("log(b)", {"b": np.log}, r"log of the log of 'a'"),
    ("log(a)", {"a": np.log}, r"If a is a log already"),
    ("log(a + 1)", {"a": lambda a: a / 1e4}, r"write offset\(log\(a\)\)"),
    ("0.01 * a", {}, r"write offset\(log\(0.01 \* a\)\)"),
    ("scale(log(a))", {}, r"Leave scale\(\) out"),
    ("log1p(a)", {"a": lambda a: a / 1e4}, r"write offset\(log\(a\)\)"),
])  # fmt: skip
def test_other_scales(offset, columns, message):
    data = counts(50, 400, 0, rows=400)
    assert re.search(message, said(offset, data.assign(**{name: f(data["a"]) for name, f in columns.items()})))


@pytest.mark.parametrize("offset", ["log(10) * log10(a)", "log(a / 100)", "log(a) - mean(log(a))", "0.4 * x", "2"])
def test_what_is_written_on_purpose_stays_quiet(offset):
    assert not said(offset, counts(50, 400, 0))


def test_the_identity_link():
    data = counts(50, 400).eval("y = y + 1").eval("z = log(y)")
    assert "identity link" in said("log(a)", data, "gaussian")
    assert "identity link" in said("log(a)", data.eval("y = y * 0.37"), "gaussian")
    assert "write offset(log(a))" in said("a", data, "gaussian", "log(y)")
    assert "Write log10(a)" in said("log(a)", data, "gaussian", "log10(y)")
    for offset, response in (("log(a)", "log(y)"), ("log10(a)", "log10(y)"), ("log(a)", "z"), ("a", "y")):
        assert not said(offset, data, "gaussian", response)


def test_the_logit_link():
    rng, data = np.random.default_rng(2), counts(50, 400, 0)
    data = data.assign(n=rng.integers(20, 60, 200), chance=rng.uniform(0.05, 0.95, 200))
    data = data.assign(y=rng.binomial(data["n"], data["chance"]), known=np.log(data["chance"] / (1 - data["chance"])))
    messages = {offset: said(offset, data, "binomial", "y | trials(n)") for offset in ("a", "chance", "log(n)")}
    assert "use the term log(a)" in messages["a"]
    assert "offset(qlogis(chance))" in messages["chance"]
    assert "trials a second time" in messages["log(n)"]
    assert not any(said(offset, data, "binomial", "y | trials(n)") for offset in ("known", "qlogis(chance)", "log(a)"))


@pytest.mark.parametrize("factor", [100, 0.01, 1e4])
def test_a_mistyped_area_is_named_by_its_row(factor):
    data = counts(50, 400, 0).rename(index="s{}".format)
    data.loc["s7", "a"] *= factor
    assert f"far from the rest in row s7: a is {data.loc['s7', 'a']:g}" in said("log(a)", data)
    assert "in row s7" in said("a", data.assign(a=np.log(data["a"])))
    data.loc["s7", "y"] = int(data.loc["s7", "y"] * factor)
    assert not said("log(a)", data)


def test_areas_in_two_units_warn_unless_a_term_allows_for_them():
    data = counts(50, 400, 0).eval("other = site < 4")
    data.loc[data["other"], "a"] /= 1e4
    assert "its units" in said("log(a)", data)
    assert not said_of("y ~ other + offset(log(a))", data, "negbinomial")


@pytest.mark.parametrize("value", [0, -120])
def test_an_area_of_zero_or_less_is_refused(value):
    data = counts(50, 400, 0)
    data.loc[7, "a"] = value
    with pytest.raises(sf.SalmonFormulaError, match=f"above zero, but 'a' is {value} in row 7. Correct it"):
        said("log(a)", data)


@pytest.mark.parametrize(("kind", "part"), [
    ("regression", "zi"), ("stock_recruit", "sigma"), ("depletion", "p"), ("path", "p"), ("life_cycle", "recruits"),
    ("life_cycle", "survival[subadult]"), ("growth", "Linf"), ("recapture", "p"),
])  # fmt: skip
def test_every_part_of_every_kind(kind, part):
    given = KINDS[kind]()
    lines, data = given.pop("formula").splitlines(), given.pop("data")
    own = next((line for line in lines if line.startswith(f"{part} ~")), f"{part} ~ 1")
    formula = "\n".join([*(line for line in lines if line != own), own + " + offset(reach)"])
    reach = 80 + 37 * (pd.factorize(data["year" if "year" in data else "tag"])[0] % 7)
    assert f"In {part}, offset(reach) runs from" in said_of(formula, data.assign(reach=reach), **given)
    assert "offset" not in said_of(formula, data.assign(reach=np.log(reach / 200)), **given)


def test_a_latent_abundance_is_judged_by_its_catches():
    rng, data = np.random.default_rng(3), counts(0.5, 3)
    first = rng.binomial(data["y"], 0.6)
    data = data.assign(pass1=first, pass2=rng.binomial(data.pop("y") - first, 0.6))
    assert "In N, offset(a)" in said("a", data, response="depletion(pass1, pass2)")
    assert not said("log(a)", data, response="depletion(pass1, pass2)")


def test_a_life_cycle_names_the_users_row():
    data = sf.datasets.lifecycle(sites=2, years=8).assign(area=lambda t: 200.0 + t["year"] % 5 * 20)
    data.loc[18, "area"] = 26000
    assert "in row 18: area is 26000" in said_of(LIFE_CYCLE + "recruits ~ offset(log(area))", data)


def test_the_owls_stay_quiet_though_calls_do_not_follow_brood_size():
    owls = pd.read_csv(shared("real/glmmtmb/owls.csv"))
    formula = "SiblingNegotiation ~ FoodTreatment + offset(chicks) + (1 | Nest)"
    assert not said_of(formula, owls.assign(chicks=owls.pop("logBroodSize")).drop(columns="BroodSize"), "poisson")
    assert "offset(log(chicks))" in said_of(formula, owls.assign(chicks=owls["BroodSize"]), "poisson")
