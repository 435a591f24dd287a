"""A known sigma, a common sigma, and pooling."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_lognormal as pln

import oracle
import plans
from reference import TABLES, quietly

MOTORS = pln.datasets.load("motor_insulation")


def fit_motors(**options):
    with quietly():
        return MOTORS.lognorm.fit("hours", failed="failed", by="celsius", **options)


def test_one_failure_is_enough_with_a_known_sigma():
    frame = pd.DataFrame({"part": ["a", "b"], "age": np.exp([2, 3])})
    fit = frame.lognorm.fit(by="part", sigma=pd.Series({"b": 2, "a": 0.5}).rename_axis("part"))
    assert fit.params[["mu", "sigma", "mu_se"]].to_numpy().ravel() == approx([2, 0.5, 0.5, 3, 2, 2])
    assert fit.interval("mu").loc["b", "upper"] == approx(stats.norm.ppf(0.975, 3, 2))


def test_a_known_shape_gives_the_weibayes_scale():
    fit = pd.Series([3, 4, 12]).lognorm.fit(failed=[1, 0, 0], dist="weibull", shape=2)
    assert (fit.scale, fit.shape) == approx((13, 2))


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
    with pytest.warns(pln.FitWarning, match="18% too small.*ddof=1 or shrink=True"):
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


def test_pooling_recovers_a_sparse_fleet():
    errors, hits = plans.pooled(600, seed=0)
    assert np.sqrt(np.mean(errors**2)) < 0.32
    assert 0.86 < hits.mean() < 0.94


def test_a_pooled_group_is_its_posterior_mean_on_a_grid():
    frame = plans.sparse_fleet(100, seed=1)[0]
    fit = frame.lognorm.fit(by="g", shrink=True)
    params, prior = fit.params, np.concatenate(fit._model.prior)
    assert params["borrowed"].corr(params["failures"]) < -0.5
    assert set(params["status"][params["failures"] == 0]) == {"pooled"}
    mu, s = np.meshgrid(np.linspace(5, 11, 240), np.linspace(-2.5, 1.5, 120))
    fleet = stats.norm.pdf(mu, prior[0], prior[2] ** 0.5) * stats.norm.pdf(
        s, prior[1], prior[3] ** 0.5
    )
    for g in (params["failures"].idxmin(), params["failures"].idxmax()):
        rows = frame[frame["g"] == g].assign(
            lower=frame["age"], upper=frame["age"].where(frame["failed"])
        )
        weight = fleet * np.exp(oracle.loglik(rows, mu, np.exp(s)))
        assert fit.mu[g] == approx(np.average(mu, weights=weight), abs=0.01)
        lower = fit.interval("median", side="lower")["lower"][g]
        assert np.average(np.exp(mu) < lower, weights=weight) == approx(0.05, abs=0.012)


@pytest.mark.parametrize(
    "options", [{}, {"dist": "weibull"}, {"dist": "exponential"}, {"sigma": 1}]
)
def test_pooling_gives_every_tiny_group_an_estimate_and_an_interval(options):
    frame = oracle.tiny_groups(60, seed=5, spreads=(0.3, 1.5), scales=(50, 500))
    fit = frame.lognorm.fit(by="g", shrink=True, **options)
    bounds = fit.interval("quantile", 0.1)
    assert set(fit.params["status"]) == {"ok", "pooled"}
    assert ((bounds["lower"] < bounds["estimate"]) & (bounds["estimate"] < bounds["upper"])).all()


@pytest.mark.parametrize(("options", "message"), [
    ({"shrink": True}, "at least 4 groups"),
    ({"sigma": 0}, "positive"), ({"sigma": "pooled"}, "a number, a Series by group"),
    ({"sigma": pd.Series([1.0] * 4)}, "row labels are never taken for groups"),
    ({"sigma": 1, "dist": "weibull"}, "Give shape= instead"), ({"shape": 1}, "Give sigma= instead"),
    ({"sigma": 1, "dist": "exponential"}, "spread is fixed"),
    ({"sigma": 1, "ddof": 1}, "cannot be combined"),
    ({"sigma": "common", "shrink": True}, "cannot be"),
])  # fmt: skip
def test_unsupported_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit_motors(**options)
