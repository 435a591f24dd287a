"""The mean life of a system of many parts."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

import pandas_lognormal as pln
from pandas_lognormal.decisions.voting import at_least


@pytest.mark.parametrize("needed", [1, 2, 300, 599, 600])
def test_like_exponential_parts_fail_at_harmonic_gaps(needed):
    system = pln.k_out_of_n(needed, [pln.Exponential(0.01)] * 600)
    assert system.mean() == approx(100 * (1 / np.arange(needed, 601)).sum(), rel=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_the_mean_of_unlike_parts_is_the_area_under_their_reliability(seed):
    rng = np.random.default_rng(seed)
    parts = [pln.Lognormal(rng.normal(), rng.lognormal(-0.5, 0.7)) for _ in range(9)]
    parts += [pln.Weibull(rng.uniform(0.5, 8), rng.lognormal()) for _ in range(8)]
    parts += [pln.k_out_of_n(2, parts[:4]), pln.parallel(parts[8:11])]
    system = pln.k_out_of_n(int(rng.integers(2, len(parts))), parts)
    log_t = np.linspace(-30, 30, 6001)
    area = integrate.trapezoid(np.exp(log_t) * system.reliability(np.exp(log_t)), log_t)
    assert system.mean() == approx(area, rel=1e-9)


@pytest.mark.parametrize("sigma", [1e-6, 1, 12])
def test_the_mean_holds_for_sudden_failures_and_for_long_tails(sigma):
    # The means of the first, second and third failures add up to three mean lives.
    part = pln.Lognormal(3, sigma)
    first, second, third = (pln.k_out_of_n(k, [part] * 3).mean() for k in (3, 2, 1))
    assert first + second + third == approx(3 * part.mean(), rel=1e-10)
    shorter_of_two = 2 * part.mean() * special.ndtr(-sigma / np.sqrt(2))
    assert second + 2 * first == approx(3 * shorter_of_two, rel=1e-10)


def test_a_threshold_adds_to_the_mean():
    system = pln.k_out_of_n(2, [pln.Weibull(1, 100, threshold=50)] * 3)
    assert system.mean() == approx(50 + 100 * 5 / 6, rel=1e-10)


def test_tiny_chances_keep_their_digits():
    p = np.array([1e-4, 0.1, 0.4, 0.9, 0.99])
    with np.errstate(all="ignore"):
        up, down = at_least(40, np.tile(np.log(p), (101, 1)), np.tile(np.log1p(-p), (101, 1)))
    assert up == approx(stats.binom.logsf(39, 101, p), rel=1e-9, abs=1e-15)
    assert down == approx(stats.binom.logcdf(39, 101, p), rel=1e-9, abs=1e-15)
