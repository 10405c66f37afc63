import numpy as np
import pandas as pd
import pytest
from small_models import unsampled

import salmonformula as sf


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 1, (400, 4)), columns=["east", "north", "day", "y"])
    table = table[table["east"] + table["north"] < 1.1]
    return table.assign(shore=np.where(table["east"] < 0.4, "west", "east"), site=np.arange(len(table)) % 4)


def painted(axes, point):
    return any(path.contains_point(point) for path in axes.collections[0].get_paths() if len(path))


def test_a_third_variable_slices_the_surface_of_the_joint_margin(data):
    figure = unsampled(sf.Model("y ~ te(day, east, north, d = c(1, 2), k = c(3, 6))", data)).plot_effects()
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes] == [("east", "north")] * 3
    assert [axes.get_title() for axes in figure.axes] == [
        f"y at day = {v:.2f}" for v in data["day"].quantile([0.1, 0.5, 0.9])
    ]
    assert len({tuple(axes.collections[0].levels) for axes in figure.axes}) == 1
    assert painted(figure.axes[0], (0.3, 0.3))
    assert not painted(figure.axes[0], (0.75, 0.75))


def test_a_level_is_masked_far_from_its_own_points(data):
    east, west = (
        unsampled(sf.Model("y ~ shore + te(east, north, k = 3, by = shore)", data)).plot_effects("te(east, north)").axes
    )
    assert (east.get_title(), west.get_title()) == ("y at shore = east", "y at shore = west")
    assert [painted(axes, (0.7, 0.2)) for axes in (east, west)] == [True, False]


def test_a_factor_smooth_has_a_curve_for_each_group(data):
    fit = unsampled(sf.Model('y ~ s(day, k = 4) + s(day, factor(site), bs = "fs", k = 4)', data))
    for figure in (fit.plot_effects(), fit.plot_effects("day")):
        common, by_site = ([line for line in axes.lines if line.get_gid() != "rug"] for axes in figure.axes)
        assert (len(common), len(by_site)) == (1, 4)
    for line, groups in ((common[0], False), (by_site[2], True)):
        expected = fit.predict(pd.DataFrame({"day": line.get_xdata(), "site": 2}), groups=groups)["mean"]
        np.testing.assert_allclose(line.get_ydata(), expected)
