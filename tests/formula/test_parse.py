from dataclasses import replace

import pytest

from salmonformula import SalmonFormulaWarning
from salmonformula.formula import Binary, Call, Name, Number, Rhs, Smooth, Stages, Term, parse, parse_expression
from salmonformula.formula.smooth_terms import Margin


def rhs(text, columns=None):
    return parse(f"y ~ {text}", columns).formulas[0].rhs


@pytest.mark.parametrize(
    ("written", "expanded"),
    [
        ("a * b - b:a", "a + b"),
        ("a:b + c", "c + a:b"),
        ("b + a:b", "b + b:a"),
        ("(a + b + c)**2", "a + b + c + a:b + a:c + b:c"),
        ("a/b/c", "a + a:b + a:b:c"),
        ("a - 1", "0 + a"),
        ("a - a", "1"),
        ("offset(log(a)) + b + offset(c)", "b + offset(log(a)) + offset(c)"),
        ("splines::ns(a,df=3)", "ns(a, df = 3)"),
        ("poly(a, 2, raw = T) + T", "poly(a, 2, raw = TRUE) + T"),
        ("(1|a/b)", "(1 | a) + (1 | a:b)"),
        ("(1|a+b) + (1|a)", "(1 | a) + (1 | b)"),
        ("(x||g) + (z-1|g)", "(1 + x || g) + (0 + z | g)"),
        ("(x|gr(g, cor=FALSE, by=r))", "(1 + x || gr(g, by = r))"),
        ("(1|gr(g, dist='student'))", '(1 | gr(g, dist = "student", df = 3))'),
        ("s(x, k=-1) + s(x, z, k=12, by=g)", "s(x) + s(x, z, k = 12, by = g)"),
        ("a + daily(t * f) + daily(s(x)) + cjs()", "cjs() + daily(t + f + t:f + s(x)) + a"),
        ("a + # why\n b + poly(c\n, 2)\n", "a + b + poly(c, 2)"),
    ],
)
def test_expansion(written, expanded):
    assert str(rhs(written)) == expanded
    assert rhs(expanded) == rhs(written)


@pytest.mark.parametrize(
    ("written", "deparsed"),
    [
        ("I(a>0&b=='x')", 'I(a > 0 & b == "x")'),
        ("(a+b)/c^2%%d", "(a + b)/c^2%%d"),
        ("c(1e-3, 1e5, 120000, .5, 2L, 1e-4, 2 : 5)", "c(0.001, 1e+05, 120000, 0.5, 2, 1e-04, 2:5)"),
        ("`wet.width` + `0+ fry` + `TRUE` + höhe", "wet.width + `0+ fry` + `TRUE` + höhe"),
        (r"f('say \"hi\"', `a\`b`)", r'f("say \"hi\"", `a\`b`)'),
    ],
)
def test_expressions_are_written_as_r_writes_them(written, deparsed):
    node = parse_expression(written)
    assert str(node) == deparsed
    assert {node} == {parse_expression(deparsed)}


def test_a_tree_built_by_hand_gets_the_parentheses_it_needs():
    assert str(Binary("*", Binary("+", Name("a"), Name("b")), Number(2))) == "(a + b) * 2"


def test_pi_is_the_constant_unless_it_is_a_column():
    assert rhs("sin(pi * x)").names() == ("x",)
    assert rhs("sin(pi * x)", ["pi", "x"]).names() == ("pi", "x")


def test_a_squared_variable_is_the_variable_with_a_warning():
    with pytest.warns(SalmonFormulaWarning, match=r"poly\(x, 2\)"):
        assert rhs("x^2") == rhs("x")


def test_dot_leaves_out_the_responses():
    program = parse("k | trials(n) ~ . - b; a ~ .", ["k", "n", "a", "b", "0+ fry"])
    assert str(program) == "k | trials(n) ~ a + `0+ fry`\na ~ b + `0+ fry`"


@pytest.mark.parametrize(
    ("lhs", "part", "trials"),
    [
        ("`0+ fry`", "0+ fry", "None"),
        ("log(y)", "log(y)", "None"),
        ("k | trials(n)", "k", "n"),
        ("cbind(k, n - k)", "k", "k + (n - k)"),
        ("depletion(n, pass=pass, by=c(site,year))", "depletion(n, pass = pass, by = c(site, year))", "None"),
    ],
)
def test_left_sides(lhs, part, trials):
    (formula,) = parse(f"{lhs} ~ 1").formulas
    assert (formula.part, formula.label, str(formula.trials), formula.stage) == (part, part, trials, None)


def test_stages_on_a_line_or_inline():
    declared = "stage(age, fry = 0, parr = 1:2, old = c(3, 5))"
    program = parse(f"y ~ stage * x\n{declared}\nsurvival[parr] ~ x")
    assert program.stages == Stages("age", (("fry", (0,)), ("parr", (1, 2)), ("old", (3, 5))))
    last = program.formulas[1]
    assert (last.part, last.stage, last.label) == ("survival", "parr", "survival[parr]")
    assert parse(f"y ~ {declared} * x; survival[parr] ~ x") == program == parse(str(program))


def test_pieces_of_a_right_side():
    found = rhs("ricker(S) + a:log(b) + offset(c) + (d | gr(e:f, by = g)) + s(h, bs = 'cr', by = i) + daily(j)")
    assert found.names() == tuple("abcdefghi")
    assert found.specials == (Call("ricker", (Name("S"),)),)
    assert found.daily == Rhs(terms=(Term((Name("j"),)),))
    assert found.smooths == (Smooth("s", (Margin((Name("h"),), "cr"),), "cr", by=Name("i")),)
    assert (found.groups[0].group_label, found.smooths[0].label) == ("e:f", "s(h)")


@pytest.mark.parametrize(("written", "dropped"), [("a * b", "a"), ("(a + b) * c", "b"), ("a:b + b + c", "c")])
def test_interactions_keep_their_labels_when_a_term_is_dropped(written, dropped):
    full = rhs(written)
    smaller = replace(full, terms=tuple(term for term in full.terms if term.label != dropped))
    assert [term.label for term in rhs(smaller).terms] == [term.label for term in smaller.terms]


def test_the_longest_sum_reads_back():
    found = rhs(" + ".join(f"x{i}" for i in range(500)))
    assert len(found.terms) == 500
    assert rhs(found) == found
