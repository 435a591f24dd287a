import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln
from pandas_lognormal.decisions.counts import count_quantile

import plans
from reference import TABLES, fit_table, quietly

FANS, MOTORS = pln.datasets.load("fans"), pln.datasets.load("motor_insulation")
FAN_LIFE = stats.lognorm(
    TABLES["fans"]["lognormal"]["sigma"], scale=np.exp(TABLES["fans"]["lognormal"]["mu"])
)
AGES = FANS["hours"][~FANS["failed"]].to_numpy()


def chances(life, ages, horizon):
    return 1 - life.sf(ages + horizon) / life.sf(ages)


def test_expected_is_the_sum_of_conditional_chances():
    fit = fit_table("fans")
    curve = fit.forecast(FANS, [0, 500, 5000])
    assert curve["expected"].tolist() == approx(
        [chances(FAN_LIFE, AGES, h).sum() for h in curve.index]
    )
    assert curve["at_risk"].tolist() == [58] * 3 and curve["upper"].is_monotonic_increasing
    left = (9000 - FANS["hours"]).clip(lower=0)
    warranty = fit.forecast(FANS.assign(left=left, n=3), "left", count="n")["expected"].item()
    assert warranty == approx(3 * chances(FAN_LIFE, AGES, np.maximum(9000 - AGES, 0)).sum())


def test_inspected_survivors_are_at_risk_from_their_last_inspection():
    fit = fit_table("turbine_cracks")
    row = fit.forecast(pln.datasets.load("turbine_cracks"), 300).iloc[0]
    assert (row["at_risk"], row["expected"]) == approx(
        (73, 73 * chances(fit.to_scipy(), 1932, 300))
    )


@pytest.mark.parametrize(
    "horizon", [np.full(70, 4000), np.maximum(12_000 - FANS["hours"].to_numpy(), 0)]
)
def test_the_interval_matches_a_unit_by_unit_simulation(horizon):
    fit, rng = fit_table("fans"), np.random.default_rng(0)
    (mu, sigma), covariance = (
        getattr(fit._model.estimates, n)[..., 0] for n in ("parameters", "covariance")
    )
    slopes = np.array([[1 / sigma, -mu / sigma**2], [0, -1 / sigma**2]])
    a, b = rng.multivariate_normal([mu / sigma, 1 / sigma], slopes @ covariance @ slopes.T, 8000).T
    life = stats.lognorm(1 / b[b > 0, None], scale=np.exp(a / b)[b > 0, None])
    counts = rng.binomial(100, chances(life, AGES, horizon[~FANS["failed"]])).sum(axis=1)
    for total in (False, True):
        row = fit.forecast(FANS, horizon, count=100, total=total).iloc[0]
        assert [row["lower"], row["upper"]] == approx(np.quantile(counts, [0.05, 0.95]), rel=0.05)


@pytest.mark.parametrize(
    "law",
    [
        stats.binom(1, 0.3),
        stats.binom(12, 0.9),
        stats.poisson(4),
        stats.nbinom(5, 0.5),
        stats.binom(400, 0.2),
    ],
)
def test_counts_follow_the_distribution_with_their_moments(law):
    u = np.linspace(0.0013, 0.9987, 300)
    with np.errstate(all="ignore"):
        counts = count_quantile(np.full(300, law.mean()), np.full(300, law.var()), u)
    assert np.mean(counts == law.ppf(u)) > 0.98


def test_intervals_and_spares_hold_in_simulation():
    with quietly():
        table = plans.forecasts(600)
    assert 0.87 <= table["held"].mean() <= 0.94
    assert table["covered"].mean() == approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("sigma", "horizon"), [(0.15, 2.5), (0.6, 0.5), (0.6, 6), (1.5, 10), (0.4, 60)]
)
def test_renewals_match_a_direct_simulation(sigma, horizon):
    # So many failures leave no doubt about the parameters.
    known = pd.DataFrame({"age": np.exp([-sigma, sigma]), "count": 1e9}).lognorm.fit()
    units, rng = (
        pd.DataFrame({"age": np.linspace(0, 1.2, 20), "count": 1}),
        np.random.default_rng(0),
    )
    life = stats.lognorm(sigma)
    clock = life.isf(life.sf(units["age"]) * rng.random((6000, 20))) - units["age"].to_numpy()
    counts = np.zeros(6000)
    while (failing := clock <= horizon).any():
        counts, clock = counts + failing.sum(axis=1), clock + rng.lognormal(0, sigma, clock.shape)
    row = known.spares(units, horizon, failed=False).iloc[0]
    assert row["expected"] == approx(counts.mean(), rel=2e-3, abs=4 * stats.sem(counts))
    assert row["stock"] == approx(np.quantile(counts, 0.95), abs=1, rel=0.004)


def test_groups_without_an_estimate_stay_visible_and_a_total_says_so():
    with quietly():
        fit = MOTORS.lognorm.fit("hours", failed="failed", by="celsius")
    frame = pd.concat([MOTORS.query("celsius < 200"), MOTORS[:2].assign(celsius=99)])
    with pytest.warns(pln.UnknownGroupWarning):
        table = fit.forecast(frame, 500)
    assert table["status"].to_dict() == {
        150: "no_failures",
        170: "ok",
        190: "ok",
        220: "ok",
        99: "unknown_group",
    }
    assert table["at_risk"].tolist() == [10, 3, 5, 0, 2]
    assert table["upper"].isna().tolist() == [True, False, False, False, True]
    with pytest.warns(pln.FitWarning, match="leaves out 2 groups"):
        total = fit.forecast(frame, 500, total=True).iloc[0]
    assert total[["at_risk", "expected", "units_left_out"]].tolist() == approx(
        [8, table["expected"].sum(), 12]
    )


def test_a_total_of_independent_groups_is_tighter_than_the_sum_of_their_intervals():
    frame = pd.concat([FANS.assign(g=g) for g in range(16)])
    fit = frame.lognorm.fit("hours", failed="failed", by="g")
    each, total = fit.forecast(frame, 9000), fit.forecast(frame, 9000, total=True)
    # Chance alone gives a quarter for 16 groups; the allowance for their bias adds a little.
    ratio = (total["upper"] - total["lower"]).item() / (each["upper"] - each["lower"]).sum()
    assert 0.23 < ratio < 0.35
    assert each.iloc[0].equals(each.iloc[9])


def test_a_stress_fit_forecasts_each_unit_at_its_own_stress():
    fit = MOTORS.lognorm.fit("hours", failed="failed", stress=pln.Eyring("celsius", "C"))
    expected = (
        1 - fit.augment(MOTORS.query("not failed"), mission=900)["mission_reliability"]
    ).sum()
    assert fit.forecast(MOTORS, 900)["expected"].item() == approx(expected)
    cool = MOTORS.query("celsius == 150")
    own, at = (
        f.forecast(cool, 4000, count=100).iloc[0, :4].tolist()
        for f in (fit, fit.at({"celsius": 150}))
    )
    assert own == approx(at, rel=0.1)


@pytest.mark.parametrize(("frame", "options", "message"), [
    (FANS[["hours"]], {}, "failed=False if every row is in service"),
    (FANS.assign(count=2), {}, "count=1"), (FANS, {"horizon": -1}, "negative"),
    (FANS, {"horizon": [5, np.nan]}, "finite"), (FANS, {"confidence": 90}, "between 0 and 1"),
])  # fmt: skip
def test_nothing_is_assumed(frame, options, message):
    with pytest.raises(ValueError, match=message):
        fit_table("fans").forecast(frame, **{"horizon": 100, **options})


def test_a_unit_with_no_age_is_left_out_with_a_warning():
    with pytest.warns(pln.FitWarning, match="Left out 1 of 2 rows"):
        table = fit_table("fans").forecast(pd.DataFrame({"hours": [5, None]}), 100, failed=False)
    assert table["at_risk"].item() == 1


def test_a_total_allows_for_the_bias_that_many_thin_groups_share():
    with pytest.warns(pln.FitWarning) as caught:
        total = plans.totals(150, 100, seed=0).iloc[0]
    assert any("expected total is likely about 2" in str(w.message) for w in caught)
    assert total["lower"] < total["came"] < total["expected"] / 1.15 < total["upper"]


def test_a_pooled_total_allows_for_the_doubt_about_the_fleet():
    fleets = pd.concat(plans.totals(60, 100, seed, shrink=True) for seed in range(6))
    assert fleets["came"].between(fleets["lower"], fleets["upper"]).sum() >= 5


def test_a_total_of_nothing_known_is_nan_and_counts_every_unit_left_out():
    fit = MOTORS.query("celsius > 150").lognorm.fit("hours", failed="failed", by="celsius")
    strangers = pd.DataFrame({"celsius": [99, 99, None], "hours": 10})
    with quietly():
        total = fit.forecast(strangers, 100, failed=False, total=True).iloc[0]
    assert np.isnan(total["expected"]) and total["units_left_out"] == 3
