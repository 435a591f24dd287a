import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_lognormal as pln

import fleets
import oracle
import plans
from reference import TABLES, quietly

MOTORS = pln.datasets.load("motor_insulation")


def fit_motors(**options):
    with quietly():
        return MOTORS.lognorm.fit("hours", failed="failed", by="celsius", **options)


def test_a_common_sigma_matches_survreg():
    fit, expected = (
        fit_motors(sigma="common"),
        TABLES["motor_insulation"]["common_sigma_170_190_220"],
    )
    assert fit.mu.tolist() == approx([np.nan, *expected["mu"]], rel=1e-6, nan_ok=True)
    assert fit.sigma[170] == approx(expected["sigma"], rel=1e-6)
    # survreg(Surv(hours, failed) ~ 0 + factor(celsius), dist = "lognormal") without 150 degrees
    assert fit.params["mu_se"][1:].tolist() == approx(
        [0.190903077, 0.202712563, 0.211694959], rel=1e-6
    )
    assert fit.interval("median")["method"][150] == "zero-failure"


def test_likelihood_ratio_bounds_with_a_common_sigma_use_every_group():
    fit = fit_motors(sigma="common")
    rows = MOTORS.assign(lower=MOTORS["hours"], upper=MOTORS["hours"].where(MOTORS["failed"]))
    mu = fit.interval("mu", method="lr")["lower"][170]

    def deficit(free):
        pairs = zip((170, 190, 220), (mu, *free[:2]), strict=True)
        return -sum(oracle.loglik(rows[rows["celsius"] == c], m, free[2]) for c, m in pairs)

    best = optimize.minimize(deficit, [7, 6, 0.6], method="Nelder-Mead", tol=1e-9).fun
    assert 2 * (fit.params["loglik"].sum() + best) == approx(stats.chi2.ppf(0.95, 1), abs=1e-5)


def test_many_small_groups_bias_a_common_sigma_but_not_its_bounds():
    frame = plans.simulate(plans.stopped(3, 3), 1000)
    with pytest.warns(pln.FitWarning, match="18% too small.*Add shrink=True"):
        fit = frame.lognorm.fit(by="g", sigma="common")
    pooled_variance = np.log(frame["lower"]).groupby(frame["g"]).var().mean()
    assert frame.lognorm.fit(by="g", sigma="common", ddof=1).sigma[0] == approx(
        pooled_variance**0.5
    )
    assert plans.coverage(fit).min() > 0.93 > 0.9 > plans.coverage(fit, method="lr").min()
    assert fit.interval("sigma")["lower"][0] > fit.sigma[0]


def test_censored_groups_with_a_common_sigma_keep_their_coverage():
    with quietly():
        fit = plans.simulate(plans.stopped(5, 3), 1000).lognorm.fit(by="g", sigma="common")
    assert plans.coverage(fit).min() > 0.92


def test_a_common_sigma_needs_some_spread():
    with pytest.warns(pln.FitWarning, match="2 not_identified"):
        pd.Series([1, 5]).lognorm.fit(by=["a", "b"], sigma="common")


@pytest.mark.parametrize("ddof", [0, 1])
def test_a_common_sigma_says_when_its_bounds_cannot_hold(ddof):
    frame = fleets.watched(np.random.default_rng(0).normal(0, 0.2, 500), 10, (0.1, 0.7), seed=1)
    with pytest.warns(pln.FitWarning) as caught:
        frame.lognorm.fit(by="g", sigma="common", ddof=ddof)
    assert any("bounds cannot hold" in str(w.message) for w in caught)
