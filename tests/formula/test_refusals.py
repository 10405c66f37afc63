import pytest

from salmonformula import SalmonFormulaError
from salmonformula.formula import parse


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no formula"),
        (None, "must be text"),
        ("~ x", "left-hand side"),
        ("y + x", "has no ~"),
        ("y = x", "Write =="),
        ("y ~ x z", "Unexpected 'z'"),
        ("y ~ x +", "stops where a term"),
        ("y ~ x\n + z", "end of the line before"),
        ("y ~ x)", "closes nothing"),
        ("y ~ log(x\np ~ z", "Unexpected 'p'"),
        ("y ~ log(x", "never closed"),
        ("y ~ x ~ z", "one ~"),
        ("y ~ x, family = 'poisson'", "arguments of fit()"),
        ("y ~ I(x == “a”)", "curly quote"),
        ("y ~ x – 1", "typographic dash"),
        ("y ~ I(x > 0 and z > 0)", "write &"),
        ("y ~ I(not x)", "write !"),
        ("y ~ I(x %in% [1, 2])", "c(1, 2)"),
        ("y ~ I(0 < x < 1)", "cannot be chained"),
        ("y ~ {x + 1}", "I(...)"),
        ("y ~ d$x", "column alone"),
        ("y ~ x %o% z", "%o% is not supported"),
        ("y ~ 'x'", "For a column write x"),
        ("y ~ 2 * x", "2 is not a term"),
        ("y ~ 1/x", "I(1/x)"),
        ("y ~ x > 0", "I(...)"),
        ("y ~ (x + z)^0.5", "whole number"),
        ("y ~ . - yaer", "Did you mean 'year'"),
        ("y ~ x + 1 | g", "own parentheses"),
        ("y ~ x:(1 | g)", "stand alone"),
        ("y ~ (0 | g)", "Nothing is left"),
        ("y ~ (1 | 1)", "Name the grouping"),
        ("y ~ (s(x) | g)", "Only an intercept and fixed terms"),
        ("y ~ (1 | g) + (x | g)", "The intercept varies by g in both"),
        ("y ~ (1 | gr(g, df = 3))", 'Add dist = "student"'),
        ("y ~ (1 | gr(g, dist = 'cauchy'))", "not supported"),
        ("y ~ (1 | gr(g, cov = A + B))", "cov = takes a name"),
        ("y ~ (1 | mm(a, b))", "mm() is not supported"),
        ("y ~ x * ricker(S)", "ricker() must stand alone"),
        ("y ~ x:offset(z)", "offset() must stand alone"),
        ("y ~ s(x):g", "by = group"),
        ("y ~ daily(daily(x))", "cannot go inside"),
        ("y ~ mo(x)", "Monotonic effects are not implemented"),
        ("y ~ s(x, bs = 'ad')", '"tp", "ts", "cr"'),
        ("y ~ s(x, sp = 1)", "lower k"),
        ("y ~ s(x, 5)", "options by name"),
        ("y ~ s(x, k = 2)", "from 3 to 200"),
        ("y ~ s(x, z, bs = 'cr')", "one variable"),
        ("y ~ s(x, knots = c(0, 1))", "ends of a cycle"),
        ("y ~ s(x) + s(x, k = 5)", "smoothed twice"),
        ("y | subset(w) ~ x", "subset() is not supported"),
        ("y | trials(n) + mi(c) ~ x", "mi() is not supported"),
        ("cbind(a, b, c) ~ x", "cbind(successes, failures)"),
        ("mvbind(a, b) ~ x", "line of its own"),
        ("y ~ x; y ~ z", "two formulas for y"),
        ("y[old] ~ x", "No stages are declared"),
        ("y[olde] ~ x; stage(age, old = 1)", "Did you mean 'old'"),
        ("y ~ stage(age, a = 0:1, b = 1:2)", "age 1 is in both 'a' and 'b'"),
        ("y ~ stage(age, a = 0); stage(age, a = 1)", "one set of stages"),
        ("y ~ stage(age, 0, 1)", "by name"),
    ],
)
def test_the_error_gives_the_cause_or_the_fix(text, message):
    with pytest.raises(SalmonFormulaError) as caught:
        parse(text, ["y", "x", "year"])
    assert message in str(caught.value)


def test_dot_needs_columns():
    with pytest.raises(SalmonFormulaError, match="no data here"):
        parse("y ~ .")


LIMITS = {
    "50,000": "x + " * 20_000 + "x",
    "nests more than 40": "(" * 5000 + "x" + ")" * 5000,
    "more than 40 deep": "-" * 5000 + "x",
    "chains more than 100": "I(" + "x + " * 5000 + "x)",
    "100 operations": "x | " * 5000 + "x",
    "more than 500 terms": " * ".join(f"x{i}" for i in range(60)),
    "500 terms": "(" + " + ".join(f"x{i}" for i in range(400)) + ")^400",
    "500 group effects": " + ".join(f"(1 | g{i}:(a * b * c * d * e * f * g * h))" for i in range(400)),
    "1,000,000 steps": " + ".join(["(a * b * c * d * e * f * g * h)^8"] * 1000),
}


@pytest.mark.parametrize("message", LIMITS)
def test_limits(message):
    with pytest.raises(SalmonFormulaError, match=message):
        parse(f"y ~ {LIMITS[message]}")
