"""cjs(coverage = ...) multiplies p, wherever p is used."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from kinds.recapture import small
from kinds.recapture.small import changed
from scipy.special import expit, logit
from support import assert_recovers

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore:Too few effective", "ignore:The chains disagree")

FORMULA = small.FORMULA.replace("left)", "left, coverage = share)")
CAPTURES, PLAIN_OCCASIONS, _ = small.tables().values()
OCCASIONS = PLAIN_OCCASIONS.assign(share=[1, 0.3, 0.9, np.nan, 0.05, 0.5, 0.6, 1, 0.75])
SHARES = OCCASIONS.set_index(["river", "sample"])["share"].dropna().to_dict()
WITH_SHARES = CAPTURES.merge(OCCASIONS[["sample", "river", "share"]], how="left")

YEARS = pd.DataFrame({"year": range(6), "share": [1, 0.2, 1, 0.5, np.nan, 0.8]})
TRUTH = {("survival", "(Intercept)"): logit(0.7), ("survival", "noise"): 0.0, ("p", "(Intercept)"): logit(0.8)}


@pytest.fixture(scope="module")
def fit():
    rng, rows = np.random.default_rng(1), []
    for tag in range(1000):
        first, noise = tag % 5, round(rng.normal(), 1)
        years = range(first + 1, min(first + rng.geometric(0.3), 6))
        caught = [year for year in years if rng.random() < 0.8 * np.nan_to_num(YEARS["share"][year], nan=1)]
        rows += [(tag, year, noise) for year in (first, *caught)]
    captures = pd.DataFrame(rows, columns=["tag", "year", "noise"])
    formula = "recapture(tag, year) ~ cjs(coverage = share); survival ~ noise"
    return sf.fit(formula, captures, occasions=YEARS, draws=400, chains=2, cores=1, seed=1, progress=False)


def test_the_likelihood_and_its_gradient_equal_enumeration():
    small.assert_equals(
        small.model(FORMULA, occasions=OCCASIONS), small.TRUTH, partial(small.enumerated, coverage=SHARES)
    )


def test_the_column_may_be_in_the_captures_or_in_both_tables_and_zero_is_not_fished():
    unfished = pd.DataFrame({"sample": [3], "river": "Usk", "date": small.date(21), "share": 0.0})
    in_captures = {cell: share for cell, share in SHARES.items() if cell != ("Usk", 4)}  # where none was caught
    for tables, shares in [
        ({"data": WITH_SHARES}, in_captures),
        ({"data": changed(WITH_SHARES, 3, "share", np.nan)}, in_captures),
        ({"data": WITH_SHARES, "occasions": changed(OCCASIONS, 1, "share", np.nan)}, SHARES),
        ({"occasions": pd.concat([OCCASIONS, unfished])}, SHARES),
    ]:
        model = small.model(FORMULA, **tables)
        found = model.likelihood.pointwise(small.values_of(model, small.TRUTH))[0]
        np.testing.assert_allclose(found, small.enumerated(small.TRUTH, coverage=shares), atol=1e-12)


def test_histories_with_unequal_intervals():
    histories, times, shares = ["1010", "1000", "0110", "1101"], [0, 0.5, 1.5, 4], [0.1, 0.4, 1, 0.7]

    def by_fish(truth):
        survival, p = expit([truth["survival", "(Intercept)"], truth["p", "(Intercept)"]])
        steps = [
            [(survival ** (times[t] - times[t - 1]), p * shares[t], ch[t] == "1") for t in range(ch.index("1") + 1, 4)]
            for ch in histories
        ]
        return np.array(list(map(small.summed_over_states, steps)))

    formula = "recapture(ch) ~ cjs(time = t, coverage = share)"
    small.assert_equals(sf.Model(formula, {"ch": histories}, occasions={"t": times, "share": shares}), TRUTH, by_fish)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"occasions": changed(OCCASIONS, 2, "share", 90)}, "'share' is 90 in row 2 of occasions=.*percentages"),
        ({"occasions": changed(OCCASIONS, 4, "share", -0.1)}, "'share' is -0.1 in row 4 of occasions="),
        ({"occasions": OCCASIONS.assign(share=["1"] * 8 + ["half"])}, "'share' is half in row 8"),
        (
            {"occasions": changed(OCCASIONS, 2, "share", 0)},
            "capture in row 3 on sample 3, river Dee, where 'share' is 0",
        ),
        ({"data": changed(WITH_SHARES, 6, "share", np.inf)}, "in row 6 of the captures"),
        ({"data": changed(WITH_SHARES, 13, "share", 0)}, "capture in row 13 on sample 5, river Dee"),
        ({"data": changed(WITH_SHARES, 0, "share", 0.5)}, "0.5 in row 0 of the captures, but 1 for others"),
        ({"data": WITH_SHARES.assign(share=1), "occasions": OCCASIONS}, "in row 3 .*, but 0.9 in occasions="),
        ({}, "no column 'share' in the captures or in occasions="),
    ],
)
def test_bad_coverage_is_refused_by_row(tables, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        small.model(FORMULA, **tables)


def test_print_shows_it_and_says_that_missing_means_one():
    text = " ".join(str(small.model(FORMULA, occasions=OCCASIONS)).split())
    assert "bernoulli(share * p * alive)" in text
    assert "missing on 1 occasion, where the coverage is taken to be 1: (sample 4, river Dee)" in text
    with pytest.warns(sf.SalmonFormulaWarning, match="missing on 9 occasions"):
        small.model(FORMULA, occasions=OCCASIONS.assign(share=np.nan))


def test_the_truth_is_recovered_and_passes_the_check(fit):
    assert_recovers(fit, TRUTH)
    assert fit.check()["p_value"].between(0.02, 0.98).all()


def test_predictions_are_multiplied(fit):
    p, shares = expit(fit.posterior()["p", "(Intercept)"]).mean(), YEARS["share"].fillna(1)[1:]
    np.testing.assert_allclose(fit.capture_probability()["mean"], p * shares)
    each = fit.predict(part="p")["mean"]
    np.testing.assert_allclose(each.groupby("year").mean(), p * shares)
    assert fit.capture_probability(None)["mean"].item() == pytest.approx(each.mean())
    np.testing.assert_allclose(fit.predict({"year": [1, 4, 99]}, "p")["mean"], [0.2 * p, p, p])
    np.testing.assert_allclose(fit.predict({"share": [0.5, np.nan, 0]}, "p")["mean"], [0.5 * p, p, 0])
    assert fit.predict({"noise": [0]}, "p")["mean"].item() == pytest.approx(p)
    with pytest.raises(sf.SalmonFormulaError, match="'share' is 50 in row 0 of newdata"):
        fit.predict({"share": [50]}, "p")


@pytest.mark.filterwarnings("ignore:Only 1 of 4,000")
def test_simulated_recaptures_are_thinned_and_carry_their_coverage():
    fish = pd.DataFrame({"tag": [*range(4000), 0, 0], "year": [0] * 4000 + [1, 2], "share": [1] * 4000 + [0.25, 0.5]})
    table = sf.Model("recapture(tag, year) ~ cjs(coverage = share)", fish).simulate(
        {name: value for name, value in TRUTH.items() if name[1] != "noise"}, seed=1
    )
    by_year = table.groupby("year")["share"]
    np.testing.assert_allclose(by_year.size() / 4000, [1, 0.7 * 0.8 * 0.25, 0.49 * 0.8 * 0.5], atol=0.02)
    assert by_year.mean().tolist() == [1, 0.25, 0.5]


def test_pymc_is_given_the_same_likelihood():
    priors = [sf.prior(f"constant({logit(0.7)})", "Intercept", "survival"), sf.prior("normal(0, 1)", "Intercept", "p")]
    formula, shares = "recapture(ch) ~ cjs(coverage = share)", {"share": [1, 0.25, 0.5]}
    pymc = sf.Model(formula, {"ch": ["110", "101"]}, priors=priors, occasions=shares).to_pymc()
    point = {name: np.full_like(value, logit(0.8)) for name, value in pymc.initial_point().items()}
    found = pymc.compile_fn(pymc.observedlogp, mode="FAST_COMPILE")(point)
    assert np.exp(found) == pytest.approx((0.7 * 0.2 * (1 - 0.7 * 0.4)) * (0.7 * 0.8 * 0.7 * 0.4))


def test_loo_saving_and_simplifying_keep_it(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = sf.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.capture_probability(), fit.capture_probability())
    assert loaded.loo().elpd == pytest.approx(fit.loo().elpd)
    once_in_year_4 = 1 - 0.7 * 0.8 * 0.8
    assert np.median(np.exp(fit.loo().elpd_i[4::5])) == pytest.approx(once_in_year_4, abs=0.04)
    final = sf.simplify(fit, progress=False).final
    assert "noise" not in final.formula
    assert_recovers(final, {name: value for name, value in TRUTH.items() if name[1] != "noise"})
