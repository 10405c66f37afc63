import json
from pathlib import Path

import pandas as pd
import pytest

FROM_R = Path(__file__).parent / "from_r"


@pytest.fixture(scope="session")
def table():
    """Twelve sites over sixteen years, shuffled, with a sixth of the surveys missing."""
    return pd.read_csv(FROM_R / "table.csv")


@pytest.fixture(scope="session")
def answers():
    return json.loads((FROM_R / "answers.json").read_text())
