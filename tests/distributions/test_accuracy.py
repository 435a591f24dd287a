"""Every formula against mpmath, out to 35 standard deviations."""

import mpmath as mp
import numpy as np
import pytest

import pandas_lognormal as pln
from pandas_lognormal.distributions.families import NORMAL

from reference import HARD

mp.mp.dps = 60
Z = [-35, -20, -9.5, -4, -1, 0, 0.3, 2, 5.9, 6.1, 9.5, 20, 35]


class TrueLognormal:
    def __init__(self, mu, sigma):
        self.mu, self.sigma = mp.mpf(mu), mp.mpf(sigma)
        self.ours = pln.Lognormal(mu, sigma)

    def z(self, t):
        return (mp.log(t) - self.mu) / self.sigma

    def total(self, t):
        return -mp.log(mp.ncdf(-self.z(t))) if self.z(t) > 0 else -mp.log1p(-mp.ncdf(self.z(t)))

    def hazard(self, t):
        return mp.npdf(self.z(t)) / (self.sigma * t * mp.ncdf(-self.z(t)))

    def residual(self, t):
        mean = mp.exp(self.mu + self.sigma**2 / 2)
        return mean * mp.ncdf(self.sigma - self.z(t)) / mp.ncdf(-self.z(t)) - t


class TrueWeibull(TrueLognormal):
    def __init__(self, shape, scale):
        self.mu, self.sigma = mp.log(scale), 1 / mp.mpf(shape)
        self.ours = pln.Weibull(shape, scale) if shape != 1 else pln.Exponential(1 / scale)

    def total(self, t):
        return mp.exp(self.z(t))

    def hazard(self, t):
        return self.total(t) / (self.sigma * t)

    def residual(self, t):
        return self.sigma * mp.exp(self.mu + self.total(t)) * mp.gammainc(self.sigma, self.total(t))


TRUTHS = [
    *(TrueLognormal(*pair) for pair in [(5, 0.1), (-3, 1), (9, 3), (2, 0.01)]),
    *(TrueWeibull(*pair) for pair in [(0.4, 30), (1, 512), (3.5, 1e4)]),
]


def close(ours, truth):
    return ours == pytest.approx(float(truth), rel=1e-10, abs=1e-300)


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda truth: repr(truth.ours))
def test_functions_of_time_agree_with_mpmath(truth):
    for z in Z:
        t = float(mp.exp(truth.mu + truth.sigma * z))
        ours, total, hazard = truth.ours, truth.total(mp.mpf(t)), truth.hazard(mp.mpf(t))
        assert close(ours.cumulative_hazard(t), total)
        assert close(ours.reliability(t), mp.exp(-total))
        assert close(ours.cdf(t), -mp.expm1(-total))
        assert close(ours.hazard(t), hazard)
        assert close(ours.pdf(t), hazard * mp.exp(-total))
        assert close(ours.mean_residual_life(t), truth.residual(mp.mpf(t)))
        if z < 0:
            assert close(ours.quantile(float(-mp.expm1(-total))), t)
        elif total < 700:
            assert close(ours.reliable_life(float(mp.exp(-total))), t)


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda truth: repr(truth.ours))
@pytest.mark.parametrize("share", [0.01, 0.9, 0.999999])
def test_missions_from_any_age_agree_with_mpmath(truth, share):
    for z in Z:
        age = float(mp.exp(truth.mu + truth.sigma * z))
        mission = truth.ours.reliable_life(share, age=age)
        end = mp.mpf(age) + mission
        used = truth.total(end) - truth.total(mp.mpf(age))
        assert close(mission, mission - (used + mp.log(share)) / truth.hazard(end))
        assert close(truth.ours.conditional_reliability(mission, age), mp.exp(-used))


@pytest.mark.parametrize("sigma", [1e-4, 2e-3, 0.05, 0.3, 0.7, 1, 3, 10])
def test_the_lognormal_hazard_peaks_where_its_slope_is_zero(sigma):
    z = mp.findroot(lambda z: mp.npdf(z) / mp.ncdf(-z) - z - sigma, 1 / sigma - sigma)
    assert close(pln.Lognormal(2, sigma).hazard_peak(), mp.exp(2 + sigma * z))


def test_the_hazard_survives_the_underflow_of_density_and_reliability():
    case = HARD["tail_hazard"]
    hazard = pln.Lognormal(case["mu"], case["sigma"]).hazard(case["t"])
    assert hazard == pytest.approx(case["hazard"], rel=1e-10)


def test_the_solvers_table_of_the_normal_tail_agrees_with_mpmath():
    z = np.r_[np.random.default_rng(0).uniform(-12, 12, 200), -9, 9, 300]
    with np.errstate(all="ignore"):
        curve = NORMAL.log_survival(z)
    for x, value, first, second in zip(map(mp.mpf, z), *curve, strict=True):
        hazard = mp.npdf(x) / mp.ncdf(-x)
        assert close(value, mp.log(mp.ncdf(-x)))
        assert close(first, -hazard)
        assert close(second, -hazard * (hazard - x))
