import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln

PAIRS = [
    (pln.Lognormal(3, 0.8, 5), stats.lognorm(0.8, 5, np.exp(3))),
    (pln.Weibull(1.7, 40, 5), stats.weibull_min(1.7, 5, 40)),
    (pln.Weibull(0.6, 40, 5), stats.weibull_min(0.6, 5, 40)),
    (pln.Exponential(0.02, 5), stats.expon(5, 50)),
]


def test_worked_example_with_median_5000():
    life = pln.Lognormal.from_median(5000, 0.2)
    assert (life.mean(), life.std(), life.mode()) == approx((5101, 1030, 4804), abs=0.5)
    assert life.var() == approx(1.0619e6, abs=50)
    assert life.reliability(3000) == approx(0.99468, abs=5e-6)
    assert life.reliable_life(0.95) == approx(3598.3, abs=0.05)


def test_worked_example_with_median_20000():
    life = pln.Lognormal.from_median(20_000, 0.5)
    assert life.pdf(5000) == approx(3.4175e-6, abs=5e-11)
    assert life.cdf(5000) == approx(0.002781, abs=5e-7)  # Excel's LOGNORM.DIST
    assert life.hazard(5000) == approx(3.427e-6, abs=5e-10)


@pytest.mark.parametrize(("tail", "sigma"), [(0.10, 0.6498), (0.05, 0.5063)])
def test_a_fatigue_band_gives_the_sigma_of_its_percentiles(tail, sigma):
    life = pln.Lognormal.from_quantiles({1 - tail: 63_620, tail: 12_030})
    assert (life.mu, life.sigma) == approx((10.228, sigma), abs=1e-4)


def test_constructors_give_back_what_they_were_given():
    assert pln.Lognormal.from_moments(100, 30).to_scipy().stats() == approx((100, 900))
    assert pln.Lognormal.from_error_factor(10, 3).to_scipy().ppf([0.5, 0.95]) == approx([10, 30])
    life = pln.Lognormal.from_scipy(stats.lognorm(0.5, 7, scale=np.exp(2)))
    assert (life.mu, life.sigma, life.threshold) == approx((2, 0.5, 7))


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_every_distribution_agrees_with_scipy(ours, theirs):
    t = np.array([-1, 0, 4, 6, 30, 200])
    assert ours.pdf(t) == approx(theirs.pdf(t))
    assert ours.reliability(t) == approx(theirs.sf(t))
    assert ours.hazard(t) == approx(theirs.pdf(t) / theirs.sf(t))
    assert ours.to_scipy().cdf(t) == approx(theirs.cdf(t))
    assert ours.quantile([0, 0.3, 1]) == approx(theirs.ppf([0, 0.3, 1]))
    assert (ours.mean(), ours.var(), ours.median()) == approx((*theirs.stats(), theirs.median()))
    assert ours.conditional_reliability(10, [0, 2, 9]) == approx(
        theirs.sf([10, 12, 19]) / theirs.sf([0, 2, 9])
    )
    assert ours.mean_residual_life(2) == approx(theirs.mean() - 2)
    assert ours.reliable_life(0.9, age=2) == approx(theirs.ppf(0.1) - 2)
    grid = np.linspace(5.0001, 100, 20_000)
    assert ours.mode() == approx(grid[theirs.pdf(grid).argmax()], abs=0.01)
    assert stats.kstest(ours.sample(2000, rng=1), theirs.cdf).pvalue > 0.01


@pytest.mark.parametrize(("life", "at_zero", "at_infinity", "peak"), [
    (pln.Weibull(2, 10), 0, np.inf, np.inf),
    (pln.Weibull(0.5, 10), np.inf, 0, 0),
    (pln.Exponential(0.1), 0.1, 0.1, 0),
])  # fmt: skip
def test_hazards_have_their_limits_at_the_ends(life, at_zero, at_infinity, peak):
    assert life.hazard([0, np.inf]) == approx([at_zero, at_infinity])
    assert life.hazard_peak() == peak
    assert (life.pdf(np.inf), life.reliability(np.inf), life.reliability(0)) == (0, 0, 1)
    assert life.conditional_reliability([0, np.inf], 5).tolist() == [1, 0]


def test_a_lognormal_has_its_limits_at_the_ends():
    life = pln.Lognormal(1, 1)
    assert life.hazard([0, np.inf]).tolist() == life.pdf([0, np.inf]).tolist() == [0, 0]
    assert life.conditional_reliability([0, np.inf], 50).tolist() == [1, 0]
    assert life.reliable_life([1, 0], age=50).tolist() == [0, np.inf]


@pytest.mark.parametrize("life", [pln.Lognormal(np.nan, 1, 5), pln.Weibull(2, np.nan, 5)])
def test_missing_parameters_never_give_a_number(life):
    for method in ("pdf", "cdf", "hazard", "reliability", "mean_residual_life", "quantile"):
        assert np.isnan(getattr(life, method)([0, 1])).all()


def test_series_align_by_label_and_keep_their_index():
    life = pln.Lognormal(pd.Series({"a": 0, "b": 1}), pd.Series({"b": 2, "a": 1}))
    result = life.cdf(pd.Series({"b": np.exp(3), "a": 1}))
    assert result.to_dict() == approx({"b": stats.norm.cdf(1), "a": 0.5})
    assert list(result.index) == ["b", "a"]
    assert life.sample(3, rng=0).index.tolist()[2:4] == [("a", 2), ("b", 0)]
    with pytest.raises(ValueError, match="labels differ"):
        life.cdf(pd.Series([1, 2]))


def test_arrays_broadcast():
    assert pln.Lognormal([0, 1, 2], 1).cdf([[1], [2]]).shape == (2, 3)
    assert isinstance(pln.Lognormal(0, 1).cdf(1), float)


def test_a_distribution_cannot_be_changed():
    mu = np.array([1.0, 2.0])
    life = pln.Lognormal(mu, 1)
    mu[0] = life.mu[1] = 9
    assert life == pln.Lognormal([1, 2], 1) == pickle.loads(pickle.dumps(life))
    with pytest.raises(AttributeError, match="immutable"):
        life.mu = 3


@pytest.mark.parametrize(("call", "message"), [
    (lambda: pln.Lognormal(1, 0), "sigma must be positive"),
    (lambda: pln.Weibull(2, -1), "scale must be positive"),
    (lambda: pln.Exponential(np.inf), "rate must be positive"),
    (lambda: pln.Lognormal(1, 1).reliable_life(90), "90 % is 0.90"),
    (lambda: pln.Lognormal(1, 1).conditional_reliability(-1, 5), "mission must be zero or more"),
    (lambda: pln.Lognormal(1, 1).cdf(pd.Timedelta("1h")), "Divide by the unit"),
    (lambda: pln.Lognormal(1, 1).cdf("5"), "must be numeric"),
    (lambda: pln.Lognormal.from_quantiles({0.1: 5, 0.9: 4}), "later than"),
    (lambda: pln.Lognormal.from_quantiles({10: 5, 90: 9}), "between 0 and 1"),
    (lambda: pln.Lognormal.from_error_factor(5, 0.5), "above 1"),
    (lambda: pln.Lognormal.from_scipy(stats.norm()), "lognorm"),
])  # fmt: skip
def test_bad_arguments_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
