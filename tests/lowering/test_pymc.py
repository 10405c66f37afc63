"""The PyMC model, as someone who knows PyMC would use it."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from support import some_values

import salmonformula as sf
from salmonformula.families import FAMILIES
from salmonformula.lowering.kernel_op import LogLikelihood
from salmonformula.lowering.names import Names, distinct

pytestmark = pytest.mark.usefixtures("interpreted")


def test_variables_are_named_by_part_and_term_and_labelled_by_level(survey):
    lowered = sf.Model("length ~ poly(temp, 2) + river + (flow | site)", survey).to_pymc()
    assert all(name.isidentifier() for name in [*lowered.named_vars, *lowered.coords])
    assert {"length_Intercept", "length_sd_flow_site", "length_cor_1_flow_site", "length_sigma"} < set(
        lowered.named_vars
    )
    assert lowered.coords["length_river_dim"] == ("river[Taf/Taff]", "river[Usk]", "river[Wye]")
    assert lowered.coords["length_1_flow_site_dim"][0] == "S0"


def test_prior_predictive_draws_follow_the_priors(survey):
    priors = [sf.prior("constant(2)", term="flow"), sf.prior("normal(100, 0.01)", kind="Intercept")]
    priors += [sf.prior("constant(3)", kind="sd"), sf.prior("constant(4)", kind="sigma")]
    lowered = sf.Model("length ~ flow + (1 | site)", survey, priors=priors).to_pymc()
    drawn = pm.sample_prior_predictive(500, model=lowered, random_seed=1)["prior_predictive"]["length"].to_numpy()
    residuals = drawn - (100 + 2 * (survey["flow"] - survey["flow"].mean()).to_numpy())
    assert residuals.mean() == pytest.approx(0, abs=0.2)
    assert residuals.std() == pytest.approx(5, rel=0.03)


@pytest.mark.parametrize(
    ("name", "zero", "theirs"),
    [
        ("hurdle_negbinomial", "hu", pm.HurdleNegativeBinomial),
        ("zero_inflated_negbinomial", "zi", pm.ZeroInflatedNegativeBinomial),
    ],
)
def test_the_mixtures_with_zeros_are_pymcs_own(name, zero, theirs):
    counts = np.arange(6)
    ours, at_counts = (FAMILIES[name].distribution(np.full(size, 2.5), shape=1.3, **{zero: 0.3}) for size in (2000, 6))
    expected = pm.logp(theirs.dist(psi=0.7, mu=2.5, alpha=1.3), counts).eval()
    np.testing.assert_allclose(pm.logp(at_counts, counts).eval(), expected, rtol=1e-6)
    shares = (pm.draw(ours, random_seed=1)[:, None] == counts).mean(axis=0)
    np.testing.assert_allclose(shares, np.exp(expected), atol=0.035)


def test_pymc_can_transform_the_model(survey):
    lowered = sf.Model("count ~ flow", survey, family="poisson").to_pymc()
    assert lowered.named_vars_to_dims["count"] == ("count_dim",)
    fixed = pm.do(lowered, {"count_flow": 0.0, "count_Intercept": np.log(7)})
    assert pm.draw(fixed["count"], 20, random_seed=1).mean() == pytest.approx(7, rel=0.03)


def test_one_matrix_of_correlations_takes_one_prior(survey):
    with pytest.raises(sf.SalmonFormulaError, match="group="):
        sf.Model("length ~ (flow + area | site)", survey, priors=sf.prior("lkj(3)", term="cor(1, area | site)"))


def test_the_compiled_likelihood_is_rebuilt_in_another_process(survey):
    model = sf.Model("length ~ flow", survey)
    eta = model.likelihood.inputs(some_values(model))[0]
    copy = pickle.loads(pickle.dumps(LogLikelihood(model)))
    assert copy.model.likelihood.packed.address != model.likelihood.packed.address
    assert copy(eta)[0].eval() == model.likelihood.value_and_gradient(eta)[0]


def test_second_derivatives_of_the_compiled_likelihood_are_refused(survey):
    eta = pt.dvector()
    gradient = pt.grad(LogLikelihood(sf.Model("length ~ flow", survey))(eta)[0], eta)
    with pytest.raises(pytensor.gradient.NullTypeGradError, match="second derivatives"):
        pt.grad(gradient.sum(), eta)


def test_names_and_labels_never_repeat():
    names = Names()
    assert [names.new(text) for text in ("a:b", "a * b", "a_b_2", "2nd", "draw")] == [
        "a_b", "a_b_2", "a_b_2_2", "x2nd", "draw_2",
    ]  # fmt: skip
    assert distinct(["a:b:c", "a:b:c"]) == ("a:b:c", "a:b:c'")
