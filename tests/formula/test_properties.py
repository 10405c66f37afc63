import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from salmonformula import SalmonFormulaError
from salmonformula.formula import Call, Name, Number, String, parse, parse_expression

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def nested(leaves, operators, wrappers):
    def extend(inner):
        joined = st.builds("{} {} {}".format, inner, st.sampled_from(operators), inner)
        return joined | st.builds(str.format, st.sampled_from(wrappers), inner)

    return st.recursive(st.sampled_from(leaves), extend, max_leaves=10)


EXPRESSIONS = nested(
    ["a", "`b c`", "2", "1e-7", "'s'", "TRUE", "pi"],
    ["+", "-", "*", "/", "^", ":", "%%", "%in%", "&", "|"],
    ["({})", "-{}", "!{}", "f({})", "g(k = {}, 1)", "({} < 1)"],
)
TERMS = nested(["a", "b", "c", "log(d)", "`e f`"], ["+", "+", ":", "*", "/", "%in%"], ["({})", "({})^2"])
EXTRAS = ["0", "offset(o)", "s(x, k = 4)", "(a:b + b || g/h)", "daily(u * v)", "ricker(S)", "stage(age, a = -1:2)"]
CHARACTERS = st.sampled_from([*map(chr, range(128)), *"é²٣“−\u00a0\u2028\ufeff🐟"])
PIECES = [*"ab.~~++-*/:^|(())[],=;\n#`'!10 ", "%in%", "s(", "gr(", "stage(", "daily(", "cbind(", "trials(", "k=", "c("]


@seeded
@given(EXPRESSIONS)
def test_an_expression_reads_back(text):
    node = parse_expression(text)
    assert parse_expression(str(node)) == node


@seeded
@given(st.text(CHARACTERS, min_size=1), st.floats(min_value=0, allow_nan=False))
def test_any_name_text_or_number_reads_back(text, value):
    node = Call("f", (Name(text), String(text), Number(abs(value))))
    assert parse_expression(str(node)) == node


@seeded
@given(TERMS, TERMS, st.lists(st.sampled_from(EXTRAS), max_size=4))
def test_a_program_reads_back_with_the_same_labels(kept, removed, extras):
    program = parse(" + ".join([f"y ~ {kept} - ({removed})", *extras]))
    again = parse(str(program))
    assert again == program
    assert [term.label for term in again.formulas[0].rhs.terms] == [t.label for t in program.formulas[0].rhs.terms]


@settings(seeded, max_examples=400)
@given(st.sampled_from(["", "y ~ "]), st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(CHARACTERS))
def test_junk_is_either_a_formula_or_our_own_error(start, junk):
    try:
        program = parse(start + junk, ["a", "b"])
    except SalmonFormulaError as error:
        assert str(error)
    else:
        assert parse(str(program)) == program
