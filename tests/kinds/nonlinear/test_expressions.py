"""Each function in nl(), compiled and in NumPy, against SciPy; and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hearing import said_of
from scipy import special, stats
from support import assert_gradient_is_right, numeric_gradient, some_values

import salmonformula as sf
from salmonformula.kinds.nonlinear.functions import DIRECT, SEVERAL, definitions
from salmonformula.predictors.draws import Draws

RNG = np.random.default_rng(0)
ROWS = 140  # more than one block of the kernel
DATA = pd.DataFrame({"x": RNG.uniform(0.1, 1.2, ROWS), "z": RNG.normal(size=ROWS), "g": list("abcd") * (ROWS // 4)})
DATA["y"], DATA["w"] = 2 * DATA["x"] + RNG.normal(0, 0.2, ROWS), DATA["x"] * (np.arange(ROWS) % 5 > 0)
X, W, A, B = DATA["x"].to_numpy(), DATA["w"].to_numpy(), 0.7, 0.45
U = A * X
PRIORS = [sf.prior("normal(0.5, 1)", part=name, term="Intercept", lb=0) for name in "ab"]

IN_NUMPY = "exp expm1 log log1p log2 log10 sqrt square sin cos tan sinh cosh tanh atan abs fabs sign"
OF_ONE = {name: getattr(np, name) for name in IN_NUMPY.split()} | {
    "erfc": special.erfc, "Phi": special.ndtr, "inv_logit": special.expit, "logit": special.logit,
    "log1p_exp": special.softplus, "log_inv_logit": special.log_expit, "inv_cloglog": stats.gumbel_l.cdf,
    "I": np.positive, "inv": np.reciprocal, "log1m": lambda u: np.log(1 - u),
}  # fmt: skip
CASES = {f"{name}(a * x) - b": function(U) - B for name, function in OF_ONE.items()} | {
    "a * x / (b + x)": U / (B + X),
    "-a^2 + +x^b": X**B - A**2,
    "abs(x - a) * step(x - b)": abs(X - A) * (X >= B),
    "pow(a, b * x)": A ** (B * X),
    "log(a * x, base = b)": np.log(U) / np.log(B),
    "pmin(a * x, b, 0.4) + fmax(x, a)": np.minimum(U, 0.4) + np.maximum(X, A),
    "pmax(a * x, b) + fmin(x, a)": np.maximum(U, B) + np.minimum(X, A),
    "a * (x > b & x <= a) + b * (x < b | x >= a)": np.where((X > B) & (X <= A), A, B),
    "a * (x != b && !(x == a)) + b * (x > a || x > b)": A + B * (X > B),
    "plogis(x, a, b) + qlogis(a, scale = b)": stats.logistic(A, B).cdf(X) + B * special.logit(A),
    "pnorm(x, sd = b) + dnorm(x, a, b)": stats.norm(0, B).cdf(X) + stats.norm(A, B).pdf(X),
    "SSmicmen(x, a, b) + SSlogis(x, 2, a, b)": U / (B + X) + 2 / (1 + np.exp((A - X) / B)),
    "SSfpl(x, 1, 3, a, b)": 1 + 2 / (1 + np.exp((A - X) / B)),
    "SSasymp(x, a, 2, b)": A + (2 - A) * np.exp(-np.exp(B) * X),
    "SSasympOff(x, 2, a, b)": 2 * (1 - np.exp(-np.exp(A) * (X - B))),
    "SSgompertz(x, 2, a, b)": 2 * np.exp(-A * B**X),
    'a * (g == "b") + b * scale(x)': A * (DATA["g"] == "b").to_numpy() + B * stats.zscore(X, ddof=1),
    # In a fifth of the rows w is 0, where a slope or a branch is undefined.
    "ifelse(w > 0, a * log(w), b)": np.where(W > 0, A * np.log(X), B),
    "(w / a)^b + sqrt(a * w) + w^b": (W / A) ** B + np.sqrt(A * W) + W**B,
}


def test_every_function_has_a_case():
    assert not [name for name in (*DIRECT, *SEVERAL, *definitions()) if not any(name in case for case in CASES)]


@pytest.mark.parametrize("expression", CASES)
def test_the_value_and_the_gradient(expression):
    fixed = [sf.prior(f"constant({value})", part=name) for name, value in {"a": A, "b": B}.items()]
    model = sf.Model(f"y ~ nl({expression}); a ~ 1; b ~ 1", DATA, priors=fixed)
    named = {"a": A, "b": B, "y": 1.3}
    values, likelihood = np.array([[named[parameter.part] for parameter in model.layout.parameters]]), model.likelihood
    found = model.kind.expected("y", model.kind.data, Draws(values, RNG))[0]
    np.testing.assert_allclose(found, CASES[expression], atol=1e-12)
    np.testing.assert_allclose(likelihood.pointwise(values)[0], stats.norm(CASES[expression], 1.3).logpdf(DATA["y"]))
    inputs = likelihood.inputs(values)[0]
    expected = numeric_gradient(lambda own: likelihood.value_and_gradient(np.append(inputs[:-2], own))[0], inputs[-2:])
    np.testing.assert_allclose(likelihood.value_and_gradient(inputs)[1][-2:], expected, rtol=1e-6, atol=1e-6)


def test_any_terms_and_several_responses_have_the_right_gradient():
    formula = """count ~ nl(log(c * x / (b + x))) + z + offset(log(x)); c ~ nl(exp(a)); a ~ s(z, k = 4) + (1 | g)
    b ~ 1; zi ~ z; y ~ nl(d * sqrt(count + 1)); d ~ 0 + g; grade ~ y"""
    data = DATA.assign(count=RNG.poisson(3 * X), grade=RNG.integers(3, size=ROWS))
    family = {"count": "zero_inflated_poisson", "grade": "cumulative"}
    model = sf.Model(formula, data, family, [*PRIORS, sf.prior("normal(0, 2)", part="d")])
    assert_gradient_is_right(model)
    values = some_values(model)
    total = model.likelihood.value_and_gradient(model.likelihood.inputs(values)[0])[0]
    assert model.likelihood.pointwise(values).sum() == pytest.approx(total)


def test_a_linear_expression_is_the_plain_model():
    data = DATA.assign(n=9, k=RNG.integers(10, size=ROWS))
    curve = sf.Model("k | trials(n) ~ nl(a + b * x); a ~ 1; b ~ 1", data, priors=PRIORS)
    values = np.array([[A, B]])
    np.testing.assert_allclose(*(m.likelihood.pointwise(values) for m in (curve, sf.Model("k | trials(n) ~ x", data))))
    assert "nl() gives the logit of mu" in str(curve)


def test_a_prior_for_the_part_covers_its_intercept_where_the_columns_are_zero():
    priors = [sf.prior("normal(0, 3)", part="a"), sf.prior("normal(1, 2)", "Intercept", "b")]
    table = sf.Model("y ~ nl(a * x + b); a ~ z; b ~ z", DATA, priors=priors).priors
    assert list(table.loc["a", "prior"]) == ["normal(0, 3)"] * 2
    assert table.loc[("b", "(Intercept)"), "prior"] == "normal(1, 2), at the mean of the predictors"
    assert table.loc[("b", "z"), "source"] == "default"
    said = said_of("y ~ nl(a * x); a ~ z", DATA, priors=sf.prior("normal(2, 0.5)", part="a"))
    assert "also that of its z, which it keeps away from zero" in said


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ nl(a * x + b + k); a ~ 1; b ~ 1", "'k' is not a column, and has no line"),
        ("y ~ nl(a * x + b + k); a ~ 1; b ~ 1; k ~ 1", r'k needs a prior.*sf.prior\("normal\(.*part="k"'),
        ("y ~ nl(a * x + b); a ~ 1; b ~ 1; k ~ 1", "no part 'k'"),
        ("y ~ nl(a * x + b + z); a ~ 1; b ~ 1; z ~ 1", "'z' is a column, and also has a line"),
        ("y ~ nl(a * y + b); a ~ 1; b ~ 1", "on both sides"),
        ("y ~ nl(a * x + shape); a ~ 1; shape ~ 1", "kept for a family's own parameter"),
        ("y ~ nl(2 * x)", "has no parameter"),
        ("y ~ nl(a * x) + 1; a ~ 1", "has no intercept"),
        ("y ~ nl(a * x):z; a ~ 1", "must stand alone"),
        ("y ~ nl(a * x, b); a ~ 1; b ~ 1", "too many arguments"),
        ("y ~ nl(a * x); a ~ nl(b); b ~ nl(a)", "in terms of itself"),
        ("y ~ nl(a * x); a ~ nl(b) + z; b ~ 1", "must be all of the line"),
        ("y ~ nl(a * x); z ~ nl(a * x); a ~ 1", "cannot share"),
        ("y ~ nl(system(a)); a ~ 1", r"system\(\) is not available"),
        ("y ~ nl(max(a, x)); a ~ 1", "write pmax"),
        ("y ~ nl(round(a * x)); a ~ 1", "on columns alone"),
        ("y ~ nl(x %% a); a ~ 1", "cannot be applied to a parameter"),
        ("y ~ nl(a * g + b); a ~ 1; b ~ 1", "should hold numbers"),
        ("y ~ nl(a * log(w) + b); a ~ 1; b ~ 1", "needs values above zero"),
        ("y ~ nl(sqrt(-a - b - x)); a ~ 1; b ~ 1", "No values that the priors allow"),
        (f"y ~ nl({'sinh(' * 20}a{')' * 20}); a ~ 1", "too long"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(formula, DATA, priors=PRIORS)
