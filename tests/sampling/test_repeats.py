import pandas as pd
import pytest

from salmonformula.sampling.diagnostics import Diagnostics
from salmonformula.sampling.repeats import _remedy
from salmonformula.sampling.settings import Settings


@pytest.mark.parametrize(
    ("divergences", "ess", "draws", "before", "after"),
    [
        (0, 900, 4000, (0.8, 1), None),
        (3, 900, 4000, (0.8, 1), (0.97, 1)),
        (0, 350, 4000, (0.8, 1), (0.8, 3)),
        (0, 200, 4000, (0.97, 1), (0.97, 5)),
        (9, 900, 4000, (0.8, 3), (0.97, 3)),
        (0, 100, 4000, (0.8, 3), (0.8, 6)),
        (0, 100, 4000, (0.97, 6), None),
        (90, 100, 4000, (0.97, 1), None),
        (0, 100, 400, (0.8, 1), None),
    ],
)
def test_each_trouble_gets_its_remedy_and_the_repeats_end(divergences, ess, draws, before, after):
    found = Diagnostics(pd.DataFrame({"rhat": [1.0], "ess_bulk": ess, "ess_tail": ess}), divergences, draws)
    careful = _remedy(found, Settings(target_accept=before[0], thin=before[1]))
    assert (careful and (careful.target_accept, careful.thin)) == after
