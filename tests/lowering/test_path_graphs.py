"""A path model's graph is wired through its responses, and through the abundance."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from graph_checks import AtPoint
from scipy import stats

import salmonformula as sf
from salmonformula.families import FAMILIES
from salmonformula.kinds.depletion.latent import draw_abundance

pytestmark = [pytest.mark.usefixtures("interpreted"), pytest.mark.filterwarnings("ignore:Dropped|.*caught nothing")]
CATCHES = "depletion(pass1, pass2, pass3) ~ sediment"


@pytest.fixture(scope="module")
def surveys():
    return sf.datasets.pathway(sites=4, years=4)


@pytest.mark.parametrize(
    ("first", "term"),
    [("length", "log(length)"), ("length", "s(length, k = 4)"), ("log(length)", "poly(length, 2)")],
)
def test_an_intervention_reaches_the_next_response(survey, first, term):
    table = survey.head(60).copy()
    table.loc[[3, 7], "flow"], table.loc[[7, 11], "length"], table.loc[20, "smolts"] = np.nan, np.nan, np.nan
    point = AtPoint(sf.Model(f"{first} ~ flow; smolts | trials(tagged) ~ {term}", table))
    point.assert_same_likelihood()
    name, value = ("length", 61.0) if first == "length" else ("log_length", np.log(61))
    changed = pm.do(point.graph, {name: np.full(57, value)})
    rows = table.drop([7, 11, 20])
    rows = rows.assign(length=rows["length"].where(rows["flow"].isna(), 61))
    expected = point.model.kind.expected("smolts", rows, point.draws())[0]
    np.testing.assert_allclose(point.evaluate([changed["smolts_mean"]], changed)[0], expected)
    new = table.iloc[[0, 1, 3]].drop(columns=["length", "smolts"])
    pm.set_data(**point.graph.prepare(new), model=point.graph)
    assert point.draw(1)["smolts"].shape == (1, 2)


def test_a_response_in_words_is_wired(survey):
    point = AtPoint(sf.Model("present ~ flow; length ~ present", survey, family={"present": "bernoulli"}))
    point.assert_same_likelihood()
    changed = pm.do(point.graph, {"present": np.ones(len(survey), int)})
    expected = point.model.kind.expected("length", survey.assign(present="yes"), point.draws())[0]
    np.testing.assert_allclose(point.evaluate([changed["length_mean"]], changed)[0], expected)


def test_a_response_that_cannot_be_turned_back_is_told_of(survey):
    with pytest.warns(sf.SalmonFormulaWarning, match="cannot turn"):
        sf.Model("I(mass / area) ~ flow; length ~ mass", survey).to_pymc()


@pytest.mark.parametrize(
    ("paths", "family"),
    [
        ("length ~ s(log(N), k = 4); sigma ~ log(N); migrants | trials(tagged) ~ log1p(N) * length", "negbinomial"),
        ("length ~ log1p(N); zi ~ depth", "zero_inflated_negbinomial"),
        ("length ~ log1p(N); p ~ scale(length)", "zero_inflated_poisson"),
        ("few | trials(N) ~ pass1; length ~ ricker(N); depth ~ sediment; p ~ depth", "poisson"),
    ],
)
def test_paths_through_the_abundance(surveys, paths, family):
    table = surveys.assign(few=surveys["pass1"] // 3)
    table.loc[2, ["pass1", "pass2", "pass3", "few"]] = 0
    table.loc[4, "pass3"], table.loc[5, "sediment"], table.loc[6, "length"], table.loc[7, "migrants"] = [np.nan] * 4
    model = sf.Model(f"{CATCHES}; {paths}", table, family=family)
    widths = 3 * np.diff(model.likelihood.data.windows.cell_starts)  # as a fit would, were they too short
    point = AtPoint(
        model.from_spec(replace(model.spec, state=model.spec.state | {"kind": {"widths": widths.tolist()}}))
    )
    point.assert_same_likelihood()
    drawn = point.model.kind.draw_abundance(point.draws(400))
    estimate = point.evaluate([point.graph["N_estimate"]])[0]
    np.testing.assert_array_less(np.abs(estimate - drawn.mean(axis=0)), 4.5 * drawn.std(axis=0) / 20 + 0.02)
    assert all(np.isfinite(values).all() for values in point.draw(2).values())


def test_an_intervention_says_nothing_of_the_abundance(surveys):
    paths = "length ~ log(N); migrants | trials(tagged) ~ log(N) + length"
    priors = [sf.prior("constant(-30)", part="length", term="log(N)"), sf.prior("constant(1)", kind="sigma")]
    point = AtPoint(sf.Model(f"{CATCHES}; {paths}", surveys, priors=priors))
    changed = pm.do(point.graph, {"length": surveys["length"].to_numpy()})
    found = point.evaluate(changed.logp([changed["migrants"]], sum=False), changed)[0]
    kind, draws = point.model.kind, point.draws(4000)
    n = draw_abundance(kind.catches, kind.abundance, kind.p, None, draws)
    eta, _, _, trials, *_ = kind.readers["migrants"].arguments(kind.responses["migrants"].frame, draws, n)
    chances = stats.binom.pmf(surveys["migrants"].to_numpy(), trials, 1 / (1 + np.exp(-eta)))
    np.testing.assert_allclose(found, np.log(chances.mean(axis=0)), atol=0.01)
    seen = point.evaluate(point.graph.logp([point.graph["migrants"]], sum=False))[0]
    assert np.abs(seen - found).max() > 0.05


def test_new_surveys_are_drawn_and_scored_along_the_path(surveys):
    point = AtPoint(sf.Model(f"{CATCHES}; length ~ log(N)", surveys))
    graph, by_survey = point.graph, point.by_unit()
    pm.set_data(**graph.prepare(surveys[["sediment"]].head(3)), model=graph)
    drawn = pm.sample_posterior_predictive(point.trace(), graph, predictions=True, progressbar=False)["predictions"]
    assert drawn["length"].shape == (1, 2, 3)
    assert np.isnan(pm.sample_prior_predictive(2, model=graph)["prior"]["likelihood"]).all()
    assert not np.isfinite(point.by_unit()).any()
    pm.set_data(**graph.prepare(surveys.iloc[[9, 4]]), model=graph)
    np.testing.assert_allclose(point.by_unit(), by_survey[[9, 4]])


def test_vague_priors_can_be_drawn_from_along_a_path(surveys):
    paths = "length ~ log(N); migrants ~ log(length) + N"
    families = {"N": "negbinomial", "migrants": "negbinomial"}
    graph = sf.Model(f"{CATCHES}; {paths}", surveys, family=families, priors=sf.prior("normal(0, 100)")).to_pymc()
    with np.errstate(all="ignore"):
        drawn = pm.sample_prior_predictive(60, model=graph, random_seed=1)["prior_predictive"]
    assert (drawn["length"] < 0).any()
    assert (drawn["migrants"] >= 0).all()


@pytest.mark.parametrize(
    "family", [*(n for n in FAMILIES if n.endswith(("poisson", "negbinomial"))), "poisson('sqrt')"]
)
def test_vague_priors_can_be_drawn_from_for_counts(survey, family):
    table = survey.head(20).assign(count=lambda t: t["count"] + (family.startswith("trunc")))
    point = AtPoint(sf.Model("count ~ flow", table, family=family, priors=sf.prior("normal(0, 100)")))
    expected = point.model.kind.expected("count", table, point.draws())[0]
    np.testing.assert_allclose(point.evaluate([point.graph["count_mean"]])[0], expected)
    with np.errstate(all="ignore"):
        assert (
            pm.sample_prior_predictive(20, model=point.graph, random_seed=1)["prior_predictive"]["count"] >= 0
        ).all()
