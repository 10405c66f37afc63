import pytest

from salmonformula import SalmonFormulaError
from salmonformula.formula import Name, bind, column_list, constant, error_at, names, parse_expression


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2 + 1/4", -3.75),
        ("'a'", "a"),
        ("TRUE", True),
        ("-1:2", [-1, 0, 1, 2]),
        ("3:1", [3, 2, 1]),
        ("c(0, 2:3, (1 + 4))", [0, 2, 3, 5]),
        ("seq(0, 1, by = 0.5)", [0, 0.5, 1]),
    ],
)
def test_constant(text, value):
    assert repr(constant(parse_expression(text))) == repr(value)


@pytest.mark.parametrize("text", ["age", "1/0", "9^9^9", "1:1e9", "1:Inf", "'a' + 1", "seq(1, 2, by = 0)"])
def test_not_a_constant(text):
    with pytest.raises(SalmonFormulaError):
        constant(parse_expression(text))


def test_names_are_columns_in_order():
    assert names(parse_expression("f(b + a, 'c', by = c(b, d))")) == ("b", "a", "d")


def test_column_list():
    assert column_list(parse_expression("'site'")) == ("site",)
    assert column_list(parse_expression("c(site, 'year')")) == column_list(parse_expression("site:year"))
    with pytest.raises(SalmonFormulaError, match="Expected a column"):
        column_list(parse_expression("site + year"))


def test_bind_matches_names_before_positions():
    bound = bind(parse_expression("f(b, age = a)"), ("age", "time", "by"), 1)
    assert bound == {"age": Name("a"), "time": Name("b")}


@pytest.mark.parametrize(
    ("text", "message"),
    [("f(a, tme = b)", "Did you mean 'time'"), ("f(a, b, c)", "too many"), ("f(time = b)", "needs its argument 'age'")],
)
def test_bind_refuses(text, message):
    with pytest.raises(SalmonFormulaError, match=message):
        bind(parse_expression(text), ("age", "time"), 1)


def test_error_points_at_the_node_on_its_own_line():
    node = parse_expression("a +\n  log(b) + c").left.right
    assert str(error_at(node, "No.")).splitlines() == ["No.", "      log(b) + c", "      ^^^^^^"]


def test_error_on_a_long_line_shows_only_the_neighbourhood():
    node = parse_expression(f"{'a' * 300} + wrong + {'b' * 300}").left.right
    _, line, carets = str(error_at(node, "No.")).splitlines()
    assert len(line) < 130
    assert line[carets.index("^") : len(carets)] == "wrong"
