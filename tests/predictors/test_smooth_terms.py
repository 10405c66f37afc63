"""Tensor products and factor smooths in whole models."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from small_models import KINDS, unsampled, with_draws
from support import assert_gradient_is_right, shared

import salmonformula as sf

CURVES = 'y ~ s(z, k = 5) + s(z, site, bs = "fs", k = 4)'


def rows(model):
    return list(model.priors.index.get_level_values("term"))


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("te(x, z)", ["[linear1]", "[linear2]", "[linear3]", "sds()[x]", "sds()[z]"]),
        ("ti(x, z)", ["[linear]", "sds()[x]", "sds()[z]"]),
        ("t2(x, z)", ["[linear1]", "[linear2]", "[linear3]", "sds()", "sds([x])", "sds([z])"]),
        ("te(x, z, select = TRUE)", ["sds()[x]", "sds()[z]", "sds([linear])"]),
        ('s(site, z, bs = "fs")', ["sds()", "sds([intercept])", "sds([linear])"]),
        ('s(z, bs = "ts")', ["sds()"]),
        ("s(z, k = 3, fx = TRUE)", ["[free1]", "[free2]"]),
    ],
)
def test_parameters_are_named_and_one_prior_chooses_all_sds(survey, terms, names):
    label = sf.Model(f"y ~ {terms}", survey).builder.parts[0].predictors[0].smooths[0].design.label
    count = sum(name.startswith("sds") for name in names)
    model = sf.Model(f"y ~ {terms}", survey, priors=[sf.prior("exponential(7)", "sds", term=label)] * bool(count))
    assert [row.replace(label, "") for row in rows(model)[1:-1]] == names
    assert sum(parameter.given is not None for parameter in model.layout.parameters) == count


@pytest.mark.parametrize(
    ("terms", "lines"),
    [
        ("te(x, z) + s(x)", ["te(x, z)[linear2]", "te(x, z)[linear3]", "s(x)[linear]"]),
        ("s(x) + s(z) + ti(x, z)", ["s(x)[linear]", "s(z)[linear]", "ti(x, z)[linear]"]),
        ("x + z + ti(x, z)", ["ti(x, z)[linear]"]),
        ("z + s(z, select = TRUE)", []),
        ("river + s(z) + s(z, by = river, m = 1)", ["s(z)[linear]"]),
    ],
)
def test_a_line_is_fitted_once(survey, terms, lines):
    assert [row for row in rows(sf.Model(f"y ~ {terms}", survey)) if "linear" in row and "sds" not in row] == lines


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + te(x, z)", "aliased with x"),
        ("x * z + ti(x, z)", "aliased with"),
        ("te(x, I(2 * x))", "follows from the others"),
        ("te(x, river)", 'bs = "re" for that margin'),
        ("te(x, age, k = 5)", "5 distinct values of age, but the data have 4"),
        ('s(z, year, bs = "fs")', r"factor\(year\)"),
        ('s(river, site, bs = "fs")', "river holds categories"),
        ('s(z, bs = "ps", knots = c(3, 5))', "past its knots"),
        ("te(x, z, noise, k = 15)", "3,375 coefficients"),
        ("s(z, by = poly(x, 2))", "several columns"),
    ],
)
def test_data_that_do_not_suit_a_smooth(survey, terms, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(f"y ~ {terms}", survey)


@pytest.mark.parametrize(
    ("terms", "note"),
    [
        ('s(site, bs = "re", k = 12)', "k does nothing"),
        ('s(z, bs = "cr", m = 1)', "m does nothing"),
        ("s(x, z, m = 1)", "raised to 2"),
    ],
)
def test_an_idle_option_is_pointed_out(survey, terms, note):
    assert note in " ".join(str(sf.Model(f"y ~ {terms}", survey)).split())


def test_intercepts_twice_by_group_are_warned_of(survey):
    with pytest.warns(sf.SalmonFormulaWarning, match="group the rows in the same way"):
        sf.Model(f"{CURVES} + (1 | site)", survey)


def prior_covariance(model):
    linear = model.builder.parts[0].linear_predictor(model.builder.parts[0].frame)
    columns = linear.evaluate(np.eye(model.layout.size))
    return columns.T @ columns


@pytest.mark.parametrize("terms", ["te(x, z)", 'ti(x, z, bs = c("tp", "ps"))', "t2(x, z)", 's(z, site, bs = "fs")'])
def test_units_origin_and_order_do_not_matter(survey, terms):
    order = np.random.default_rng(0).permutation(len(survey))
    moved = survey.assign(z=5e6 + 1e3 * survey["z"], x=1e-4 * survey["x"]).iloc[order].set_axis(order[::-1] * 3)
    plain, other = (prior_covariance(sf.Model(f"y ~ {terms}", table)) for table in (survey, moved))
    np.testing.assert_allclose(other, plain[np.ix_(order, order)], atol=1e-6)


def test_edf_is_the_trace_of_the_hat_matrix(survey):
    formula = 'y ~ te(x, z, k = 4) + s(noise, select = TRUE) + s(area, fx = TRUE, k = 3) + s(z, site, bs = "fs", k = 4)'
    model = sf.Model(formula, survey)
    values = unsampled(model).draws().values[:1]
    for number, parameter in enumerate(p for p in model.layout.parameters if p.kind == "sds"):
        values[0, parameter.position] = 0.1 * 1.5**number
    (sigma,) = (values[0, p.position] for p in model.layout.parameters if p.name == "(sigma)")
    smooths, columns, penalties, owners = model.builder.parts[0].predictors[0].smooths, [np.ones((120, 1))], [0], [0]
    for number, smooth in enumerate(smooths, 1):
        penalty = np.zeros(smooth.design.n_penalised)
        for block, effects in zip(smooth.design.blocks, smooth.sets, strict=True):
            sds = values[0, effects.sd_positions(0)]
            penalty[block.columns] = sds**-2 if block.penalties is None else sds**-2 @ block.penalties
        columns += smooth.design.matrices(survey)
        penalties += [np.zeros((smooth.design.n_fixed,) * 2), np.diag(penalty)]
        owners += [number] * (smooth.design.n_fixed + len(penalty))
    gram = np.hstack(columns).T @ np.hstack(columns) / sigma**2
    expected = np.bincount(owners, np.diag(np.linalg.solve(gram + block_diag(*penalties), gram)))[1:]
    priors = [
        sf.prior(f"constant({sigma})", "sigma"),
        sf.prior("normal(0, 1000)"),
        sf.prior("normal(0, 1000)", "Intercept"),
    ]
    fit = with_draws(sf.Model(formula, survey, priors=priors), np.tile(values, (2, 4, 1)))
    np.testing.assert_allclose(fit.edf()["edf"], expected, atol=0.02)


def test_a_factor_smooth_is_a_group_effect(survey):
    fit = unsampled(sf.Model(f"{CURVES} + (1 | year)", survey), draws=4000)
    (common, curves), values = fit.model.builder.parts[0].predictors[0].smooths, fit.draws().values
    average = fit.predict(survey[["z"]], groups=False)
    expected = values[:, [0]] + common.linear_predictor(survey).evaluate(values)
    np.testing.assert_allclose(average["mean"], expected.mean(axis=0))
    own = fit.predict(survey[["z", "site"]], groups=["site"])["mean"] - average["mean"]
    np.testing.assert_allclose(own, curves.design.penalised(survey) @ values[:, curves.penalised].mean(axis=0))

    new = fit.predict(survey[["z"]].assign(site="new"), groups=["site"])
    sds = values[:, [effects.first_sd for effects in curves.sets]].mean(axis=0)
    columns = curves.design.penalised(survey)
    variance = sum(
        sd**2 * (columns[:, b.columns] ** 2).sum(axis=1) for sd, b in zip(sds, curves.design.blocks, strict=True)
    )
    np.testing.assert_allclose(new["sd"], np.sqrt(variance + average["sd"] ** 2), rtol=0.06)
    among = pd.DataFrame({"z": survey["z"][0], "site": ["another", "S01", "new"]})
    np.testing.assert_allclose(fit.predict(among, groups=["site"]).iloc[2], new.iloc[0])


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
def test_a_saved_fit_predicts_the_same(survey, tmp_path):
    data = survey.assign(x=survey["x"].mask(survey.index == 3), rank=pd.Categorical(survey["river"], ordered=True))
    formula = 'y ~ rank + ti(x, log(z), k = 3, by = rank) + s(z, site, bs = "fs", k = 4); sigma ~ t2(x, z, k = 3)'
    fit = unsampled(sf.Model(formula, data))
    fit.save(tmp_path / "fit.nc")
    new = data.assign(z=data["z"] + 2, site=data["site"].replace("S01", "new"))
    pd.testing.assert_frame_equal(sf.load(tmp_path / "fit.nc").predict(new), fit.predict(new))
    assert list(fit.edf().index.get_level_values("term")[:2]) == [f"ti(x, log(z)):rank[{r}]" for r in ("Usk", "Wye")]


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("path", "log(N) + noise", 'te(log(N), noise, k = 3) + s(log(N), site, bs = "fs", k = 3)'),
        ("life_cycle", "trout + noise", 'te(trout, noise, k = 3) + s(noise, site, bs = "fs", k = 3)'),
        ("growth", "temp + noise", 't2(temp, noise, k = 3) + s(temp, site, bs = "fs", k = 3)'),
        ("recapture", "daily(temp)", "daily(te(temp, flow, k = 3))"),
    ],
)
def test_they_work_in_every_kind(kind, old, new):
    arguments = KINDS[kind]()
    model = sf.Model(**arguments | {"formula": arguments["formula"].replace(old, new)})
    assert_gradient_is_right(model)
    fit = unsampled(model)
    assert (fit.edf()["edf"] > 0).all()
    assert len(model.simulate(fit, seed=1))


@pytest.mark.parametrize(
    ("name", "edf"), [("tensor", [7.2]), ("tensor_parts", [7.4, 6.0, 3.5]), ("curve_by_site", [8.0, 42.3])]
)
def test_reference_fits_are_those_of_mgcv(name, edf):
    data = pd.read_csv(shared(f"reference/calls/{name}.csv"))
    fit = sf.fit(json.loads(shared("reference/calls/cases.json").read_text())[name]["call"], data, seed=1)
    assert fit.converged
    assert np.quantile(np.abs(fit.predict()["mean"] - data["peer_mean"]) / data["peer_se"], 0.95) < 1
    np.testing.assert_allclose(fit.edf()["edf"], edf, rtol=0.15)
