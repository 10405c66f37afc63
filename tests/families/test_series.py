"""The sums behind the Tweedie and Conway-Maxwell-Poisson densities and the tails, at awkward values."""

import itertools

import numpy as np
import pytest
from laws import Tweedie, compois
from scipy import special, stats

from salmonformula.families import family_named, symbolic
from salmonformula.families.series import Series
from salmonformula.families.tails import beta_odds, gamma_odds


def assert_slopes(series, *arguments):
    _, *slopes = series.evaluate(*arguments)
    for number, slope in enumerate(slopes):
        step = 1e-6 * np.maximum(np.abs(arguments[number]), 1e-3)
        moved = ([x + sign * step * (j == number) for j, x in enumerate(arguments)] for sign in (1, -1))
        above, below = (series(*own) for own in moved)
        np.testing.assert_allclose(slope, (above - below) / (2 * step), rtol=2e-4, atol=1e-5)


def test_gamma_tails():
    a, chance = np.array(list(itertools.product([0.2, 1, 3, 40, 2e4], [1e-40, 1e-5, 0.2, 0.5]))).T
    for x, side in ((stats.gamma.ppf(chance, a), 1), (stats.gamma.isf(chance, a), -1)):
        np.testing.assert_allclose(gamma_odds(a, np.log(x)), side * special.logit(chance), atol=1e-8)
        assert_slopes(gamma_odds, a, np.log(x))
    assert gamma_odds(1.0, np.log(5000.0)) == pytest.approx(5000)  # where the chance itself underflows


def test_beta_tails():
    a, b, chance = np.array(list(itertools.product([0.3, 1, 7, 900], [0.5, 2, 30, 4e3], [1e-12, 0.01, 0.5]))).T
    logit = special.logit(stats.beta.ppf(chance, a, b))
    np.testing.assert_allclose(beta_odds(a, b, logit), special.logit(chance), atol=1e-8)
    np.testing.assert_allclose(beta_odds(b, a, -logit), -special.logit(chance), atol=1e-8)
    assert_slopes(beta_odds, a, b, logit)
    assert_slopes(beta_odds, b, a, -logit)


def test_the_tweedie_density_on_any_scale_and_far_into_its_tails():
    cases = [
        (mu * ratio, mu, cv2 * mu ** (2 - power), power)
        for mu, cv2, power, ratio in itertools.product([1e-7, 3e8], [0.01, 20], [1.02, 1.5, 1.98], [0, 1e-9, 1.1, 30])
    ]
    rows = [[y, np.log(mu), np.log(phi), power, 1] for y, mu, phi, power in cases]
    ours = symbolic.evaluate(family_named("tweedie").log_density_graph(), np.array(rows))
    np.testing.assert_allclose(ours, [Tweedie(*rest, most=9000).logpdf(y) for y, *rest in cases], rtol=1e-9)
    z, shape = np.array(list(itertools.product([-30, 0.5, 4, 11], [0.02, 1, 45]))).T
    assert_slopes(Series("tweedie", "log_clump_sum", 2), z, shape)


@pytest.mark.parametrize(("mu", "phi"), list(itertools.product([1e-6, 0.3, 1.5, 14, 900], [0.03, 0.4, 1, 25])))
def test_the_compois_density_and_draws(mu, phi):
    law, series = compois(mu, phi), Series("compois", "compois_log_density", 2)
    y = np.round([0, 1, mu, 1.2 * mu + 3])
    np.testing.assert_allclose(series(np.log(mu), 1 / phi, y), law.logpmf(y), rtol=1e-8, atol=1e-9)
    assert_slopes(series, np.full(4, np.log(mu)), np.full(4, 1 / phi), y)
    draws = family_named("compois").drawer(np.random.default_rng(1), np.full(20_000, mu), phi=np.array(phi))
    for count in np.quantile(draws, [0.02, 0.2, 0.5, 0.8, 0.98]):
        assert (draws <= count).mean() == pytest.approx(law.cdf(count), abs=0.012)


def test_a_series_gives_up_at_once_on_impossible_values():
    odd = np.array([np.nan, np.inf, 1e300])
    assert np.isnan(Series("tweedie", "log_clump_sum", 2)(odd, 1.0)).all()
    assert np.isnan(Series("compois", "compois_log_density", 2)(odd, 1.0, 2.0)).all()
