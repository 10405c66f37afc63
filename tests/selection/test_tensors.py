import numpy as np
import pandas as pd
import pytest

import salmonformula as sf

QUICK = {"chains": 2, "seed": 1}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(2)
    table = pd.DataFrame(rng.uniform(0, 2, (400, 3)), columns=["x", "z", "null"])
    x, z, noise = table["x"], table["z"], rng.normal(0, 0.3, 400)
    return table.assign(
        plane=x + z + noise,
        twisted=x * z + noise,
        wave=np.sin(4 * x) + z + noise,
        bumps=np.sin(3 * x) * np.sin(np.pi * z) + noise,
        site=np.tile(list("abcde"), 80),
    )


@pytest.mark.parametrize(
    ("formula", "final"),
    [
        ("plane ~ te(x, z)", "x + z"),
        ("twisted ~ t2(x, z)", "x + z + x:z"),
        ("bumps ~ te(x, z)", "te(x, z)"),
        ("wave ~ s(x) + s(z) + ti(x, z)", "z + s(x)"),
        # z does nothing on average, but the interaction rests on it.
        ("bumps ~ x + z + ti(x, z)", "x + z + ti(x, z)"),
        # Alone, its straight part is not x:z.
        ("plane ~ ti(x, z)", "ti(x, z)"),
        ('wave ~ s(x, select = TRUE) + s(z, bs = "ts") + s(null, bs = "cs")', "z + s(x, select = TRUE)"),
        ('plane ~ x + z + s(null) + s(null, site, bs = "fs", k = 4)', 'x + z + null + s(null, site, k = 4, bs = "fs")'),
    ],
)
def test_what_a_smooth_becomes(data, formula, final):
    assert sf.simplify(sf.fit(formula, data, **QUICK)).final.formula.partition("~ ")[2] == final


def test_the_sd_of_one_selected_line_raises_no_warning(data):
    formula = "I(100 * wave) ~ s(x, select = TRUE) + s(z, select = TRUE) + s(null, select = TRUE)"
    assert not sf.fit(formula, data, **QUICK).prior_problems


def test_spike_and_slab_keeps_the_smooths(data):
    fit = sf.fit("bumps ~ te(x, z) + null", data, select=True, **QUICK)
    assert list(fit.summary()["inclusion"].dropna().index.get_level_values("term")) == ["null"]
    assert np.isfinite(fit.loo().elpd)
