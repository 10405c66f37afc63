"""The shared verbs, on every kind of model."""

import subprocess
import sys

import arviz as az
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from small_models import KINDS
from support import assert_recovers

import salmonformula as sf
from salmonformula.cli import main


@pytest.fixture(scope="module", params=KINDS)
def inputs(request):
    return KINDS[request.param]()


@pytest.fixture(scope="module")
def fit(inputs):
    return sf.fit(**inputs, seed=1, chains=2)


@pytest.mark.parametrize("bad", ["big", np.inf])
@pytest.mark.parametrize(
    ("kind", "keyword", "column"),
    [(kind, "data", "noise") for kind in KINDS if kind != "growth"]
    + [("life_cycle", "data", "mass"), ("growth", "covariates", "temp"), ("recapture", "daily", "temp")],
)
def test_a_bad_cell_is_named_by_the_users_own_row(kind, keyword, column, bad):
    inputs = KINDS[kind]()
    table = inputs[keyword].astype({column: object if bad == "big" else float})
    table.index = pd.RangeIndex(1000, 1000 + len(table))
    table.loc[1008, column] = bad
    of = "" if keyword == "data" else f" of {keyword}="
    with pytest.raises(sf.SalmonFormulaError, match=rf"'{column}'.* in row 1008{of}\."):
        sf.Model(**inputs | {keyword: table})


def test_the_users_tables_are_untouched(request, inputs, fit):
    for keyword, fresh in KINDS[request.node.callspec.params["inputs"]]().items():
        if isinstance(fresh, pd.DataFrame):
            pd.testing.assert_frame_equal(inputs[keyword], fresh)


def test_predictions_of_every_part(fit):
    for part in fit.model.kind.predictable():
        table = fit.predict(part=part)
        assert list(table) == ["mean", "sd", "lower", "upper"]
        assert np.isfinite(table).all(axis=None)
        assert (table["lower"] <= table["upper"]).all()


def test_simplify_drops_the_null_term_and_the_fits_compare(fit):
    steps = sf.simplify(fit, prob=0.999)
    assert steps.finished
    assert "noise" in fit.formula
    assert "noise" not in steps.final.formula
    assert not sf.compare({"full": fit, "final": steps.final}).isna().any(axis=None)
    assert "conditional r²" in str(steps)


def test_spike_and_slab_doubts_the_null_term(fit):
    draws = 2500 if fit.model.kind.title == "a regression" else 500  # there the true value is 0.55
    inclusion = fit.model.fit(select=True, seed=1, chains=2, draws=draws).summary()["inclusion"]
    assert inclusion.xs("noise", level="term").item() < 0.6


def test_simulated_data_give_back_their_truth(inputs, fit):
    refit = sf.fit(**inputs | {"data": fit.model.simulate(fit, seed=2)}, seed=1, chains=2, draws=500)
    assert_recovers(refit, fit.summary()["mean"].drop(["sds(s(floods))"], level="term", errors="ignore").to_dict())


def test_a_saved_fit_is_whole_in_a_new_process(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    verbs = "[str(fit), *(t.to_csv() for t in (fit.predict(), fit.check(), fit.r2(), fit.model.simulate(fit, seed=1)))]"
    script = f"""
import sys, salmonformula as sf, salmonformula.sampling.run as run
run.run_nuts = None
fit = sf.load(sys.argv[1])
print(ascii([type(fit).__name__, *{verbs}]))
"""
    theirs = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "fit.nc"], capture_output=True, text=True, check=True
    )
    assert theirs.stdout.strip() == ascii([type(fit).__name__, *eval(verbs)])
    assert len(az.summary(az.from_netcdf(tmp_path / "fit.nc"), kind="stats")) == fit.model.layout.size


def test_a_loaded_fit_reports_and_displays(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = sf.load(tmp_path / "fit.nc")
    assert all(isinstance(plot(), Figure) for plot in (loaded.plot_coefficients, loaded.plot_effects))
    loaded.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert page.count("data:image/") >= 4
    for html in (page, loaded._repr_html_(), loaded.model._repr_html_()):
        assert "noise" in html


def test_the_command_line_fits_the_same_model_from_files(inputs, fit, tmp_path, capsys):
    arguments = ["fit", inputs["formula"], str(tmp_path / "data.csv"), "--seed", "1", "--chains", "2", "--draws", "300"]
    for keyword, value in inputs.items():
        if isinstance(value, pd.DataFrame):
            value.to_csv(tmp_path / f"{keyword}.csv", index=False, sep=";", decimal=",")
            arguments += [f"--{keyword}", str(tmp_path / f"{keyword}.csv")] * (keyword != "data")
    arguments += ["--family", inputs["family"]] if "family" in inputs else []
    arguments += ["--standardize"] * ("standardize" in inputs)
    assert not main([*arguments, "--save", str(tmp_path / "fit.nc")])
    assert "noise" in capsys.readouterr().out
    theirs = sf.load(tmp_path / "fit.nc").model
    values = fit.draws(3).values
    np.testing.assert_allclose(
        theirs.kind.pointwise(theirs.likelihood, values).sum(axis=1),
        fit.model.kind.pointwise(fit.model.likelihood, values).sum(axis=1),
    )
