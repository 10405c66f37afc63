"""Bambi works on the user's own columns, and gives the numbers that we do."""

import bambi
import formulae
import numpy as np
import pandas as pd
import pytest
from formulae.transforms import TRANSFORMS
from lowering.bambi_draws import both

import salmonformula as sf

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::FutureWarning:bambi", "ignore::salmonformula.SalmonFormulaWarning"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning:(bambi|formulae|seaborn)"),
]
STAGES = "stage(age, fry = 0, parr = 1:2, old = 3)"


@pytest.fixture(scope="module")
def awkward(survey):
    """With an order of levels that is not Python's, names that trouble Bambi, holes, and an odd index."""
    table = survey.assign(
        gear=np.resize(["net", "Trap", "boat"], len(survey)),
        bank=pd.Categorical(np.where(survey["area"] > 2, "left", "right"), ["unused", "right", "left"]),
        shaded=survey["temp"] < 900,
        depth=survey["age"].astype("Int64") + survey["tagged"],
        date=pd.Timestamp("2020-01-01") + pd.to_timedelta(survey["tagged"], "D"),
        **{"flow (m/s)": survey["flow"], "water.temp": survey["temp"], "Intercept": survey["area"]},
        **{"mu": survey["coast"], "home site": survey["site"], "variable": survey["present"]},
    )
    table.loc[[3, 50], "flow"], table.loc[9, "river"] = np.nan, None
    return table.sample(frac=1, random_state=1).set_axis(np.arange(len(table))[::-1] * 3)


def mean_of(lowered, idata, table, **options):
    predicted = lowered.predict(idata, data=table, inplace=False, **options)["posterior"]
    return predicted[lowered.family.likelihood.parent].mean(("chain", "draw"))


@pytest.mark.parametrize(
    ("formula", "written", "standardize"),
    [
        (
            "count ~ poly(temp, 2) + gear + s(flow) + offset(log(area)) + (1 | river/site)",
            "count ~ poly(temp, 2) + gear + s(flow) + offset(log(area)) + (1|river) + (1|river:site)",
            False,
        ),
        (
            "log(mass) ~ flow * bank + shaded + depth + as.numeric(date) + (flow || year)",
            "log(mass) ~ scale(flow) + bank + shaded + scale(depth) + scale(as.numeric(date)) + "
            "scale(flow):bank + (1|year) + (0 + scale(flow)|year)",
            True,
        ),
        (
            "length ~ 0 + gear + gear:bank + poly(log(temp), 2):gear",
            "length ~ 0 + gear + gear:bank + gear:poly(log(temp), 2)",
            False,
        ),
        (
            "length ~ flow + I(age > 0):gear:mass + I(age %in% 1:2) + I(-area^2) + bs(temp, df = 4) + factor(year)",
            "length ~ flow + as_r('I(age %in% 1:2)') + I(-(area ** 2)) + bs(temp, df=4) + factor(year) + "
            "as_r(I(age > 0), gear, mass)",
            False,
        ),
        (
            "length ~ `flow (m/s)` * mu + scale(water.temp) + Intercept + variable + (1 | `home site`)",
            "length ~ `flow (m/s)` + mu + scale(water.temp) + as_r(Intercept) + variable + `flow (m/s)`:mu + "
            "(1|`home site`)",
            False,
        ),
        (
            f"length ~ gear; {STAGES}; length[parr] ~ flow + s(temp, k = 4) + offset(area) + (1 | site)",
            "length ~ 0 + in_stage('fry', 'old') + as_r(gear) + in_stage('parr') + in_stage('parr', flow) + "
            "in_stage('parr', s(temp, k=4)) + offset(in_stage('parr', area)) + (0 + in_stage('parr')|site)",
            False,
        ),
        (
            "recruits ~ ricker(spawners) + flow + offset(log(area))",
            "recruits ~ scale(flow) + I(-spawners) + offset(log(spawners) + log(area))",
            True,
        ),
        (
            'length ~ gear + s(temp, k = 4) + s(temp, k = 4, by = gear) + (bank || gr(site, dist = "student"))',
            "length ~ gear + s(temp, k=4) + s(temp, k=4, by=gear) + (1|site) + (0 + bank_left|site)",
            False,
        ),
        ("present ~ flow + (1 | factor(year))", "present['yes'] ~ flow + (1|factor(year))", False),
    ],
)
def test_a_table_of_raw_columns_is_predicted_as_we_predict_it(awkward, formula, written, standardize):
    family = {"count": "poisson", "recruits": "gamma", "present": "bernoulli"}.get(formula.split()[0])
    fit, lowered, idata = both(sf.Model(formula, awkward, family=family, standardize=standardize))
    assert lowered.formula.main == written
    terms = formulae.model_description(written).terms
    assert len(terms) == len(lowered.parameters[lowered.family.likelihood.parent].terms)
    new = awkward.assign(flow=awkward["flow"] + 0.5).iloc[::-1]
    for table in (new, new.iloc[[1]]):
        np.testing.assert_allclose(mean_of(lowered, idata, table), fit.predict(table)["mean"])
    np.testing.assert_allclose(mean_of(lowered, idata, None), fit.predict()["mean"])
    np.testing.assert_allclose(mean_of(lowered, idata, lowered.prepare(lowered.data)), fit.predict()["mean"])
    np.testing.assert_allclose(bambi.interpret.predictions(lowered, idata).summary["estimate"], fit.predict()["mean"])
    grid = bambi.interpret.predictions(lowered, idata, {"area": [1.5, 2.5], "river": ["Wye"], "site": ["S0"]}).summary
    np.testing.assert_allclose(grid["estimate"], fit.predict(grid)["mean"])


def test_comparisons_slopes_and_plots(awkward):
    formula = "count ~ poly(log(temp), 2) * gear + offset(log(area)) + (1 | year); zi ~ s(flow, k = 4)"
    fit, lowered, idata = both(sf.Model(formula, awkward, family="zero_inflated_poisson", standardize=True))
    assert lowered.formula.additionals == ("zi ~ s(flow, k=4)",)

    def mu(rows):
        zi = fit.predict(rows, part="zi")["mean"]
        assert zi.between(0, 1).all()

        return fit.model.kind.part("count").natural(rows, fit.draws()).mean(axis=0)

    found = bambi.interpret.comparisons(lowered, idata, {"gear": ["boat", "Trap"]}, "temp").summary
    np.testing.assert_allclose(found["estimate"], mu(found.assign(gear="Trap")) - mu(found.assign(gear="boat")))
    found = bambi.interpret.slopes(lowered, idata, {"temp": 800.0}, "gear").summary
    assert list(found["gear"]) == ["boat", "net", "Trap"]
    np.testing.assert_allclose(found["estimate"], mu(found.assign(temp=800.5)) - mu(found.assign(temp=799.5)), 1e-4)
    found = bambi.interpret.predictions(lowered, idata, "flow", target="zi").summary
    np.testing.assert_allclose(found["estimate"], fit.predict(found, part="zi")["mean"])
    with pytest.warns(FutureWarning):
        bambi.interpret.plot_predictions(lowered, idata, ["temp", "gear"]).plot()


def test_covariates_are_joined_and_groups_can_be_left_out(survey):
    yearly = pd.DataFrame({"year": range(2001, 2006), "rain": [3.0, 1.0, 4.0, 2.0, 9.0]})
    fit, lowered, idata = both(sf.Model("length ~ sqrt(rain) + (1 | site)", survey, covariates=yearly))
    new = pd.DataFrame({"year": [2005, 2002]})
    found = mean_of(lowered, idata, new, include_group_specific=False)
    np.testing.assert_allclose(found, fit.predict(new, groups=False)["mean"])
    with pytest.raises(sf.SalmonFormulaError, match="no column 'site'"):
        lowered.predict(idata, data=new)


@pytest.mark.parametrize(
    "left", ["smolts | trials(tagged)", "cbind(smolts, tagged - smolts)", "present", "scale(mass)"]
)
def test_the_likelihood_of_a_table_of_raw_columns(awkward, left):
    family = "bernoulli" if left == "present" else None
    fit, lowered, idata = both(sf.Model(f"{left} ~ log(flow + 5)", awkward, family=family))
    new = awkward.iloc[:-5]
    (found,) = lowered.compute_log_likelihood(idata, new, inplace=False)["log_likelihood"].data_vars.values()
    known = new["flow"].notna().to_numpy()
    assert not known.all()
    assert np.isnan(found[..., ~known]).all()
    ours = fit.model.likelihood.pointwise(fit.draws().values)
    np.testing.assert_allclose(found[0][:, known], ours[:, : known.sum()])
    lowered.predict(idata, "response", new)
    (drawn,) = idata["posterior_predictive"].data_vars.values()
    assert (drawn.notnull() == known).all()


def test_other_bambi_models_are_left_as_they_were(survey):
    before, unseen = dict(TRANSFORMS), formulae.config["EVAL_UNSEEN_CATEGORIES"]
    _, lowered, idata = both(sf.Model("length ~ scale(flow) + (0 + log(area) | site)", survey))
    with pytest.raises(sf.SalmonFormulaError, match="log"):
        lowered.predict(idata, data=survey.assign(area=0.0))
    assert (dict(TRANSFORMS), formulae.config["EVAL_UNSEEN_CATEGORIES"]) == (before, unseen)
    ours, theirs = (
        m.parameters["mu"].terms["scale(flow)"] for m in (lowered, bambi.Model("mass ~ scale(flow)", survey))
    )
    assert (ours.data.std(ddof=1), theirs.data.std(ddof=0)) == pytest.approx((1, 1))


def test_a_new_combination_of_known_levels_borrows_a_known_groups_effect(survey):
    _, lowered, idata = both(sf.Model("length ~ 1 + (1 | river:site)", survey))
    new = pd.DataFrame({"river": ["Usk"], "site": ["S0"]})
    posterior = lowered.predict(idata, data=new, inplace=False)["posterior"]
    effect = (posterior["mu"] - posterior["Intercept"]).to_numpy()
    assert np.isclose(effect, posterior["1|river:site"]).any(axis=-1).all()
    with pytest.raises(ValueError, match="new groups"):
        lowered.predict(idata, data=new.assign(site="S99"))
