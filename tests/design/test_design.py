import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from salmonformula import SalmonFormulaError
from salmonformula.design import Design
from salmonformula.formula import Name, parse

SURVEY = pd.read_csv(Path(__file__).parent / "from_r" / "survey.csv")
ODD = SURVEY.assign(
    one=1.0,
    here="Usk",
    basin=SURVEY["river"].map({"Usk": "south", "Wye": "south", "Dee": "north"}),
    depth=[*SURVEY["z"][:-1], "dry"],
    typed=SURVEY["z"].astype(str),
    gap=SURVEY["river"].where(SURVEY.index != 3),
    tag=SURVEY.index,
)


def build(rhs, frame=ODD, **options):
    return Design(parse(f"y ~ {rhs}").formulas[0].rhs, frame, **options)


def column_names(rhs, frame=ODD):
    return [column.name for column in build(rhs, frame).columns]


def test_names_and_degrees():
    assert column_names("stocked + factor(year > 2015) + habitat * x") == [
        "(Intercept)",
        "stocked",
        "factor(year > 2015)[TRUE]",
        "habitat[riffle]",
        "x",
        "habitat[riffle]:x",
    ]
    assert column_names("0 + stocked") == ["stocked[FALSE]", "stocked[TRUE]"]
    columns = build("poly(z, 2):x").columns
    assert [(c.name, c.degrees) for c in columns[1:]] == [(f"poly(z, 2)[{d}]:x", (d, None)) for d in (1, 2)]


def test_text_sorts_as_in_english():
    levels = ["_z", "10", "2", "a", "A", "a b", "ab", "b", "B", "é", "f"]
    assert build("0 + g", pd.DataFrame({"g": levels[::-1]})).variable_levels(Name("g")) == levels


def test_a_categorical_keeps_its_order_and_loses_unused_levels():
    frame = SURVEY.assign(river=pd.Categorical(SURVEY["river"], ["Tay", "Wye", "Usk", "Dee"], ordered=True))
    assert column_names("river", frame) == ["(Intercept)", "river[Usk]", "river[Dee]"]
    np.testing.assert_array_equal(build("river", frame).matrix(SURVEY), build("river", frame).matrix(frame))


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_storage_does_not_matter(backend):
    frame = SURVEY.convert_dtypes(dtype_backend=backend).set_axis([0] * len(SURVEY))
    before = frame.copy()
    rhs = "river * x + stocked + factor(year) + poly(k, 2)"
    np.testing.assert_array_equal(build(rhs, frame).matrix(frame), build(rhs).matrix(SURVEY))
    pd.testing.assert_frame_equal(frame, before)


def test_numbers_as_text_are_levels_only_when_that_is_plain():
    assert len(column_names("year", SURVEY.astype({"year": str}))) == 4
    assert build("factor(depth)", check=False).columns[-1].name == "factor(depth)[dry]"
    assert "dry" in build("(1 | depth)").groups[0].levels


@pytest.mark.parametrize(
    ("rhs", "message"),
    [
        ("x + one", "one is constant (1 in every row"),
        ("here", "only level is 'Usk'"),
        ("I(z > 99)", "is constant"),
        ("x + z + w + I(x - 2 * z)", "I(x - 2 * z) is aliased with x, z:"),
        ("x + I(x + 1)", "aliased with (Intercept), x:"),
        ("river + basin", "basin[south] is aliased with river[Usk], river[Wye]"),
        ("river:habitat", "drop the intercept"),
        ("basin:river - 1", "No row has that combination"),
        ("factor(tag) + x", "91 fixed coefficients but the data have 90 rows"),
        ("factor(tag):factor(z)", "5,000 columns"),
        ("depth", "'dry' in row 89"),
        ("typed", "as.numeric(typed)"),
        ("gap", "'gap' is missing in row 3"),
        ("(1 | gap)", "'gap' is missing in row 3"),
        ("offset(log(k))", "above zero"),
        ("(1 | here)", "only one level"),
        ("(1 | gr(river, by = habitat))", "one value of by ="),
        ("z + s(z)", "aliased with z."),
        ("poly(z, 2) + s(z, by = river)", "aliased with poly(z, 2)[1]"),
        ("w + s(z, by = w)", "aliased with w."),
        ("s(year, k = 5)", "Set k = 4 or less"),
        ("s(stocked)", "needs 3 distinct values"),
        ("s(river)", "holds categories"),
        ("s(depth)", "'dry' in row 89"),
        ("s(year, bs = 're')", "factor(year)"),
        ("s(z, I(2 * z))", "on one line"),
        ("s(z, by = factor(tag))", "too few distinct values"),
        ("s(z, by = one)", "one is constant"),
    ],
)
def test_the_error_gives_the_cause_or_the_fix(rhs, message):
    with pytest.raises(SalmonFormulaError) as caught:
        build(rhs)
    assert message in str(caught.value)


def test_far_from_zero_is_not_aliased():
    assert len(column_names("year + I(year^2) + I(x + 1e9)")) == 4


def test_an_unseen_fixed_level():
    with pytest.raises(SalmonFormulaError, match="'Tay' in row 0 and 1 other row.*Dee, Usk, Wye"):
        build("river").matrix(SURVEY[:2].assign(river="Tay"))


def test_standardize():
    design = build("log(z) * x + stocked + poly(w, 1) + offset(z) + (0 + x | river)", standardize=True)
    raw = np.column_stack([np.log(SURVEY["z"]), SURVEY["x"]])
    scores = (raw - raw.mean(axis=0)) / raw.std(axis=0, ddof=1)
    untouched = build("0 + as.numeric(stocked) + poly(w, 1)").matrix(SURVEY)
    expected = np.column_stack([scores, untouched, scores.prod(axis=1)])
    np.testing.assert_allclose(design.matrix(SURVEY[:5])[:, 1:], expected[:5])
    np.testing.assert_allclose(design.groups[0].matrix(SURVEY), scores[:, 1:])
    np.testing.assert_array_equal(design.offset(SURVEY), SURVEY["z"])
    assert design.variable_center(Name("x")) == pytest.approx(SURVEY["x"].mean())


def test_standardize_some():
    design = build("x + z", standardize=lambda node: node == Name("z"))
    assert [design.variable_scale(Name(name)) for name in "xz"] == pytest.approx([1, SURVEY["z"].std()])


def test_groups_old_and_new():
    design = build("(x | gr(river:year, by = basin))")
    (group,) = build(design.rhs, state=json.loads(json.dumps(design.state))).groups
    assert (group.levels[:2], group.columns) == (["Dee:2014", "Dee:2015"], ("(Intercept)", "x"))
    assert (group.by_levels, group.level_by.tolist()) == (["north", "south"], [0] * 4 + [1] * 8)
    new = pd.DataFrame({"river": ["Dee", "Tay", "Usk", "Tay"], "year": [2015.0, 2015, 2020, 2015], "basin": "south"})
    assert group.index(new).tolist() == [1, 12, 13, 12]
    assert group.by_index(new).tolist() == [1] * 4


def test_long_tag_numbers_stay_apart():
    assert len(build("(1 | tag)", pd.DataFrame({"tag": [2**60, 2**60 + 1]})).groups[0].levels) == 2


def test_a_saved_state_learns_nothing():
    state = build("x + z").state
    assert len(build("z", state=state).columns) == 2
    with pytest.raises(SalmonFormulaError, match="knows nothing of w"):
        build("w", state=state)


def test_no_rows():
    design = build("river + ns(z, 3) + offset(x) + s(x) + (1 | river:year)")
    none = SURVEY[:0]
    shapes = [design.matrix(none), design.offset(none), design.smooths[0].penalised(none), design.groups[0].index(none)]
    assert [array.shape for array in shapes] == [(0, 6), (0,), (0, 8), (0,)]
    with pytest.raises(SalmonFormulaError, match="no rows"):
        build("x", none)


@pytest.mark.parametrize(
    ("rhs", "label", "widths"),
    [
        ("s(z)", "s(z)", (1, 8)),
        ("s(year)", "s(year)", (1, 2)),
        ("s(z, bs = 'cr')", "s(z)", (1, 8)),
        ("s(z, bs = 'cc')", "s(z)", (0, 8)),
        ("s(x, z)", "s(x, z)", (2, 27)),
        ("s(z, by = w)", "s(z):w", (2, 8)),
        ("s(z) + s(z, by = river)", "s(z):river[Wye]", (1, 8)),
        ("s(river, bs = 're')", "s(river)", (0, 3)),
    ],
)
def test_smooths_are_scaled_and_orthogonal(rhs, label, widths):
    smooth = build(rhs).smooths[-1]
    own = SURVEY if smooth.level is None else SURVEY[SURVEY["river"] == smooth.level]
    fixed, penalised = smooth.fixed(own), smooth.penalised(own)
    assert (smooth.label, (smooth.n_fixed, smooth.n_penalised)) == (label, widths)
    assert (fixed.shape[1], penalised.shape[1]) == widths
    np.testing.assert_allclose(fixed.std(axis=0, ddof=1), 1)
    np.testing.assert_allclose(fixed.T @ penalised, 0, atol=1e-8)
    assert (penalised**2).sum(axis=1).mean() == pytest.approx(1)


def test_a_cyclic_smooth_repeats():
    (smooth,) = build("s(z, bs = 'cc', knots = c(0, 10))").smooths
    np.testing.assert_allclose(smooth.penalised(SURVEY.assign(z=SURVEY["z"] - 20)), smooth.penalised(SURVEY), atol=1e-9)


@pytest.mark.parametrize("units", ["I(z * 1e6 + 1e9)", "I(z/1e6)"])
def test_a_smooth_does_not_depend_on_units(units):
    a, b = (build(f"s({variable})").smooths[0].penalised(SURVEY) for variable in ("z", units))
    np.testing.assert_allclose(a @ a.T, b @ b.T, atol=1e-6)
