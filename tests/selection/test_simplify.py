from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmonformula as sf
from salmonformula.selection import fitter


@pytest.fixture(scope="module")
def data():
    """y depends on a (a parabola), b and river. `junk` has holes, and the null columns are made exactly null."""
    rng = np.random.default_rng(3)
    table = pd.DataFrame(rng.normal(size=(240, 5)), columns=["a", "b", "c", "d", "junk"])
    table = table.assign(
        river=np.tile(["Dee", "Usk", "Wye"], 80), gear=np.repeat(["x", "y", "z"], 80), age=np.arange(240) % 2
    )
    table["site"] = rng.integers(10, size=240)
    columns = sf.Model("junk ~ poly(a, 3) + poly(b, 2) * c + d + river + gear + factor(site)", table).design()
    columns = np.column_stack([columns, table["junk"], *(table[name] * table["age"] for name in "abcd"), table["age"]])
    noise = rng.normal(size=240)
    noise -= columns @ np.linalg.lstsq(columns, noise)[0]
    table["y"] = (
        table["a"] ** 2 + table["b"] + (table["river"] == "Wye") + rng.normal(0, 0.5, 10)[table["site"]] + noise
    )
    table["staged"] = np.where(table["age"] == 0, table["a"], table["b"]) + noise
    table.loc[:3, "junk"] = np.nan
    return table


@pytest.fixture(scope="module")
def steps(data):
    formula = "y ~ poly(a, 3) + poly(b, 2) + c + b:c + junk + river + gear + offset(0 * d) + (1 | site)"
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped 4 rows") as caught:
        result = sf.simplify(sf.Model(formula, data), seed=1)
    assert len(caught) == 1
    return result


def test_rounds_reach_the_true_model(steps):
    assert [step.label for step in steps.rounds] == ["Saturated", "Simplified 1", "Simplified 2", "Final"]
    assert steps.rounds[0].changes == ["y: poly(a, 3) becomes poly(a, 2)", "y: poly(b, 2) becomes b"]
    assert steps.final.formula == "y ~ poly(a, 2) + b + river + offset(0 * d) + (1 | site)"
    assert steps.finished


def test_the_rows_stay_the_same_when_the_column_with_holes_goes(steps):
    assert {len(fit.model.data) for fit in steps.fits} == {236}
    assert sf.compare({"full": steps.fits[0], "final": steps.final}).index[0] == "final"


def test_the_final_formula_can_be_pasted_back(steps, data):
    assert sf.fit(steps.final.formula, data.dropna(), seed=1).summary().equals(steps.final.summary())


def test_table_and_printout(steps):
    table = steps.table().loc["y"]
    assert table.index[0] == "(Intercept)"
    assert table.index[-2:].tolist() == ["conditional r²", "marginal r²"]
    assert table.index.get_loc("b") == table.index.get_loc("poly(b, 2)[2]") + 1
    assert [bool(cell) for cell in table.loc["c"]] == [True, True, True, False]
    assert float(table.loc["b", "Final"].split()[0]) == pytest.approx(
        steps.estimates()["mean"]["Final", "y", "b"], abs=0.01
    )
    assert "ignore the selection" in str(steps)


def test_keep_and_drop_one(data):
    model = sf.Model("y ~ poly(b, 2) + c + d + gear + I(a^2)", data)
    assert sf.simplify(model, keep=["b", ("y", "gear")], seed=1).final.formula == "y ~ poly(b, 2) + gear + I(a^2)"
    assert [len(step.changes) for step in sf.simplify(model, drop="one", keep="b", seed=1).rounds] == [1, 1, 1, 0]


def test_cell_means_and_terms_under_group_slopes_stay(data):
    fit = sf.fit("staged ~ 0 + gear + c + d + (0 + c | site)", data, seed=1)
    result = sf.simplify(fit)
    assert result.fits[0] is fit
    assert result.final.formula == "staged ~ 0 + gear + c + (0 + c | site)"


def test_all_parts_are_simplified_and_priors_follow_their_terms(data):
    priors = [sf.prior("normal(0, 1)", term="c"), sf.prior("normal(0, 2)", term="b")]
    result = sf.simplify(sf.Model("y ~ I(a^2) + b + c; d ~ c", data, priors=priors), seed=1)
    assert result.final.formula == "y ~ I(a^2) + b\nd ~ 1"
    assert result.final.model.spec.priors == (priors[1],)


def test_a_short_fit_is_sampled_longer_before_any_decision(data):
    with pytest.warns(sf.SalmonFormulaWarning):
        short = sf.fit("y ~ b + c", data, draws=15, seed=1)
    result = sf.simplify(short)
    assert all(fit.converged for fit in result.fits)
    assert result.final.formula == "y ~ b"


def test_it_stops_on_a_fit_that_will_not_converge(data, monkeypatch):
    fit_model = fitter.fit_model
    monkeypatch.setattr(fitter, "fit_model", lambda model, settings: fit_model(model, replace(settings, draws=10)))
    with pytest.warns(sf.SalmonFormulaWarning, match="stopped at 'Saturated'"):
        result = sf.simplify(sf.Model("y ~ b + c", data), seed=1)
    assert not result.finished
    assert result.final.formula == "y ~ b + c"


def test_by_stage(data):
    formula = "staged[fry] ~ a + c + d\nstaged[parr] ~ b + c\nstage(age, fry = 0, parr = 1)"
    result = sf.simplify(sf.Model(formula, data), by_stage=True, seed=1)
    first = result.fits[0].summary()
    assert first.loc["staged[parr]"].index.tolist() == ["(Intercept)"]
    assert "staged[fry] ~ a\n" in result.final.formula
    assert result.final.formula.endswith("staged[parr] ~ b")
    assert len(result.comparison) == 3
    assert result.comparison.query("chosen").index.tolist() == ["simplified"]
    assert "simplest model" in " ".join(str(result).split())


def test_by_stage_puts_back_a_term_that_loo_clearly_wants(data):
    weak = data.assign(staged=data["staged"] - 0.45 * np.where(data["age"] == 0, data["a"], 0))
    model = sf.Model("staged[fry] ~ a\nstaged[parr] ~ b\nstage(age, fry = 0, parr = 1)", weak)
    result = sf.simplify(model, by_stage=True, seed=1)
    assert result.comparison is None  # nothing was dropped, so there is nothing to weigh
    with pytest.MonkeyPatch.context() as patch:  # as if the rounds had wrongly dropped everything
        patch.setattr("salmonformula.selection.rule.Estimate.holds_zero", True)
        result = sf.simplify(model, by_stage=True, seed=1)
    assert result.comparison.query("chosen").index.tolist() == ["+ b in staged[parr]"]
    assert result.final.formula.endswith("staged[parr] ~ b")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"keep": ["gaer"]}, "Did you mean 'gear'"),
        ({"drop": "some"}, "drop= is"),
        ({"prob": 95}, "between 0 and 1"),
        ({"by_stage": True}, "needs formulas by stage"),
        ({"smooths": {"s(a)": "line"}}, "Did you mean 'linear'"),
        ({"smooths": {"gear": "linear"}}, "not a term that could change"),
        ({"edf_cuts": (3, 2)}, "two rising numbers"),
        ({"checkpoint": "no/such/folder.nc"}, "does not exist"),
    ],
)
def test_bad_options(data, no_sampling, options, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.simplify(sf.Model("y ~ s(a) + gear", data), **options)


def test_an_interrupted_run_resumes(data, tmp_path, monkeypatch):
    model, path, fitted = sf.Model("y ~ poly(b, 2) + c + I(a^2)", data), tmp_path / "steps.nc", []
    fit_model = fitter.fit_model

    def interrupted_once(model, settings):
        fitted.append(model.formula)
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return fit_model(model, settings)

    monkeypatch.setattr(fitter, "fit_model", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        sf.simplify(model, checkpoint=path)
    assert (len(sf.load(path).fits), sf.load(path).finished) == (2, False)
    resumed = sf.simplify(model, checkpoint=path)
    assert fitted[2:] == ["y ~ b + I(a^2)"] * 2
    assert sf.load(path).finished
    assert str(resumed) == str(sf.load(path)) == str(sf.simplify(model, seed=resumed.seed))
    for other, options in [(model, {"prob": 0.9}), (sf.Model(model.formula, data.iloc[1:]), {})]:
        with pytest.raises(sf.SalmonFormulaError, match="another name"):
            sf.simplify(other, checkpoint=path, **options)
