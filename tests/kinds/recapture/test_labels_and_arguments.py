"""Results by fish cannot be paired with the wrong rows, and no argument is passed over."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

QUICK = {"draws": 60, "warmup": 60, "chains": 2, "cores": 1, "seed": 1, "progress": False}
CAPTURES = sf.datasets.recapture(occasions=5, new_fish=20).captures.sample(frac=1, random_state=1)
CAPTURES = CAPTURES.assign(family=CAPTURES["tag"].str[-1]).set_axis(np.arange(len(CAPTURES)) % 50)
HISTORIES = pd.DataFrame({"ch": ["110", "101", "011", "100", "111"], "x": [0.5, np.nan, -1, 2, 0]}, list("edcba"))


@pytest.fixture(scope="module")
def fit():
    formula = "recapture(tag, sample) ~ cjs(time = t); survival ~ size + (1 | sample) + (1 | family)"
    return sf.fit(formula, CAPTURES, occasions={"sample": range(1, 6), "t": [0, 1, 2, 3, 4.5]}, **QUICK)


def test_results_by_interval_or_fish_pair_with_no_capture(fit):
    for column in (fit.predict()["mean"], fit.model.design("survival")["size"], fit.loo().pointwise["elpd"]):
        for data in (CAPTURES, CAPTURES.reset_index(drop=True)):
            assert data.assign(result=column)["result"].isna().all()
    first = CAPTURES.groupby("tag")["sample"].min()
    assert sorted(fit.loo().pointwise.index) == list(first.items())


def test_the_data_and_new_rows_keep_a_repeated_index(fit):
    pd.testing.assert_frame_equal(fit.model.data, CAPTURES)
    b = fit.posterior()["survival"]
    expected = expit(b[["(Intercept)"]].to_numpy() + np.outer(b["size"], CAPTURES["size"])).mean(axis=0)
    np.testing.assert_allclose(CAPTURES.assign(phi=fit.predict(CAPTURES, groups=False)["mean"])["phi"], expected)


@pytest.mark.parametrize("index", [list("edcba"), list("aabbc")])
def test_histories_go_by_the_users_labels(index):
    fit = sf.fit("recapture(ch) ~ cjs(); survival ~ x", HISTORIES.set_axis(index), **QUICK)
    rows = [0, 0, 2, 3, 4, 4]
    assert fit.predict().index.tolist() == list(zip(np.array(index)[rows], [1, 2, 2, 1, 1, 2], strict=True))
    assert fit.predict().index.names == ["row", "occasion"]
    assert fit.loo().pointwise.dropna().index.tolist() == [index[row] for row in (0, 2, 3, 4)]


def test_counted_histories_have_a_row_for_each_animal():
    fit = sf.fit("recapture(ch) ~ cjs()", HISTORIES.assign(freq=[2, 1, 0, 1, 1]), **QUICK)
    assert fit.loo().pointwise.index.tolist() == [("e", 1), ("e", 2), ("d", 1), ("b", 1), ("a", 1)]


def test_survival_with_only_the_named_group(fit):
    (families,) = (effects for effects in fit.model.layout.effects if "family" in effects.label)
    own = fit.draws().values[:, families.positions[0][list(families.levels).index("3")]]
    expected = expit(fit.posterior()["survival", "(Intercept)"] + own).mean()
    np.testing.assert_allclose(fit.survival(size=0, family="3", groups=["family"])["mean"][:3], expected)
    with pytest.warns(sf.SalmonFormulaWarning, match="family= changes nothing"):
        fit.survival(family="3", groups=["sample"])


def test_a_window_of_fractional_times(fit):
    assert fit.survival("interval", start=2).reset_index()["sample"].tolist() == [2, 3, 4]
    assert fit.survival("interval", start=2.5, end=4.5).reset_index()["sample"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"size": 1}, "size": 2}, "both in at= and as size="),
        ({"at": 0}, "at= takes a dict"),
        ({"by": False}, "by= takes one name"),
        ({"groups": "site"}, "not a grouping"),
    ],
)
def test_arguments_that_would_be_lost(fit, options, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        fit.survival(**options)
