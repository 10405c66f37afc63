"""Links and users' families in the checks of offsets, the other kinds, files, workers and the command line."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import salmonformula as sf
from salmonformula.cli import main
from salmonformula.families import FAMILIES


@pytest.fixture
def gumbel():
    yield lambda stretch=1.0: sf.custom_family("gumbel", lambda mu, sigma: pm.Gumbel.dist(mu, stretch * sigma))
    FAMILIES.pop("gumbel", None)


@pytest.fixture(scope="module")
def traps():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"days": rng.integers(1, 13, 600), "x": rng.normal(size=600)})
    return data.assign(caught=1 * (rng.exponential(size=600) < data["days"] * np.exp(-2 + 0.5 * data["x"])))


def test_an_effort_is_an_offset_under_cloglog(traps):
    with warnings.catch_warnings(action="error"):
        sf.Model("caught ~ x + offset(log(days))", traps, "bernoulli('cloglog')")
    with pytest.warns(sf.SalmonFormulaWarning, match=r"on the cloglog scale.*write offset\(log\(days\)\)"):
        sf.Model("caught ~ x + offset(days)", traps, "bernoulli('cloglog')")
    with pytest.warns(sf.SalmonFormulaWarning, match=r"on the probit scale.*use the term log\(days\)"):
        sf.Model("caught ~ x + offset(days)", traps, "bernoulli('probit')")


def test_a_logged_offset_makes_no_rate_under_the_inverse_link(survey):
    with pytest.warns(sf.SalmonFormulaWarning, match="has the inverse link, so it is added as it stands"):
        sf.Model("I(100 * mass) ~ x + offset(log(area))", survey, "gamma('inverse')")


@pytest.mark.parametrize(("kind", "family"), [("growth", "gaussian('log')"), ("depletion", "poisson('sqrt')")])
def test_a_kind_with_its_own_likelihood_refuses_other_links(survey, kind, family):
    formula = {"growth": "mass ~ vonbertalanffy(age)", "depletion": "depletion(tagged, back) ~ 1"}[kind]
    with pytest.raises(sf.SalmonFormulaError, match=r"cannot have the \w+\(link = '\w+'\) family"):
        sf.Model(formula, survey, family)


@pytest.mark.parametrize("given", ["bernoulli(link = 'cloglog')", "caught=bernoulli(link=cloglog)"])
def test_a_link_on_the_command_line(traps, tmp_path, capsys, given):
    traps.to_csv(tmp_path / "traps.csv", index=False)
    assert not main(["check", "caught ~ x", str(tmp_path / "traps.csv"), "--family", given])
    assert "cloglog(mu)" in capsys.readouterr().out


def test_a_fit_with_a_link_is_shown_compared_and_saved(traps, tmp_path):
    formula = "caught ~ x + offset(log(days))"
    fits = {link: sf.fit(formula, traps, f"bernoulli({link})", chains=2, seed=1) for link in ("cloglog", "logit")}
    assert "bernoulli(link = 'cloglog')" in str(fits["cloglog"])
    assert set(sf.compare(fits).index) == set(fits)
    fits["cloglog"].save(tmp_path / "fit.nc")
    assert sf.load(tmp_path / "fit.nc").predict().equals(fits["cloglog"].predict())
    assert fits["cloglog"].plot_effects().axes[0].get_yticks().max() <= 1


def test_a_family_given_as_an_object_is_saved_by_name(survey, gumbel, tmp_path):
    fit = sf.fit("y ~ x", survey, {"y": gumbel()}, chains=2, seed=1)
    fit.save(tmp_path / "fit.nc")
    assert sf.load(tmp_path / "fit.nc").loo().elpd == fit.loo().elpd
    del FAMILIES["gumbel"]
    with pytest.raises(sf.SalmonFormulaError, match="Define it again") as caught:
        sf.load(tmp_path / "fit.nc")
    assert "damaged" not in str(caught.value)


def test_workers_and_checkpoints_get_the_definition_that_the_model_was_made_with(survey, gumbel, tmp_path):
    gumbel()
    model = sf.Model("y ~ x", survey, "gumbel")
    truth = {("y", "(Intercept)"): 9, ("y", "x"): 1, ("y", "(sigma)"): 2}
    options = {"n": 1, "seed": 1, "chains": 2, "draws": 500}
    here = sf.recover(model, truth, checkpoint=tmp_path, **options)
    gumbel(2.0)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = sf.recover(model, truth, executor=pool, **options)
    assert not there.failed
    assert there.table().equals(here.table())
    with pytest.raises(sf.SalmonFormulaError, match="another study"):
        sf.recover(sf.Model("y ~ x", survey, "gumbel"), truth, checkpoint=tmp_path, **options)
