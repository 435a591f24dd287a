import numpy as np
import pytest
from pytest import approx
from scipy import stats

import oracle
import plans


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
