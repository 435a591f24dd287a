import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln

import oracle
from reference import CASES, case_rows, fit_table, quietly

THRESHOLDS = [name for name, case in CASES.items() if "with_fitted_threshold" in case["expect"]]


def test_both_threshold_cases_match_mpmath():
    frame = pd.concat({name: case_rows(name) for name in THRESHOLDS}, names=["case", "row"])
    with pytest.warns(pln.FitWarning, match="1 not_identified"):
        params = frame.lognorm.fit(by="case", threshold="fit").params
    for name in THRESHOLDS:
        expected = dict(CASES[name]["expect"]["with_fitted_threshold"])
        assert params.loc[name, "status"] == expected.pop("status")
        assert params.loc[name, list(expected)].to_dict() == approx(expected, 1e-6, 1e-9)
    assert params["threshold"].isna().sum() == 1


def test_standard_errors_allow_for_the_fitted_threshold():
    rows = case_rows(THRESHOLDS[0])
    row = rows.lognorm.fit(threshold="fit").params.iloc[0]
    best, steps = row[["mu", "sigma", "threshold"]].to_numpy(float), np.diag([1e-3, 1e-3, 0.1])

    def loglik(mu, sigma, threshold):
        return stats.lognorm.logpdf(rows["lower"], sigma, threshold, np.exp(mu)).sum()

    bends = [
        [
            sum(i * j * loglik(*(best + i * a + j * b)) for i in (1, -1) for j in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(bends) / 4))) * np.diag(steps)
    assert row[["mu_se", "sigma_se", "threshold_se"]].tolist() == approx(errors, rel=1e-3)


def test_a_weibull_threshold_matches_scipy():
    ages = 500 + 100 * np.random.default_rng(0).weibull(3, 200)
    fit = pd.Series(ages).lognorm.fit(dist="weibull", threshold="fit")
    expected = stats.weibull_min.fit(ages, 3, loc=490, scale=100)
    assert (fit.shape, fit.threshold, fit.scale) == approx(expected, rel=1e-4)


def test_a_profile_that_falls_from_zero_gives_zero():
    ages = pd.Series([100, 700, 850, 900, 950, 1000])  # skewed the wrong way for any threshold
    fit = ages.lognorm.fit(threshold="fit")
    assert (fit.threshold, fit.mu) == approx((0, np.log(ages).mean()))


def test_an_exponential_threshold_is_the_first_failure():
    fit = pd.Series([5, 30, 40, 80]).lognorm.fit(
        failed=[0, 1, 1, 0], dist="exponential", threshold="fit"
    )
    assert (fit.threshold, fit.rate) == (30, approx(2 / 60))


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_a_fitted_threshold_is_never_the_spike_nor_worse_than_none(dist):
    frame = oracle.tiny_groups(150, seed=6, late=False, spreads=(0.1, 2))
    with quietly():
        three, two = (frame.lognorm.fit(by="g", dist=dist, threshold=t).params for t in ("fit", 0))
    ok = three["status"] == "ok"
    assert ok.any() and "not_converged" not in set(three["status"])
    assert (three["loglik"] > two["loglik"] - 1e-6)[ok].all()
    assert (three["threshold"] <= frame.groupby("g")["upper"].min())[ok].all()


def test_a_fitted_threshold_has_no_bounds():
    with pytest.raises(ValueError, match="not regular"):
        fit_table("ball_bearings", threshold="fit").interval("mu")
