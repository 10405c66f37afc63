"""Curves, the straight lines of smooths, and group effects that the data cannot tell from other terms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import salmonformula as sf

QUICK = {"chains": 2, "seed": 1}


@pytest.fixture(scope="module")
def rivers():
    """Stocks that differ a thousandfold."""
    rng = np.random.default_rng(1)
    river = np.repeat([0, 1, 2], [15, 40, 25])
    size = np.array([80.0, 2_000.0, 90_000.0])[river]
    stock = size * rng.uniform(0.2, 2.5, 80)
    recruits = stock * np.exp(rng.normal(1.5 - stock / size, 0.2))
    return pd.DataFrame({"river": np.array(list("ABC"))[river], "S": stock, "R": recruits, "age": river})


@pytest.mark.parametrize("terms", ["river + S:river", "0 + river + river:S", "river + river:scale(S)"])
def test_a_beta_for_each_river_equals_least_squares(rivers, terms):
    fit = sf.fit(f"R ~ ricker(S) + {terms}", rivers, **QUICK)
    own = pd.get_dummies(rivers["river"]).to_numpy(float)
    peer = sm.OLS(np.log(rivers["R"] / rivers["S"]).to_numpy(), np.hstack([own, -own * rivers[["S"]].to_numpy()])).fit()
    beta, peaks = fit.summary().loc[("R", "(beta)")], fit.peak_stock(by="river").xs("stock", level="quantity")
    assert not fit.problems
    assert beta["mean"] == pytest.approx(peer.params[3], abs=0.2 * peer.bse[3])
    assert beta["sd"] == pytest.approx(peer.bse[3], rel=0.15)
    assert (np.abs(1 / peaks["median"] - peer.params[3:]) < 0.2 * peer.bse[3:]).all()
    assert "(beta) stands in for river[A]" in str(fit)


@pytest.mark.parametrize(
    "terms",
    [
        "S",
        "scale(S)",
        "S * river",
        "poly(S, 2)",
        "s(S)",
        "river + s(S, by = river)",
        "1; stage(age, young = 0, old = 1:2); R[young] ~ S; R[old] ~ S",
    ],
)
def test_a_term_that_repeats_the_curve_is_refused(rivers, terms):
    with pytest.raises(sf.SalmonFormulaError, match=r"(?s)ricker\(S\)") as error:
        sf.Model(f"R ~ ricker(S) + {terms}", rivers)
    assert "aliased" in str(error.value)


def test_the_life_cycles_curve_is_checked_too():
    data = sf.datasets.lifecycle(sites=2, years=8).assign(
        redds=lambda t: 10 + t["year"] % 7 + (t["site"] == t["site"][0])
    )
    formula = "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site); recruits ~ ricker(redds) + "
    with pytest.raises(sf.SalmonFormulaError, match="aliased"):
        sf.Model(formula + "redds", data)
    assert sf.Model(formula + "site + site:redds", data).design("recruits").shape[1] == 3


@pytest.fixture(scope="module")
def lines():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"f": rng.choice(["no", "yes"], 240), "x": rng.normal(size=240), "z": rng.normal(size=240)})
    return data.assign(
        y=2 * (data["f"] == "yes") + data["x"] + rng.normal(size=240),
        ranked=pd.Categorical(data["f"], ordered=True),
        site=np.arange(240) % 12,
        plot=lambda t: "P" + t["site"].astype(str),
        age=np.arange(240) % 2,
    )


@pytest.mark.parametrize(
    ("terms", "kept", "curves"),
    [
        ("f + s(x) + s(x, by = f)", ["s(x)[linear]", "s(x):f[yes][linear]"], 3),
        ("f + s(x, by = f) + s(x)", ["s(x):f[yes][linear]", "s(x)[linear]"], 3),
        ("ranked + s(x) + s(x, by = ranked)", ["s(x)[linear]", "s(x):ranked[yes][linear]"], 2),
        ("f + s(x) + s(z) + s(x, z, k = 12)", ["s(x)[linear]", "s(z)[linear]"], 3),
        ("f + s(x) + s(x, z, k = 12)", ["s(x)[linear]", "s(x, z)[linear2]"], 2),
    ],
)
def test_overlapping_smooths_keep_each_line_once(lines, terms, kept, curves):
    fit = sf.fit(f"y ~ {terms}", lines, **QUICK)
    rows = fit.summary().loc["y"].filter(like="linear", axis=0)
    assert list(rows.index) == kept
    assert len(fit.edf()) == curves
    assert rows.loc["s(x)[linear]", "mean"] == pytest.approx(lines["x"].std(), abs=0.2)
    assert rows["sd"].max() < 0.25
    assert set(sf.simplify(fit, edf_cuts=(6, 6.5)).final.formula.removeprefix("y ~ ").split(" + ")) == {
        terms.split()[0],
        "x",
    }


def test_a_smooth_that_stays_keeps_its_overlapping_partner_from_becoming_its_line(lines):
    data = lines.assign(y=lines["y"] + 2 * np.sin(3 * lines["x"]))
    final = sf.simplify(sf.fit("y ~ f + s(x) + s(x, by = f, k = 5)", data, **QUICK)).final
    assert "s(x)" in final.formula
    assert final.converged


def test_smooths_are_checked_across_stage_lines(lines):
    stages = "stage(age, young = 0, old = 1); y[young] ~ s(x); y[old] ~ s(x)"
    assert len(sf.Model(f"y ~ s(x); {stages}", lines).priors.filter(like="linear", axis=0)) == 2
    assert len(sf.Model(f"y ~ x; {stages}", lines).priors.filter(like="linear", axis=0)) == 1
    with pytest.raises(sf.SalmonFormulaError, match="straight line, which is aliased with x"):
        sf.Model("y ~ s(x); stage(age, young = 0, old = 1); y[young] ~ x; y[old] ~ x", lines)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("plot + (1 | site)", r"already give each level of \(1 \| site\)"),
        ("plot * x + (0 + x | site)", r"already give each level of \(x \| site\)"),
        ("(1 | site) + (1 | plot)", "group the rows in the same way"),
        ("(1 | site) + (1 | site:age)", "group the rows in the same way"),
        ('(1 | site) + s(plot, bs = "re")', "group the rows in the same way"),
    ],
)
def test_needless_group_effects_warn(lines, terms, words):
    with pytest.warns(sf.SalmonFormulaWarning, match=words):
        sf.Model(f"y ~ {terms}", lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("terms", ["factor(age) + (1 | site)", "plot + (0 + x | site)", "(x || site) + (1 | site:f)"])
def test_nested_and_crossed_group_effects_do_not(lines, terms):
    assert not sf.Model(f"y ~ {terms}", lines).builder.notes
