import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_lognormal as pln

import oracle
import plans
from reference import CASES, TABLES, case_rows, fit_table, quietly

ASKED = [
    ("median", None), ("mean", None), ("quantile", 0.01), ("reliable_life", 0.9),
    ("reliability", 900), ("cdf", 900), ("hazard", 900), ("conditional_reliability", (300, 700)),
]  # fmt: skip
MIXED = pd.DataFrame(
    [(620, 620, 0, 1), (900, None, 0, 12), (500, 1000, 0, 3), (0, 500, 0, 1), (1400, 1400, 800, 2)],
    columns=["lower", "upper", "entry", "count"],
    dtype=float,
)


def ends(fit, *arguments, **options):
    return fit.interval(*arguments, **options)[["lower", "upper"]].to_numpy().ravel().tolist()


@pytest.mark.parametrize(("name", "method", "key"), [
    ("fans", "wald", "b10_wald_95"), ("fans", "lr", "b10_lr_95"),
    ("ball_bearings", "auto", "b10_exact_95"), ("heaters", "auto", "b10_exact_95"),
])  # fmt: skip
@pytest.mark.parametrize("ddof", [0, 1])
def test_bounds_on_b10_match_r_whatever_ddof_is(name, method, key, ddof):
    fit = fit_table(name, ddof=ddof)
    assert ends(fit, "reliable_life", 0.9, method=method) == approx(TABLES[name][key], rel=1e-6)
    row = fit.interval("reliable_life", 0.9, method=method).iloc[0]
    assert (row["estimate"], row["method"]) == (fit.reliable_life(0.9), key.split("_")[1])


def test_likelihood_ratio_bounds_match_reliawiki():
    fit = pd.Series([45, 60, 75, 90, 115]).lognorm.fit()
    found = ends(fit, "reliable_life", 0.8, confidence=0.75, method="lr")
    assert found == approx([43.634, 66.085], abs=1e-3)


def test_wald_bounds_on_reliability_match_mpmath():
    name = "bounds with three failures in 403"
    for age, expected in CASES[name]["expect"]["wald_95_reliability"].items():
        found = ends(case_rows(name).lognorm.fit(), "reliability", float(age), method="wald")
        assert found == approx(expected, rel=1e-6)


def test_complete_data_get_the_t_and_chi_square_bounds():
    logs = np.log(pln.datasets.load("heaters")["days"])
    assert ends(fit_table("heaters"), "mu") == approx(
        stats.t.interval(0.95, 3, logs.mean(), logs.sem())
    )
    chi = np.sqrt(stats.chi2.ppf([0.975, 0.025], 3) / 3)
    assert ends(fit_table("heaters"), "sigma") == approx(logs.std() / chi)


def test_an_exponential_test_stopped_at_a_failure_gets_the_chi_square_bounds():
    fit = pd.Series([1, 2, 4, 7, 9, 9, 9]).lognorm.fit(failed=np.arange(7) < 5, dist="exponential")
    assert ends(fit, "rate") == approx(stats.chi2.ppf([0.025, 0.975], 10) / 82, rel=2e-3)


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
@pytest.mark.parametrize(("quantity", "at"), ASKED)
def test_likelihood_ratio_bounds_are_the_extremes_of_the_likelihood_region(dist, quantity, at):
    fit = MIXED.lognorm.fit(dist=dist)
    law, edge = fit.distribution._curve, fit.params["loglik"].item() - stats.chi2.ppf(0.9, 1) / 2
    angle, inside, outside = np.linspace(0, 2 * np.pi, 2000), 0, np.full(2000, 3.0)
    for _ in range(30):  # bisect along rays from the peak
        radius = (inside + outside) / 2
        mu, sigma = law.mu + radius * np.cos(angle) / 2, law.sigma * np.exp(radius * np.sin(angle))
        within = oracle.loglik(MIXED, mu, sigma, dist) > edge
        inside, outside = np.where(within, radius, inside), np.where(within, outside, radius)
    rim = pln.Lognormal(mu, sigma) if dist == "lognormal" else pln.Weibull(1 / sigma, np.exp(mu))
    values = getattr(rim, quantity)(*np.atleast_1d([] if at is None else at))
    found = ends(fit, quantity, at, confidence=0.9, method="lr")
    assert found == approx([values.min(), values.max()], rel=1e-4)


@pytest.mark.parametrize("name", ["fans", "heaters", "turbine_wheels"])
@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
@pytest.mark.parametrize("method", ["auto", "lr"])
def test_reliability_and_reliable_life_describe_one_band(name, dist, method):
    fit = fit_table(name, dist=dist)
    early, late = ends(fit, "reliable_life", 0.9, method=method)
    found = ends(fit, "reliability", [early, late], method=method)
    assert (found[0], found[3]) == approx((0.9, 0.9), abs=1e-6)


@pytest.mark.parametrize(("quantity", "at"), [*ASKED, ("shape", None), ("scale", None)])
def test_one_side_is_half_of_two_and_the_other_is_the_end_of_the_range(quantity, at):
    fit = fit_table("fans", dist="weibull")
    lower, upper = ends(fit, quantity, at, confidence=0.9)
    top = 1 if "reliability" in quantity or quantity == "cdf" else np.inf
    assert ends(fit, quantity, at, side="lower") == approx([lower, top])
    assert ends(fit, quantity, at, side="upper") == approx([0, upper])


@pytest.mark.parametrize("options", [{}, {"sigma": 1}, {"threshold": 100}])
def test_bounds_are_defined_at_the_ends(options):
    fit = fit_table("fans", **options)
    assert ends(fit, "reliability", [0, np.inf]) == [1, 1, 0, 0]
    assert ends(fit, "hazard", 0) == [0, 0]
    assert ends(fit, "conditional_reliability", (0, 500)) == [1, 1]
    assert ends(fit, "conditional_reliability", (500, 0)) == approx(ends(fit, "reliability", 500))
    assert np.isnan(ends(fit, "cdf", np.nan)).all()


def test_a_weibull_hazard_at_age_zero_follows_the_bounds_on_its_shape():
    assert ends(fit_table("fans", dist="weibull"), "hazard", 0) == [0, np.inf]
    assert ends(fit_table("ball_bearings", dist="weibull"), "hazard", 0) == [0, 0]


def test_bounds_are_infinite_where_the_data_set_no_limit():
    # 1 of 10 and then 2 of 10 found failed: a share that never grows is not ruled out.
    rows = {"lower": [0, 100, 0, 200], "upper": [100, None, 200, None], "count": [1, 9, 2, 8]}
    fit = pd.DataFrame(rows).lognorm.fit()
    for method in ("auto", "lr"):
        assert (
            ends(fit, "median", method=method)[1] == ends(fit, "sigma", method=method)[1] == np.inf
        )


def test_bounds_on_the_ridge_of_late_entry_reach_the_edge_of_the_likelihood_region():
    ages, failed = np.array([119, 729, 159, 461, 166, 341, 661.0]), np.array([1, 0, 1, 1, 1, 0, 0])
    entry = [102, 442, 44, 325, 106, 54, 203]
    rows = pd.DataFrame({"lower": ages, "upper": np.where(failed, ages, np.inf), "entry": entry})
    fit = rows.lognorm.fit()
    z, sigma = np.meshgrid(np.sinh(np.linspace(-2, 5, 500)), np.geomspace(0.1, 100, 300))
    mu = np.log(300) - z * sigma
    within = (
        oracle.loglik(rows, mu, sigma) > fit.params["loglik"].item() - stats.chi2.ppf(0.95, 1) / 2
    )
    values = pln.Lognormal(mu[within], sigma[within]).conditional_reliability(100, 300)
    assert ends(fit, "conditional_reliability", (100, 300)) == approx(
        [values.min(), values.max()], 5e-3
    )


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_bounds_under_late_entry_never_rise_with_age(dist):
    with quietly():
        fit = plans.simulate(plans.entering_late(7, 0.8), 25)[1:].lognorm.fit(by="g", dist=dist)
    bounds = fit.interval("reliability", np.geomspace(0.2, 5, 12))[["lower", "upper"]]
    assert bounds.groupby("g").diff().max(axis=None) < 1e-6


def test_the_modified_root_is_smooth_where_r_is_near_zero():
    fit = fit_table("fans")
    levels = np.linspace(0.35, 0.65, 31)
    lives = [ends(fit, "median", confidence=level, side="upper")[1] for level in levels]
    assert (np.diff(lives) > 0).all()
    assert np.abs(np.diff(np.log(lives), 2)).max() < 1e-3


@pytest.mark.parametrize("name", list(plans.PLANS)[:5])
def test_default_bounds_hold_in_simulation(name):
    with quietly():
        fit = plans.simulate(plans.PLANS[name], 1200, seed=1).lognorm.fit(by="g")
    held = plans.coverage(fit)
    assert held.min() > 0.93 and held.mean() < 0.965
    assert plans.coverage(fit, method="wald").min() < 0.9


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_every_estimate_of_tiny_groups_has_bounds_around_it(dist):
    with quietly():
        fit = oracle.tiny_groups(100, seed=4, spreads=(0.1, 2)).lognorm.fit(by="g", dist=dist)
    bounds = fit.interval("quantile", 0.1)
    around = bounds["estimate"].between(bounds["lower"], bounds["upper"])
    assert around.equals(fit.params["status"] == "ok")


@pytest.mark.parametrize("options", [{}, {"sigma": 0.7}, {"sigma": "common"}, {"shrink": True}])
def test_augment_interpolates_the_bounds_of_interval(options):
    frame = plans.sparse_fleet(12, seed=0)[0]
    frame.loc[0, "age"], frame.loc[0, "failed"] = 0, False
    with quietly():
        fit = frame.lognorm.fit(by="g", **options)
    with pytest.warns(pln.UnknownGroupWarning):
        scored = fit.augment(pd.concat([frame, frame[:1].assign(g=99)]), confidence=0.9)
    assert scored.iloc[-1].filter(like="_lower").isna().all()
    for nth in (0, 7):
        rows = scored[:-1].groupby("g").nth(nth).set_index("g")
        for name, at in (("reliability", rows["age"]), ("reliable_life", 0.9)):
            found = rows[[f"{name}_lower", f"{name}_upper"]].to_numpy().ravel()
            assert found == approx(ends(fit, name, at, confidence=0.9), 1e-4, 2e-4, nan_ok=True)


def test_a_stored_fit_gives_the_same_bounds_or_asks_for_the_data(tmp_path):
    fit = fit_table("fans")
    fit.to_parquet(tmp_path / "fit.parquet")
    stored = pln.read_fit(tmp_path / "fit.parquet")
    assert ends(stored, "mean", method="wald") == ends(fit, "mean", method="wald")
    assert ends(pickle.loads(pickle.dumps(fit)), "mean") == ends(fit, "mean")
    with pytest.raises(ValueError, match="need the data"):
        stored.interval("mean")
    with pytest.raises(ValueError, match="need the data"):
        stored.augment(pln.datasets.load("fans"), confidence=0.9)


@pytest.mark.parametrize(("arguments", "options", "message"), [
    (["shape"], {}, "quantity must be one of"), (["mean", 5], {}, "left out"),
    (["cdf"], {}, "at= must be t"), (["conditional_reliability", 5], {}, "mission, age"),
    (["mu"], {"confidence": 95}, "95 % is 0.95"), (["mu"], {"side": "left"}, "side must"),
    (["mu"], {"method": "exact"}, "method must"), (["quantile", 10], {}, "between 0 and 1"),
])  # fmt: skip
def test_bad_requests_are_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        fit_table("fans").interval(*arguments, **options)


def test_no_failures_give_the_zero_failure_demonstration():
    ages = pd.Series([500.0, 800, 1200])
    with pytest.warns(pln.FitWarning, match="Given sigma="):
        assert np.isnan(ends(ages.lognorm.fit(failed=False), "median")).all()
    with quietly():
        fit = ages.lognorm.fit(failed=False, sigma=0.5)
        weibayes = ages.lognorm.fit(failed=False, dist="weibull", shape=2)
    assert fit.params["status"].item() == "no_failures" and np.isnan(fit.sigma)
    mu = optimize.brentq(lambda mu: stats.norm.sf(np.log(ages), mu, 0.5).prod() - 0.05, 0, 20)
    assert ends(fit, "mu", side="lower") == ends(fit, "mu", confidence=0.9) == approx([mu, np.inf])
    assert ends(fit, "reliability", 300, side="lower") == approx(
        [stats.norm.sf(np.log(300), mu, 0.5), 1]
    )
    assert ends(fit, "cdf", 300, side="lower") == [0, 1]
    scale = np.sqrt((ages**2).sum() / -np.log(0.05))
    assert ends(weibayes, "scale", side="lower") == approx([scale, np.inf])
    assert ends(weibayes, "mean")[1] == np.inf and ends(weibayes, "hazard", 5)[0] == 0


def test_a_band_solved_in_parts_is_the_same(monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": rng.integers(0, 5, 200), "age": rng.lognormal(0, 1, 200)})
    fit = table.assign(failed=rng.random(200) < 0.6).lognorm.fit(by="g")
    whole = fit.augment(table, confidence=0.9)
    monkeypatch.setattr("pandas_lognormal.bounds.band._ROWS_AT_ONCE", 30)
    pd.testing.assert_frame_equal(fit.augment(table, confidence=0.9), whole)
