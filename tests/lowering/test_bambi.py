"""The Bambi model, as someone who knows Bambi would use it."""

import bambi
import numpy as np
import pandas as pd
import pytest
from lowering.bambi_draws import as_posterior
from support import some_values

import salmonformula as sf
from salmonformula.predictors.draws import Draws

pytestmark = [pytest.mark.usefixtures("interpreted"), pytest.mark.filterwarnings("ignore::FutureWarning:bambi")]


@pytest.mark.parametrize(
    ("formula", "family", "parameter"),
    [
        (
            "count ~ poly(temp, 2) + river + offset(log(area)) + (flow || site); zi ~ flow",
            "zero_inflated_poisson",
            "mu",
        ),
        ("length ~ flow + s(temp, k = 5) + (1 | year); sigma ~ s(flow, k = 3)", "gaussian", "mu"),
        ("length ~ temp; stage(age, fry = 0, parr = 1:2, old = 3); length[parr] ~ flow + (1 | site)", "student", "mu"),
        ("recruits ~ ricker(spawners) + flow", "gamma", "mu"),
        ("smolts | trials(tagged) ~ flow", "binomial", "p"),
        ("smolts | trials(tagged) ~ flow", "binomial('probit')", "p"),
        ("mass ~ flow", "weibull('softplus')", "mu"),
    ],
)
def test_bambi_predicts_new_rows_as_we_do(survey, formula, family, parameter):
    model = sf.Model(formula, survey, family=family, standardize=True)
    lowered, values = model.to_bambi(), np.vstack([some_values(model, seed) for seed in range(3)])
    assert isinstance(lowered, bambi.Model)
    ((name, response),) = model.kind.responses.items()
    new = survey.iloc[[7, 3, 100, 42]].drop(columns=name).assign(flow=[1.0, 2.0, 5.0, 3.0])
    predicted = lowered.predict(as_posterior(lowered, values), "response", lowered.prepare(new), inplace=False)
    draws, frame = Draws(values, np.random.default_rng(0)), model.kind.prepare(name, new)
    eta = response.linear(frame, draws)
    expected = response.family.link.inverse(eta)
    np.testing.assert_allclose(predicted["posterior"][parameter][0], expected)
    if "zi" in formula:
        np.testing.assert_allclose(predicted["posterior"]["zi"][0], response.extra.natural(frame, draws))
    (observations,) = predicted["posterior_predictive"].data_vars.values()
    assert observations.shape == (1, 3, 4)


def test_new_groups_are_left_to_bambi(survey):
    model = sf.Model("length ~ flow + (1 | river/site)", survey)
    lowered = model.to_bambi()
    new = lowered.prepare(pd.DataFrame({"flow": [1.0, 1.0], "river": ["Wye", "Wye"], "site": ["S0", "S99"]}))
    assert list(new["river_site"]) == ["Wye:S0", "new 1"]
    with pytest.raises(ValueError, match="new groups"):
        lowered.predict(as_posterior(lowered, some_values(model)), data=new)


def test_a_column_keeps_its_name_only_if_it_keeps_its_values(survey):
    formula = "length ~ flow + I(flow > 3) + (1 | site)"
    plain, scaled = (sf.Model(formula, survey, standardize=choice).to_bambi() for choice in (False, True))
    assert list(plain.prepare(survey)) == ["flow", "I_flow_gt_3", "site"]
    np.testing.assert_allclose(scaled.data["flow_z"], (survey["flow"] - survey["flow"].mean()) / survey["flow"].std())
    assert scaled.names["length", "flow"] == "flow_z"
    assert plain.names["length", "sd(1 | site)"] == "1|site_sigma"


def test_awkward_names_are_made_plain(survey):
    awkward = {"flow": "débit (m³/s)", "temp": "sigma", "area": "lambda", "age": "day_offset", "site": "河"}
    formula = "length ~ `débit (m³/s)` + sigma + lambda + day_offset + (1 | `河`)"
    lowered = sf.Model(formula, survey.rename(columns=awkward)).to_bambi()
    assert lowered.formula.main == "length ~ `débit (m³/s)` + sigma + lambda + day_offset + (1|河)"
    assert {"debit_m3_s", "sigma_2", "lambda_2", "day_offset_1", "1|x"} < set(lowered.names)
    lowered.build()
    assert set(lowered.names) <= set(lowered.backend.model.named_vars)


def test_a_column_is_not_taken_for_a_term_of_another_parameter(survey):
    model = sf.Model("length ~ sigma_flow; sigma ~ flow", survey.rename(columns={"temp": "sigma_flow"}))
    names = model.to_bambi().names
    assert (names["length", "sigma_flow"], names["sigma", "flow"]) == ("x_sigma_flow", "sigma_flow")


def test_bambis_own_priors_and_aliases_can_be_set(survey):
    lowered = sf.Model("length ~ flow + (1 | site)", survey).to_bambi()
    assert "flow ~ student_t(3, 0, " in str(lowered)
    lowered.set_priors({"flow": bambi.Prior("Uniform", lower=7, upper=8)})
    lowered.set_alias({"sigma": "noise"})
    lowered.build()
    prior = lowered.prior_predictive(20, random_seed=1)["prior"]
    assert ((prior["flow"] > 7) & (prior["flow"] < 8)).all()
    assert (prior["noise"] > 0).all()


def test_a_prior_changed_in_place_is_not_ignored(survey):
    lowered = sf.Model("length ~ flow", survey).to_bambi()
    lowered.parameters["mu"].terms["flow"].prior.update(sigma=1)
    with pytest.raises(TypeError, match="set_priors"):
        lowered.build()


@pytest.mark.parametrize("formula", ["count ~ 1", "count ~ flow; zi ~ 1"])
def test_a_formula_with_only_an_intercept_can_be_simulated(survey, formula):
    lowered = sf.Model(formula, survey, family="zero_inflated_poisson", priors=sf.prior("normal(0, 1)", "Intercept"))
    lowered = lowered.to_bambi()
    lowered.build()
    assert lowered.prior_predictive(5, random_seed=1)["prior_predictive"]["count"].shape == (1, 5, len(survey))


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("length ~ (flow | site)", r"\(1 \+ flow \| site\) are correlated"),
        ("length ~ flow; mass ~ length", r"several responses \(length, mass\)"),
        ("recruits ~ beverton_holt(spawners)", "not linear on the log scale"),
        ("length ~ vonbertalanffy(age)", "only regressions"),
    ],
)
def test_a_refusal_says_why_and_offers_pymc(survey, formula, reason):
    with pytest.raises(sf.SalmonFormulaError, match=rf"{reason}.*to_pymc\(\)"):
        sf.Model(formula, survey).to_bambi()


@pytest.mark.parametrize("term", ["flow", "coast_south_flow"])
def test_a_prior_set_in_bambi_replaces_a_joint_one(survey, term):
    lowered = sf.Model("length ~ coast * flow", survey).to_bambi()
    lowered.set_priors({term: bambi.Prior("Normal", mu=0, sigma=3)})
    lowered.build()
    free = {variable.name for variable in lowered.backend.model.free_RVs}
    assert {"flow", "coast_south_flow"} <= free


def test_finished_columns_are_used_as_they_are_given(survey):
    model = sf.Model("count ~ poly(flow, 2) * coast + offset(log(area)) + (1 | year)", survey, family="poisson")
    lowered = model.to_bambi()
    idata = as_posterior(lowered, some_values(model))

    def mean(table):
        return lowered.predict(idata, data=table, inplace=False)["posterior"]["mu"].to_numpy()

    per_area, shown = mean(survey.assign(area=1.0)), lowered.data
    for table in (lowered.prepare(survey).assign(offset_count=0.0), shown.assign(offset_count=0), shown.assign(area=1)):
        np.testing.assert_allclose(mean(table), per_area)
    with pytest.raises(sf.SalmonFormulaError, match=r"both in your own columns \(flow\).*\(offset_count\)"):
        mean(shown.assign(flow=3.0, offset_count=0.0))


def test_a_users_column_is_not_taken_for_a_finished_one(survey):
    table = survey.assign(log_area=np.log(survey["area"]))
    model = sf.Model("length ~ log(area)", table)
    lowered = model.to_bambi()
    idata = as_posterior(lowered, some_values(model))
    lowered.predict(idata, data=table.assign(area=1.0))
    np.testing.assert_allclose(idata["posterior"]["mu"], idata["posterior"]["Intercept"].item())


@pytest.mark.parametrize(
    "formula", ["length ~ river + s(flow, k = 4) + (1 | year)", "length ~ 0 + river + s(flow, k = 4) + (1 | year)"]
)
def test_a_prior_can_be_set_for_a_term_or_for_one_coefficient(survey, formula):
    lowered = sf.Model(formula, survey).to_bambi()
    narrow = bambi.Prior("Normal", mu=0, sigma=bambi.Prior("Uniform", lower=1, upper=2))
    lowered.set_priors({"s(flow, k=4)": bambi.Prior("Uniform", lower=2, upper=3), "1|year_coded": narrow})
    lowered.set_priors({"river_Usk": bambi.Prior("Uniform", lower=7, upper=8)})
    lowered.set_alias({"river_Wye": "wye"})
    lowered.build()
    prior = lowered.prior_predictive(20, random_seed=1)["prior"]
    for name, lower in {"river_Usk": 7, "s_flow": 2, "s_flow_linear": 2, "1|year_coded_sigma": 1}.items():
        assert ((prior[name] > lower) & (prior[name] < lower + 1)).all()
    np.testing.assert_array_equal(prior["river"].sel(river_dim="Usk"), prior["river_Usk"])
    np.testing.assert_array_equal(prior["river"].sel(river_dim="Wye"), prior["wye"])
    np.testing.assert_array_equal(prior["1|year"], prior["1|year_coded"])


def test_a_slopes_prior_can_be_set_where_the_intercepts_reads_it(survey):
    lowered = sf.Model("recruits ~ ricker(spawners) + poly(flow, 2); sigma ~ 0 + coast + flow", survey).to_bambi()
    assert not lowered.center_predictors
    lowered.set_priors(
        {"poly(flow, 2)": bambi.Prior("Normal", mu=[1, 2], sigma=1), "sigma": {"flow": bambi.Prior("Normal")}}
    )
    lowered.build()
    free = {variable.name for variable in lowered.backend.model.free_RVs}
    assert {"poly(flow, 2)", "sigma_flow"} <= free
    assert not {"poly_flow_2_1", "poly_flow_2_2"} & free


def test_a_model_says_where_it_lowers(survey):
    plain, correlated = sf.Model("length ~ flow", survey), sf.Model("length ~ (flow | site)", survey)
    assert "Lowers to Bambi" in plain._repr_html_()
    assert "Lowers to PyMC, with to_pymc(): the effects in (1 + flow | site) are correlated" in correlated._repr_html_()
