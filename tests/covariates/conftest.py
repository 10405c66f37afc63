"""Every warning in these tests is either expected by name or a failure."""

import warnings

import pytest

from salmonformula import SalmonFormulaWarning


@pytest.fixture(autouse=True)
def strict_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", SalmonFormulaWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield
