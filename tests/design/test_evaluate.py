import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from salmonformula import SalmonFormulaError
from salmonformula.design import add_stage, evaluate, numeric
from salmonformula.formula import parse
from salmonformula.formula import parse_expression as node

FRAME = pd.DataFrame(
    {
        "area": [2.0, 0.0, 4.0],
        "gap": [1.0, np.nan, -1.0],
        "depth": ["1.5", "dry", "2"],
        "comma": ["1,5", "2", "3"],
        "river": pd.Categorical(["Usk", "Dee", "Usk"]),
        "date": pd.to_datetime(["2016-01-01", "2016-01-11", "2016-03-01"]),
    },
    index=[10, 20, 10],
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("aera", "Did you mean 'area'"),
        ("1 + log(area)", "'area' is 0 in row 20"),
        ("1/area", "divides by zero"),
        ("sqrt(area - 1)", "row 20, where 'area' is 0.0"),
        ("exp(gap)", "'gap' is missing in row 20"),
        ("depth", "'dry' in row 20"),
        ("depth > 1", "'dry' in row 20"),
        ("comma", "decimal point"),
        ("river", "is a factor"),
        ("date", "as.numeric(date)"),
        ("date > 2016", "is not one"),
        ("poly(area, 2)", "several columns"),
        ("poly(area, 3)", "needs 4 distinct values"),
        ("np.log(area)", "Write log()"),
        ("system('ls')", "system() is not available"),
        ("max(area, 1)", "pmax(area, 1)"),
        ("area > 0 && gap > 0", "a single &"),
        ("river > 'Dee'", "no order"),
        ("area == True", "write TRUE"),
        ("cut(area, c(0, 5), labels = FALSE)", "Widen the breaks"),
        ("relevel(river, 'usk')", "Did you mean 'Usk'"),
    ],
)
def test_the_error_gives_the_place_or_the_fix(text, message):
    with pytest.raises(SalmonFormulaError) as caught:
        numeric(node(text), FRAME)
    assert message in str(caught.value)


def test_missing_data_may_pass_but_bad_arithmetic_may_not():
    np.testing.assert_array_equal(numeric(node("gap > 0"), FRAME, allow_missing=True), [1, np.nan, 0])
    with pytest.raises(SalmonFormulaError, match="'gap' is -1 in row 10"):
        numeric(node("log(gap)"), FRAME, allow_missing=True)


@pytest.mark.parametrize(
    "column",
    [
        *(pd.Series([1, None, 0], dtype=dtype) for dtype in ("Int64", "Float32", "int64[pyarrow]", object)),
        *(pd.Series([True, None, False], dtype=dtype) for dtype in ("boolean", "bool[pyarrow]", object)),
        *(pd.Series(["1", None, " 0"], dtype=dtype) for dtype in ("str", "string", "large_string[pyarrow]", object)),
        pd.Series([Decimal(1), pd.NA, Decimal(0)]),
        pd.Series([1, np.nan, "0"]),
        pd.to_timedelta(pd.Series([1, None, 0]), unit="D"),
    ],
)
def test_any_way_of_storing_numbers(column):
    np.testing.assert_array_equal(numeric(node("x"), column.to_frame("x"), allow_missing=True), [1, np.nan, 0])


@pytest.mark.parametrize("dtype", [object, "datetime64[ns]", "date32[pyarrow]"])
def test_dates(dtype):
    frame = pd.DataFrame({"day": pd.Series([datetime.date(1970, 1, 2), datetime.date(1970, 2, 1)], dtype=dtype)})
    assert numeric(node("as.numeric(day)"), frame).tolist() == [1, 31]
    assert numeric(node("day - '1970-01-02'"), frame).tolist() == [0, 30]
    assert evaluate(node("day > '1970-01-15'"), frame).tolist() == [False, True]
    assert evaluate(node("factor(day)"), frame).tolist() == ["1970-01-02", "1970-02-01"]


def test_evaluate_keeps_the_index_and_a_plain_column():
    pd.testing.assert_series_equal(evaluate(node("date"), FRAME), FRAME["date"])
    assert evaluate(node("area + 1"), FRAME).index.tolist() == [10, 20, 10]


def test_even_breaks_are_those_of_r():
    assert evaluate(node("cut(area, 2)"), FRAME).tolist() == ["(-0.004,2]", "(-0.004,2]", "(2,4]"]


@pytest.mark.parametrize("text", ["scale(area)", "area - mean(area)", "as.numeric(factor(area))"])
def test_transforms_can_be_reused(text):
    learnt = {}
    whole = numeric(node(text), FRAME, transforms=learnt)
    assert numeric(node(text), FRAME[2:], transforms=learnt) == whole[2:]


def test_the_result_is_not_a_view_of_the_table():
    numeric(node("area"), FRAME)[:] = -1
    assert FRAME["area"].tolist() == [2, 0, 4]


def stages(column):
    return parse(f"y ~ stage({column}, parr = 1:2, fry = 0, adult = 3)").stages


def test_add_stage():
    frame = pd.DataFrame({"age": [0.0, 2.0, np.nan]})
    stage = add_stage(frame, stages("age"))["stage"]
    assert list(stage.cat.categories) == ["parr", "fry", "adult"]
    assert stage.cat.codes.tolist() == [1, 0, -1]
    assert list(frame) == ["age"]


def test_a_value_in_no_stage():
    with pytest.raises(SalmonFormulaError, match=r"no stage \(7\), in row 1"):
        add_stage(pd.DataFrame({"age": [0, 7]}), stages("age"))


def test_a_column_called_stage_may_only_be_the_one_staged():
    frame = pd.DataFrame({"age": [0], "stage": [3]})
    assert add_stage(frame, stages("stage"))["stage"].tolist() == ["adult"]
    with pytest.raises(SalmonFormulaError, match="Rename"):
        add_stage(frame, stages("age"))
