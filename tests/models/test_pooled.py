import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special, stats

import pandas_lognormal as pln

import fleets
import oracle
import plans
from reference import quietly


def test_pooling_recovers_a_sparse_fleet():
    with pytest.warns(pln.UnusualGroupWarning, match="303"):  # drawn 3.8 deviations out
        errors, hits = plans.pooled(600, seed=0)
    assert np.sqrt(np.mean(errors**2)) < 0.32
    assert 0.86 < hits.mean() < 0.94


def test_a_pooled_group_is_its_posterior_mean_on_a_grid():
    frame = plans.sparse_fleet(100, seed=1)[0]
    with quietly():
        fit = frame.lognorm.fit(by="g", shrink=True)
    params, (mean, precision) = fit.params, fit._model.prior.take(0)
    assert params["borrowed"].corr(params["failures"]) < -0.5
    assert set(params["status"][params["failures"] == 0]) == {"pooled"}
    mu, s = np.meshgrid(np.linspace(5, 11, 240), np.linspace(-2.5, 1.5, 120))
    fleet = stats.multivariate_normal(mean, np.linalg.inv(precision)).pdf(np.dstack([mu, s]))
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


@pytest.mark.parametrize("sigma", [None, "common"])
def test_the_fleet_is_the_peak_of_the_marginal_likelihood(sigma):
    frame = fleets.watched(np.linspace(-0.8, 0.4, 12), 25, (0.1, 1.5), seed=3)
    mus, logs = np.linspace(-2.5, 2.5, 101)[:, None], np.linspace(-2.2, 0.8, 61)
    rows = frame.assign(lower=frame["age"], upper=frame["age"].where(frame["failed"]))

    def grid(logs):
        points = np.broadcast_arrays(mus, np.exp(logs))
        return np.array([oracle.loglik(part, *points) for _, part in rows.groupby("g")])

    logliks = grid(logs)

    def cost(x):
        taus = np.exp(x[2:])
        prior = stats.norm.logpdf(mus, x[0], taus[0])
        if sigma is None:
            terms = logliks + prior + stats.norm.logpdf(logs, x[1], taus[1])
        else:
            terms = grid(x[1:2]) + prior
        weak = x[2:] - (taus / [5, 0.5][: len(taus)]) ** 2 / 2
        return -special.logsumexp(terms, axis=(1, 2)).sum() - weak.sum()

    best = optimize.minimize(cost, [0, -0.7, -1, -1.5][: 3 if sigma else 4], tol=1e-3).x
    fit = frame.lognorm.fit(by="g", shrink=True, sigma=sigma)
    assert fit._model.prior.mean[:, 0] == approx(best[:2], abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_one_bad_batch_is_found_and_stops_no_other(seed):
    frame = fleets.watched([0] * 29 + [-1.2], 20, (0.1, 0.9), seed)
    with pytest.warns(pln.UnusualGroupWarning, match=r"1 group \(29\)") as caught:
        params = frame.lognorm.fit(by="g", shrink=True).params
    assert len(caught) == 1 and params.index[params["unusual"]].tolist() == [29]
    assert set(params["status"]) <= {"ok", "pooled"}


def test_a_group_that_should_have_failed_and_did_not_is_unusual_too():
    frame = fleets.watched([-0.7] * 11 + [2], 60, (0.1, 0.9), seed=0)
    with pytest.warns(pln.UnusualGroupWarning):
        params = frame.lognorm.fit(by="g", shrink=True).params
    assert params.loc[params["unusual"], "failures"].to_dict() == {11: 0}


@pytest.mark.parametrize("seed", [1, 2, 6, 7, 8, 12, 14, 17])
def test_awkward_fleets_converge(seed):
    frame, options = fleets.awkward(seed)
    with quietly():
        fit = frame.lognorm.fit(by="g", shrink=True, **options)
        assert fit.forecast(frame, 0.1).notna().all(axis=None)
    assert set(fit.params["status"]) <= {"ok", "pooled"}


def test_each_mode_is_pooled_on_its_own_in_every_group():
    mus = [0, 0.3, 0.6]
    frame = fleets.with_modes(mus, 150, 15, seed=0)
    fit = frame.lognorm.fit(by="g", failure_mode="mode", shrink=True)
    bounds = fit.interval("quantile", 0.1, confidence=0.9)
    truth = np.tile(stats.lognorm(0.5, scale=np.exp(mus)).ppf(0.1), 150)
    assert ((bounds["lower"] < truth) & (truth < bounds["upper"])).mean() > 0.85
    lives = fit.quantile(0.1).groupby("mode").median()
    assert lives.is_monotonic_increasing and lives[:2].tolist() == approx(truth[:2], rel=0.1)


def test_a_rare_mode_is_fitted_once_to_all_the_rows(tmp_path):
    frame = fleets.with_modes([0], 20, 30, seed=0).assign(mode="wear")
    frame.loc[frame.query("failed and g < 2").index, "mode"] = "leak"
    with pytest.warns(pln.RareModeWarning, match="'leak'"):
        fit = frame.lognorm.fit(by="g", failure_mode="mode", shrink=True)
    whole = frame.lognorm.fit(failed=frame["mode"] == "leak")
    assert fit.mu.xs("leak", level="mode").tolist() == approx([whole.mu] * 20)
    assert fit.interval("median").loc[(7, "leak")].tolist() == approx(
        whole.interval("median").iloc[0].tolist()
    )
    fit.to_parquet(tmp_path / "fit.parquet")
    totals = pd.concat(
        f.forecast(frame, 0.2, total=True) for f in (fit, pln.read_fit(tmp_path / "fit.parquet"))
    )
    came = frame["age"][~frame["failed"]].map(pln.Lognormal(0, 0.5).cumulative_hazard)
    came = -np.expm1(came - (frame["age"] + 0.2).map(pln.Lognormal(0, 0.5).cumulative_hazard)).sum()
    assert ((totals["lower"] < came) & (came < totals["upper"])).all()


def test_one_sigma_with_pooled_mus_is_unbiased_on_many_thin_groups():
    frame = fleets.watched(np.random.default_rng(0).normal(0, 0.2, 500), 10, (0.1, 0.7), seed=1)
    fit = frame.lognorm.fit(by="g", sigma="common", shrink=True)
    bounds = fit.interval("sigma").drop_duplicates()
    assert fit.sigma.nunique() == 1 and fit.mu.notna().all()
    assert 0.42 < bounds["lower"].max() < 0.5 < bounds["upper"].min() < 0.58
