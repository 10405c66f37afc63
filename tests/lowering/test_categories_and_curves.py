"""The PyMC graphs of ordinal, categorical and nonlinear responses."""

import numpy as np
import pymc as pm
import pytest
from kinds.categories.diets import diets
from lowering.test_same_density import INTERPRETED, assert_same_posterior

import salmonformula as sf

DATA = diets(50, seed=1).assign(dose=lambda table: table["n"] / 2)
CURVE = [sf.prior("normal(1, 1)", part=name, term="Intercept", lb=0) for name in "ab"]
EACH = [sf.prior(f"normal({k - 2}, 1)", "Intercept", term=f"(Intercept)[{k}]") for k in (1, 2, 3)]
QUICK = {"random_seed": 1, "compile_kwargs": {"mode": INTERPRETED}}


@pytest.mark.parametrize(
    ("formula", "family", "priors"),
    [
        ("state ~ length + (1 | site)", "cumulative", None),
        ("state | weights(n) ~ noise", "cumulative(probit)", EACH),
        ("state ~ 1", "cumulative(cloglog)", None),
        ("I(grade > 2) ~ noise", "cumulative(cauchit)", None),
        ("prey ~ length; musnail ~ 1", "categorical", None),
        ("mass ~ nl(ifelse(dose > 0, a * log(dose), b) + (dose / a)^b) + noise; a ~ 1; b ~ 1", None, CURVE),
        ("n ~ nl(pmax(a * noise, 0) + Phi(b) * log1p_exp(a - noise)); a ~ sex; b ~ 1", "poisson", CURVE),
    ],
)
def test_the_graph_has_the_compiled_posterior(formula, family, priors):
    assert_same_posterior(sf.Model(formula, DATA, family, priors), "pymc")


@pytest.mark.parametrize("priors", [sf.prior("normal(0, 1)", "Intercept"), EACH])
def test_prior_draws_have_rising_thresholds_and_follow_the_path(priors):
    left = 'factor(text, levels = c("poor", "fair", "good", "prime"))'
    graph = sf.Model(f"{left} ~ 1; mass ~ text", DATA, {"text": "cumulative"}, priors).to_pymc()
    fixed = pm.do(graph, {"mass_Intercept": 0.0, "mass_text": np.array([1.0, 2, 3]), "mass_sigma": 1e-9})
    drawn = pm.sample_prior_predictive(30, fixed, **QUICK)
    assert (np.diff(drawn["prior"]["text_Intercept"]) > 0).all()
    assert list(drawn["prior"]["text_category_dim"].values) == ["poor", "fair", "good", "prime"]
    text, mass = (drawn["prior_predictive"][name].values for name in ("text", "mass"))
    np.testing.assert_allclose(mass, np.array([2, 0, 1, 3])[text], atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "family", "priors", "name"),
    [
        ("prey ~ length", "categorical", None, "prey_probability"),
        ("mass ~ nl(a * length / (b + length)); a ~ sex; b ~ 1", None, CURVE, "mass_mean"),
    ],
)
def test_the_graph_takes_new_rows(formula, family, priors, name):
    model = sf.Model(formula, DATA, family, priors)
    graph = model.to_pymc()
    point = {
        rv.name: value for rv, value in zip(graph.free_RVs, pm.draw(graph.free_RVs, mode=INTERPRETED), strict=True)
    }
    before = graph[name].eval(point, mode=INTERPRETED, on_unused_input="ignore")
    pm.set_data(**graph.prepare(DATA.iloc[[7, 3]]), model=graph)
    np.testing.assert_allclose(graph[name].eval(point, mode=INTERPRETED, on_unused_input="ignore"), before[[7, 3]])
