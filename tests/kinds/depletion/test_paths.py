"""Path effects, against products of the coefficients worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
QUICK = {"draws": 100, "chains": 1, "warmup": 100, "seed": 1, "progress": False}
PASSES = "depletion(pass1, pass2, pass3, pass4)"


@pytest.fixture(scope="module")
def data():
    data = sf.datasets.pathway(sites=8, years=5)
    return data.assign(
        bank=np.resize(["east", "north", "west"], len(data)), big=1 * (data["length"] > data["length"].median())
    )


@pytest.fixture(scope="module")
def fit(data):
    return sf.fit(sf.datasets.FORMULAS["pathway"], data, **QUICK)


def assert_row(row, draws):
    expected = [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
    np.testing.assert_allclose(row[["mean", "lower", "upper"]].to_numpy(float), expected, rtol=1e-4, atol=1e-6)


def test_effects_are_products_and_sums_by_draw(fit):
    table, b = fit.paths(to="migrants"), fit.posterior()
    routes = {
        "sediment -> N -> migrants": b["N", "sediment"] * b["migrants", "log(N)"],
        "sediment -> length -> migrants": b["length", "sediment"] * b["migrants", "length"],
        "sediment -> N -> length -> migrants": b["N", "sediment"] * b["length", "log(N)"] * b["migrants", "length"],
    }
    assert list(table.loc["sediment"].index) == [*routes, "overall"]
    for path, draws in (routes | {"overall": sum(routes.values())}).items():
        assert_row(table.loc["sediment", path], draws)
    assert_row(table.loc["N", "N -> migrants"], b["migrants", "log(N)"])
    assert table.loc["N", "effect"].tolist() == ["direct", "indirect", "overall"]
    assert set(table["note"]) == {""}
    pd.testing.assert_frame_equal(fit.paths(), table)
    with pytest.raises(sf.SalmonFormulaError, match="Did you mean 'length'"):
        fit.paths(to="lenght")


def test_standardizing_a_mediator_cancels_along_a_path(data):
    fit = sf.fit(f"{PASSES} ~ sediment; length ~ log(N)", data, family="negbinomial", standardize=True, **QUICK)
    b, sd = fit.posterior(), np.log(fit.model.kind.abundance.y).std(ddof=1)
    assert_row(fit.paths().loc["sediment", "overall"], b["N", "sediment"] * b["length", "log(N)"] / sd)
    assert_row(fit.paths().loc["N", "overall"], b["length", "log(N)"])
    assert fit.paths()["per"].iloc[0] == "sd of sediment"


def test_density_as_a_predictor_needs_no_averaging(data):
    fit = sf.fit(f"{PASSES} ~ sediment + offset(log(area)); length ~ log(N / area)", data, "negbinomial", **QUICK)
    b, table = fit.posterior(), fit.paths()
    assert_row(table.loc["sediment", "overall"], b["N", "sediment"] * b["length", "log(N/area)"])
    assert abs(table.loc[("area", "overall"), "mean"]) < 1e-8


def test_polynomials_and_factors_in_a_plain_path_model(data):
    data = data.assign(depth=data["depth"] + 2)
    fit = sf.fit("length ~ depth + I(depth^2) + bank; migrants | trials(tagged) ~ length", data, **QUICK)
    b, table = fit.posterior(), fit.paths()
    slope = b["length", "depth"] + 2 * b["length", "I(depth^2)"] * data["depth"].mean()
    assert_row(table.loc["depth", "overall"], slope * b["migrants", "length"])
    assert_row(table.loc["bank[west]", "overall"], b["length", "bank[west]"] * b["migrants", "length"])
    assert table.loc[("depth", "overall"), "note"] == "average slope"


def test_a_link_between_two_arrows_follows_the_chain_rule(data):
    fit = sf.fit("big ~ sediment; velocity ~ big", data, family="bernoulli", **QUICK)
    b = fit.posterior()
    chance = expit(b["big"].to_numpy() @ np.array([np.ones(len(data)), data["sediment"]]))
    through = b["big", "sediment"] * (chance * (1 - chance)).mean(axis=1) * b["velocity", "big"]
    assert_row(fit.paths().loc["sediment", "overall"], through)


def test_a_logged_response_joins_on_the_log_scale(data):
    fit = sf.fit("log(length) ~ sediment; velocity ~ log(length)", data, **QUICK)
    b = fit.posterior()
    assert_row(fit.paths().loc["sediment", "overall"], b["log(length)", "sediment"] * b["velocity", "log(length)"])


def test_a_threshold_has_no_single_slope(data):
    row = sf.fit("length ~ sediment; velocity ~ I(length > 9.3)", data, **QUICK).paths().loc["sediment", "overall"]
    assert (np.isnan(row["mean"]), row["note"]) == (True, "no single slope")


def test_the_diagram_has_an_arrow_and_a_number_for_each_coefficient(fit):
    (axes,) = fit.plot_paths().axes
    texts = [text.get_text() for text in axes.texts]
    assert {"ranunculus", "sediment", "velocity", "log(N)", "length", "migrants"} <= set(texts)
    shown = [float(text.split("\n")[0].replace("\N{MINUS SIGN}", "-")) for text in texts if "\n[" in text]
    means = fit.summary()["mean"].items()
    slopes = [mean for (part, term), mean in means if part != "p" and not term.startswith(("(", "sd("))]
    assert len(axes.patches) == 7
    np.testing.assert_allclose(sorted(shown), sorted(slopes), atol=0.0051)


def test_a_stock_recruit_curve_gives_its_mean_slope_on_log_stock(data):
    fit = sf.fit(
        "tagged ~ sediment; migrants ~ ricker(tagged)", data, {"tagged": "negbinomial", "migrants": "poisson"}, **QUICK
    )
    b = fit.posterior()
    slope = 1 - b["migrants", "(beta)"] * data["tagged"].mean()
    assert_row(fit.paths().loc["sediment", "overall"], b["tagged", "sediment"] * slope)
