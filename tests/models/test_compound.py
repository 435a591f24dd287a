"""A share that can fail, and two unlabelled causes, against a likelihood written with SciPy."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import integrate, optimize, special, stats

import pandas_lognormal as pln

import fleets
from reference import quietly

MODELS = ["limited_failure", "two_modes"]
EVERY = pytest.mark.parametrize(
    ("model", "dist"), [(m, d) for m in MODELS for d in ("lognormal", "weibull")]
)


@pytest.fixture(autouse=True)
def _quietly():
    with quietly(), np.errstate(all="ignore"):
        yield


def single(dist, mu, log_sigma, t):
    """The reliability and the density."""
    law = stats.norm if dist == "lognormal" else stats.gumbel_l
    z = (np.log(t) - mu) / np.exp(log_sigma)
    return law.sf(z), law.pdf(z) / (t * np.exp(log_sigma))


def curve(dist, theta, t):
    r, f = single(dist, *theta[:2], t)
    if len(theta) == 3:
        return 1 - special.expit(theta[2]) * (1 - r), special.expit(theta[2]) * f
    r2, f2 = single(dist, *theta[2:], t)
    return r * r2, f * r2 + f2 * r


def loglik(dist, theta, table):
    times = table[["lower", "upper", "entry"]].fillna(np.inf).to_numpy().T
    (before, after, entered), (density, *_) = curve(dist, theta, times)
    chance = np.where(times[0] == times[1], density, before - np.where(times[1] < np.inf, after, 0))
    return (table["n"].to_numpy() * np.log(chance / entered)).sum()


def theta_of(fit, dist):
    row, theta = fit.params.iloc[0], []
    for end in [""] if "share" in row else ["_early", "_late"]:
        if dist == "lognormal":
            theta += [row["mu" + end], np.log(row["sigma" + end])]
        else:
            theta += [np.log(row["scale" + end]), -np.log(row["shape" + end])]
    return np.array(theta + ([special.logit(row["share"])] if "share" in row else []))


def mixed(model, dist):
    """Exact, inspected, left-censored and running units, with late entry and counts."""
    table, rng = fleets.compound(model, dist, 1, 300, 3)[0], np.random.default_rng(0)
    age, inspected = table["age"], table["failed"] & (rng.random(300) < 0.4)
    lower = age.mask(inspected, age // 0.5 * 0.5)
    upper = age.where(table["failed"]).mask(inspected, lower + 0.5)
    entry = np.where((lower > 0.6) & (rng.random(300) < 0.2), 0.3, 0)
    table = pd.DataFrame(
        {"lower": lower, "upper": upper, "entry": entry, "n": rng.integers(1, 3, 300)}
    )
    roles = {"lower": "lower", "upper": "upper", "entry": "entry", "count": "n"}
    return table, table.lognorm.fit(**roles, model=model, dist=dist)


@EVERY
def test_the_estimate_is_the_peak_with_every_kind_of_censoring(model, dist):
    table, fit = mixed(model, dist)
    theta = theta_of(fit, dist)
    best = optimize.minimize(lambda x: -loglik(dist, x, table), theta + 0.1)
    assert fit.params["loglik"][0] == approx(-best.fun, abs=1e-6)
    assert theta == approx(best.x, abs=2e-3)
    ages = np.array([0.2, 1, 3])
    reliability, density = curve(dist, theta, ages)
    assert fit.reliability(ages).tolist() == approx(reliability)
    assert fit.hazard(ages).tolist() == approx(density / reliability)
    assert fit.quantile(1 - reliability).tolist() == approx(ages)


@pytest.mark.parametrize(("model", "dist"), [(MODELS[0], "weibull"), (MODELS[1], "lognormal")])
def test_bounds_are_where_the_profile_falls_by_the_chi_square_point(model, dist):
    table, fit = mixed(model, dist)
    on_age = fit.interval("reliability", 1.5, confidence=0.9).iloc[0]
    on_life = fit.interval("quantile", 0.05, confidence=0.9).iloc[0]
    for side in ("lower", "upper"):
        for age, reliability in [(1.5, on_age[side]), (on_life[side], 0.95)]:
            held = {"type": "eq", "fun": lambda x, t=age, r=reliability: curve(dist, x, t)[0] - r}
            best = optimize.minimize(
                lambda x: -loglik(dist, x, table) / 100,
                theta_of(fit, dist),
                constraints=held,
                tol=1e-9,
            )
            fall = fit.params["loglik"][0] + 100 * best.fun
            assert 2 * fall == approx(stats.chi2.ppf(0.9, 1), abs=0.01)


@EVERY
def test_simulated_groups_reach_the_truths_likelihood_whatever_their_company(model, dist):
    table, reliability = fleets.compound(model, dist, 20, 500, 1)
    params = table.lognorm.fit(by="g", model=model, dist=dist).params
    assert (params["loglik"] >= fleets.true_loglik(table, reliability) - 1e-4).all()
    alone = table[table["g"] == 7].lognorm.fit(by="g", model=model, dist=dist).params
    assert_frame_equal(alone, params.loc[[7]], check_index_type=False, rtol=1e-5)


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_incidences_and_the_mean_agree_with_quadrature(dist):
    fit = mixed("two_modes", dist)[1]
    theta, found = theta_of(fit, dist), fit.incidence([2.5])
    for name, own, other in [("early", theta[:2], theta[2:]), ("late", theta[2:], theta[:2])]:

        def rate(y, own=own, other=other):
            return np.exp(y) * single(dist, *own, np.exp(y))[1] * single(dist, *other, np.exp(y))[0]

        area = integrate.quad(rate, -90, np.log(2.5), points=[-10, -1], epsabs=1e-12)[0]
        assert found[name, 2.5] == approx(area, rel=1e-6)
    assert found.sum() == approx(fit.cdf(2.5))
    assert fit.mean() == approx(integrate.quad(lambda t: curve(dist, theta, t)[0], 0, 60)[0])


def test_labelled_modes_with_one_shape_share_the_failures_as_their_hazards():
    rng = np.random.default_rng(0)
    lives = rng.exponential([[1], [3]], (2, 200))
    table = pd.DataFrame({"t": lives.min(axis=0), "mode": np.array(["a", "b"])[lives.argmin(0)]})
    fit = table.lognorm.fit("t", failed=True, failure_mode="mode", dist="exponential")
    failed = 1 - np.exp(-0.7 * 200 / table["t"].sum())
    shares = table["mode"].value_counts(normalize=True).sort_index()
    assert fit.incidence(0.7).tolist() == approx((failed * shares).tolist())


def test_lives_beyond_the_share_are_never_reached():
    fit = mixed("limited_failure", "lognormal")[1]
    share = fit.params["share"][0]
    assert share < 0.5 and fit.median() == fit.mean() == np.inf
    assert fit.reliability(np.inf) == approx(1 - share)
    assert np.isfinite(fit.sample(4000, rng=0)).mean() == approx(share, abs=0.03)
    assert fit.plot.lives(0.01).get_xlim()[1] < np.inf


@pytest.mark.parametrize("model", MODELS)
def test_groups_without_a_real_peak_get_a_reason_and_no_number(model):
    even = np.exp(stats.norm.ppf((np.arange(40) + 0.5) / 40))
    ages = np.r_[1, 2, 3, 1, 2, 5, 5, 5, 5, 9]
    table = pd.DataFrame({"g": [0] * 3 + [1] * 3 + [2] * 4, "age": ages})
    table["failed"] = np.r_[0, 0, 0, 1, 1, 0, 1, 1, 1, 0].astype(bool)
    if model == "limited_failure":  # every unit failed, so the share is at its edge
        table = pd.concat([table, pd.DataFrame({"g": 3, "age": even, "failed": True})])
    fit = table.lognorm.fit(by="g", model=model)
    assert fit.params["status"][0] == "no_failures"
    assert (fit.params["status"] != "ok").all() and fit.reliability(2.0).isna().all()


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_compare_keeps_to_one_curve_when_that_is_the_truth(dist):
    rng, law = np.random.default_rng(0), pln.Lognormal(0, 1)
    life = (law if dist == "lognormal" else pln.Weibull(1.5, 1)).sample(6000, rng)
    age = rng.uniform(0, 3, 6000)
    table = pd.DataFrame({"g": np.arange(6000) % 60, "age": np.minimum(life, age)})
    table = table.assign(failed=life <= age).lognorm.compare(by="g", models=["single", *MODELS])
    assert table["verdict"].isin(MODELS).mean() <= 0.05


@pytest.mark.parametrize("model", MODELS)
def test_compare_names_the_model_on_strong_evidence(model):
    table = fleets.compound(model, "weibull", 3, 2000, 0)[0]
    assert set(table.lognorm.compare(by="g", models=["single", *MODELS])["verdict"]) == {model}


def test_forecasts_on_thin_data_carry_the_doubt_in_the_parameters():
    """Against the binomial interval at the estimates, which leaves that doubt out."""
    table = fleets.compound("two_modes", "weibull", 1, 60, 0)[0]
    fit = table.lognorm.fit(model="two_modes", dist="weibull")
    fleet = pd.DataFrame({"age": [2.0], "failed": [False], "n": [1000]})
    row = fit.forecast(fleet, 1.0, count="n", confidence=0.9).iloc[0]
    low, high = stats.binom.interval(0.9, 1000, 1 - fit.conditional_reliability(1.0, age=2.0))
    assert row["lower"] < low and high < row["upper"]
    assert row["upper"] - row["lower"] > 3 * (high - low)


def test_spares_for_new_units_count_the_weak_ones_and_their_weak_replacements():
    """Long after every weak unit has failed, each place has had a geometric number of them."""
    table = fleets.compound("limited_failure", "lognormal", 1, 4000, 0)[0]
    fit = table.lognorm.fit(model="limited_failure")
    share, new = fit.params["share"][0], pd.DataFrame({"age": [1e-6] * 100, "failed": False})
    assert fit.spares(new, 60, 0.9)["expected"][0] == approx(100 * share / (1 - share), rel=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_a_backtest_forecasts_what_came(model):
    rng = np.random.default_rng(0)
    life, other = rng.lognormal([[0.5], [4]], [[0.4], [2.5]], (2, 3000))
    life = np.where(other < 20, life, np.inf) if model == MODELS[0] else np.minimum(life, other)
    start = rng.uniform(0, 6, 3000)
    table = pd.DataFrame({"start": start, "end": np.where(start + life < 6, start + life, np.nan)})
    plan = {"as_of": 6, "horizon": 0.5, "periods": 2, "model": model}
    record = table.lognorm.backtest("start", "end", **plan).table
    assert record["model_expected"].sum() == approx(record["came"].sum(), rel=0.2)
