import random

import pytest

from salmonformula import SalmonFormulaError
from salmonformula.formula import parse


def smooth(text):
    (found,) = parse(f"y ~ {text}").formulas[0].rhs.smooths
    return found


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("te(x, z, k = c(5, 5), bs = 'cr', fx = FALSE)", "te(x, z, k = 5)"),
        ("te(x, z, k = c(-1, 7), m = rep(1, 2), bs = c('tp', 'ps'))",
         'te(x, z, k = c(-1, 7), bs = c("tp", "ps"), m = 1)'),
        ("te(lon, lat, day, d = 2:1)", 'te(lon, lat, day, bs = c("tp", "cr"), d = c(2, 1))'),
        ("ti(x, z, mc = c(0, 1), np = F)", "ti(x, z, mc = c(FALSE, TRUE), np = FALSE)"),
        ("te(x, `a b`, bs = 'cc', knots = list(`a b` = c(0, 9)))",
         'te(x, `a b`, bs = "cc", knots = list(`a b` = c(0, 9)))'),
        ("s(day, knots = list(day = c(0, 365)), bs = 'cc')", 's(day, bs = "cc", knots = c(0, 365))'),
        ("s(x, f, bs = 'fs', xt = list(bs = 'cr'), m = 2)", 's(x, f, bs = "fs", m = 2, xt = "cr")'),
        ("s(x, z, bs = c('tp', 'tp'), select = TRUE)", "s(x, z, select = TRUE)"),
        ("t2(x, f, bs = c('ps', 're'), m = list(c(2, 1), 2), full = T)",
         't2(x, f, bs = c("ps", "re"), m = list(c(2, 1), 2), full = TRUE)'),
    ],
)  # fmt: skip
def test_a_smooth_has_one_spelling(text, written):
    assert str(smooth(text)) == written
    assert smooth(written) == smooth(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("te(x, z, k = c(4, 5, 6))", "3 values for 2 margins"),
        ("te(x, z, w, d = c(2, 2))", "must add to 3"),
        ("te(x, z, d = 2, bs = 'cc')", "takes one variable"),
        ("te(x, z, bs = 'fs')", "is not supported"),
        ("te(x, z, k = 2)", "from 3 to 200"),
        ("te(x, z, bs = 'cc', knots = c(0, 1))", "which variable"),
        ("te(x, z, bs = 'cc', knots = list(w = c(0, 1)))", "knots names 'w'"),
        ("te(x, z, mc = TRUE)", "no argument 'mc'"),
        ("te(x, z) + ti(z, x)", "smoothed twice"),
        ("te(x, z):f", "by = group"),
        ("s(x, z, bs = c('cr', 'cc'))", "write te"),
        ("s(x, z, m = 3, k = 6)", "from 7 to 200"),
        ("s(x, m = c(2, 1))", "order of the penalty"),
        ("s(x, bs = 'cr', k = 4, knots = 1:5)", "all k knots"),
        ("s(x, bs = 'ts', fx = TRUE)", "defined by its penalty"),
        ("s(x, bs = 'fs')", "a number and a factor"),
        ("s(x, f, bs = 'fs', m = c(2, 0))", "cannot end in 0"),
        ("s(x, xt = 'cr')", 'only with bs = "fs"'),
        ("s(x, by = f, id = 1)", "id of s"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(SalmonFormulaError, match=message):
        parse(f"y ~ {text}")


def test_any_options_are_refused_or_read_back_the_same():
    rng, read = random.Random(1), 0
    values = {
        "k": ["4", "c(5, -1)", "12", "4:6", "'a'"],
        "bs": ["'ps'", "'fs'", "'re'", "'cc'", "c('tp', 'cp')", "'ts'", "c()"],
        "m": ["1", "0", "c(2, 0)", "list(c(1, 2), 3)", "list()"],
        "d": ["c(2, 1)", "2", "c(1, 1)"],
        "fx": ["TRUE", "c(1, 0)"],
        "knots": ["c(0, 1)", "1:4", "list(z = c(0, 1))", "list()"],
        "xt": ["'cc'", "list(k = 1)"],
        "mc": ["FALSE"],
        "by": ["f"],
        **dict.fromkeys(("select", "first", "full", "np"), ("TRUE", "FALSE")),
    }
    for _ in range(1500):
        options = [f"{key} = {rng.choice(values[key])}" for key in rng.sample(list(values), rng.randint(0, 3))]
        text = (
            f"{rng.choice(['s', 'te', 'ti', 't2'])}({', '.join(['x', 'z', 'log(w)'][: rng.randint(1, 3)] + options)})"
        )
        try:
            found = smooth(text)
        except SalmonFormulaError:
            continue
        assert smooth(str(found)) == found, text
        read += 1
    assert read > 400
