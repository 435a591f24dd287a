"""Which units to look at, how long they have left, and a nightly job on a saved fit."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_lognormal as pln
import pandas_lognormal.dask
from pandas_lognormal.cli import main

import fleets
import oracle
from reference import quietly

FANS, MOTORS = pln.datasets.load("fans"), pln.datasets.load("motor_insulation")
FIT = FANS.lognorm.fit("hours", failed="failed")
LIFE = stats.lognorm(FIT.sigma, scale=np.exp(FIT.mu))
LOTS = fleets.watched(np.linspace(-0.5, 0.3, 8), 40, (0.1, 1.2), seed=0).drop(columns="life")


def test_the_watchlist_ranks_the_running_units():
    listed, ages = FIT.watchlist(FANS, 2000), FANS["hours"][~FANS["failed"]]
    chances = pd.Series(1 - LIFE.sf(ages + 2000) / LIFE.sf(ages), ages.index)
    assert (
        listed.index.tolist() == chances.sort_values(ascending=False, kind="stable").index.tolist()
    )
    assert listed["probability"].tolist() == approx(chances[listed.index].tolist())
    ages = listed["hours"]
    assert listed["remaining_life"].tolist() == approx(
        (LIFE.isf(LIFE.sf(ages) / 2) - ages).tolist()
    )
    assert listed["past_peak"].equals(ages > 1874) and listed["beyond_data"].equals(ages > 9500)


def test_a_cost_ranks_by_risk_and_units_with_no_estimate_come_last():
    with quietly():
        fit = MOTORS.lognorm.fit("hours", failed="failed", by="celsius")
    units = MOTORS.assign(price=np.arange(40) % 7, running=~MOTORS["failed"] & (MOTORS.index != 0))
    listed = fit.watchlist(units, 100, cost="price")
    assert listed["fit_status"].tolist() == ["ok"] * 13 + ["no_failures"] * 9
    assert listed["risk"][:13].is_monotonic_decreasing
    assert listed["risk"].equals(listed["price"] * listed["probability"])
    with pytest.raises(pln.LifeDataError, match="negative or infinite cost"):
        fit.watchlist(units, 100, cost=-units["price"])


def test_at_another_stress_the_data_reach_as_far_as_their_wear():
    fit = MOTORS.lognorm.fit("hours", failed="failed", stress=pln.Arrhenius("celsius", "C"))
    listed = fit.watchlist(pd.DataFrame({"celsius": [130, 220], "hours": 20_000}), 10, failed=False)
    assert listed["beyond_data"].to_dict() == {1: True, 0: False}


def test_remaining_life_is_for_units_that_have_not_failed():
    ages = FANS["hours"]
    expected = (LIFE.isf(0.9 * LIFE.sf(ages)) - ages).mask(FANS["failed"]).tolist()
    lazy = dd.from_pandas(FANS, npartitions=3)
    for scored in (
        FIT.augment(FANS, remaining=0.9),
        FANS.lognorm.augment("hours", censored=~FANS["failed"], remaining=0.9),
        FIT.augment(lazy, remaining=0.9).compute(),
        lazy.lognorm.augment("hours", failed="failed", remaining=0.9).compute(),
    ):
        assert scored["remaining_life"].tolist() == approx(expected, nan_ok=True)
    assert FIT.augment(FANS[["hours"]], remaining=0.9)["remaining_life"].notna().all()


def test_remaining_life_combines_the_failure_modes():
    table = fleets.with_modes([0, 0.2], 1, 400, seed=0)
    fit = table.lognorm.fit(failure_mode="mode")
    left = fit.augment(pd.DataFrame({"age": [0.4]}), remaining=0.5)["remaining_life"].item()
    assert fit.conditional_reliability(left, 0.4).prod() == approx(0.5)


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_bounds_on_mean_residual_life_lie_on_the_likelihood_contour(dist):
    rows = LOTS[:80].assign(lower=LOTS["age"], upper=LOTS["age"].where(LOTS["failed"]))
    fit = LOTS[:80].lognorm.fit(dist=dist)
    edge = fit.params["loglik"].item() - stats.chi2.ppf(0.95, 1) / 2

    def curve(mu, sigma):
        return (
            pln.Lognormal(mu, sigma) if dist == "lognormal" else pln.Weibull(1 / sigma, np.exp(mu))
        )

    def best(left):
        def cost(sigma):
            mu = optimize.brentq(lambda mu: curve(mu, sigma).mean_residual_life(0.5) - left, -3, 3)
            with np.errstate(all="ignore"):
                return -oracle.loglik(rows, mu, sigma, dist)

        return -optimize.minimize_scalar(cost, bounds=(0.15, 0.9)).fun

    row = fit.interval("mean_residual_life", 0.5, method="lr").iloc[0]
    assert [best(row["lower"]), best(row["upper"])] == approx([edge, edge], abs=1e-3)
    assert fit.interval("mean_residual_life", 0).equals(fit.interval("mean"))
    assert fit.interval("mean_residual_life", 0.5)["upper"].item() == approx(row["upper"], rel=0.1)


def test_the_summary_has_bounds_beside_the_lives():
    summary = FIT.summary(confidence=0.9, bounds="lr")
    assert list(summary)[8:14] == [
        "median",
        "median_lower",
        "median_upper",
        "mean",
        "b10",
        "b10_lower",
    ]
    assert (
        summary["b10_upper"].item()
        == FIT.interval("quantile", 0.1, confidence=0.9, method="lr")["upper"].item()
    )
    with pytest.raises(ValueError, match="give confidence= too"):
        FIT.summary(bounds="wald")


@pytest.mark.parametrize(
    "options",
    [{}, {"shrink": True}, {"stress": pln.LogLinear("load")}, {"entry": "since", "count": "units"}],
)
def test_a_fit_saved_with_its_rows_answers_as_the_live_one(options, tmp_path):
    table = LOTS.assign(
        load=np.arange(320) % 3, since=LOTS["age"] / 9, units=np.arange(320) % 2 + 1
    )
    with quietly():
        live = table.lognorm.fit(by="g", **options)
        live.to_parquet(tmp_path / "fit.parquet", data=True)
        for ask in (
            lambda fit: fit.augment(table[:5], confidence=0.9),
            lambda fit: fit.forecast(table, 0.2),
            lambda fit: fit.test_groups(samples=19),
        ):
            assert ask(pln.read_fit(tmp_path / "fit.parquet")).equals(ask(live))
    assert len(pd.read_parquet(tmp_path / "fit.parquet")) == 8


def test_without_its_rows_a_fit_still_gives_wald_bounds(tmp_path):
    FIT.to_parquet(tmp_path / "fit.parquet")
    saved = pln.read_fit(tmp_path / "fit.parquet")
    expected = FIT.interval("reliability", FANS["hours"], confidence=0.9, method="wald")["lower"]
    for frame in (FANS, dd.from_pandas(FANS, npartitions=2)):
        scored = saved.augment(frame, confidence=0.9, bounds="wald")["reliability_lower"]
        assert list(scored) == approx(expected.tolist())
    for call in (
        lambda: saved.augment(FANS, confidence=0.9),
        lambda: saved.to_parquet(tmp_path / "x", data=True),
    ):
        with pytest.raises(ValueError, match="data=True"):
            call()


@pytest.mark.parametrize(
    "options", [{}, {"sigma": 0.5}, {"sigma": "common"}, {"failure_mode": "mode"}]
)
def test_a_new_lot_is_scored_as_a_lot_with_no_history(options):
    table = LOTS.assign(mode=np.arange(320) % 2)
    blank = pd.DataFrame({"g": [99], "age": 0.0, "failed": False, "mode": 0})
    request = {} if "failure_mode" in options else {"confidence": 0.9}
    with quietly():
        fit, knowing = (
            t.lognorm.fit(by="g", shrink=True, **options)
            for t in (table, pd.concat([table, blank]))
        )
    new = pd.DataFrame({"g": [99, 0], "age": 0.4})
    scored = fit.augment(new, unknown="fleet", **request)
    pd.testing.assert_frame_equal(scored, knowing.augment(new, **request), rtol=0.02)
    assert scored["fit_status"][0] == "pooled"
    with pytest.raises(ValueError, match="shrink=True"):
        FIT.augment(FANS, unknown="fleet")


def test_the_nightly_job_runs_from_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOTS.to_csv("lots.csv", index=False)
    LOTS.assign(g=LOTS["g"] + 1).to_csv("today.csv", index=False)
    for line in (
        "fit lots.csv --by g --shrink --save fit.parquet --data --confidence 0.9 --out fit.csv",
        "augment today.csv --fit fit.parquet --confidence 0.9 --unknown fleet "
        "--remaining 0.5 --out a.csv",
        "watchlist lots.csv --fit fit.parquet --horizon 0.1 --cost 2 --out w.csv",
    ):
        assert main(line.split()) == 0
    scored, listed = pd.read_csv("a.csv"), pd.read_csv("w.csv")
    assert scored["reliability_lower"].notna().all() and scored["remaining_life"].isna().equals(
        LOTS["failed"]
    )
    assert listed["risk"].is_monotonic_decreasing and len(listed) == (~LOTS["failed"]).sum()
    assert "median_lower" in pd.read_csv("fit.csv")


def test_the_columns_of_augment_match_the_distribution_in_both_tails_and_stay_its_own():
    fit = pd.DataFrame({"age": [1.0, 2, 4]}).lognorm.fit()
    ages = np.r_[0, np.exp(fit.mu + fit.sigma * np.linspace(-45, 45, 181))]
    scored = fit.augment(pd.DataFrame({"age": ages}, index=[7] * len(ages)))
    for name in ("reliability", "hazard"):
        expected = getattr(pln.Lognormal(fit.mu, fit.sigma), name)(ages)
        np.testing.assert_allclose(scored[name], expected, rtol=1e-12)
    scored.iloc[0, 1] = -1.0
    assert fit.mu > 0 and (scored.iloc[1:, 1] == fit.mu).all()
