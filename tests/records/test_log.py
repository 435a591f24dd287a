import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln

from reference import quietly


def by_hand(log, start, as_of):
    """Walk through each asset's days, one at a time."""
    lives = []
    for asset in sorted({row[0] for row in log}):
        began = start
        for day in sorted({d for a, d, _ in log if a == asset and (as_of is None or d <= as_of)}):
            if began is not None and day > began:
                lives.append(
                    (asset, day - began, any(f for a, d, f in log if (a, d) == (asset, day)))
                )
            began = day
        if as_of is not None and began is not None:
            lives.append((asset, as_of - began, False))
    return lives


def rows(lives, asset="asset"):
    return list(lives[[asset, "age", "failed"]].itertuples(index=False, name=None))


def test_valve_seats_go_from_log_to_fit():
    log = pln.datasets.load("valve_seats")
    expected = by_hand(log.values.tolist(), 0, None)
    with pytest.warns(pln.FitWarning, match="2 repeats"):
        lives = log.sample(frac=1, random_state=0).lognorm.lifetimes_from_log(
            "day", "engine", failed="replaced", start=0
        )
    assert rows(lives, "engine") == expected
    _, ages, failed = np.transpose(expected)
    sigma, _, median = stats.lognorm.fit(
        stats.CensoredData.right_censored(ages, 1 - failed), floc=0
    )
    fit = lives.lognorm.fit()
    assert (fit.sigma, fit.median()) == approx((sigma, median), rel=1e-4)


@pytest.mark.parametrize("start", [None, 0])
@pytest.mark.parametrize("as_of", [None, 12, 30])
@pytest.mark.parametrize("dated", [False, True])
def test_random_logs_match_a_walk_by_hand(start, as_of, dated):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(rng.integers(0, [40, 25, 2], (150, 3)), columns=["asset", "day", "failed"])

    def clock(days):
        return (
            pd.Timestamp("2024-01-01") + days * pd.Timedelta("1D")
            if dated and days is not None
            else days
        )

    with pytest.warns(pln.FitWarning) as caught:
        lives = log.assign(day=clock(log["day"])).lognorm.lifetimes_from_log(
            "day", "asset", failed="failed", start=clock(start), as_of=clock(as_of)
        )
    assert len(caught) == 1
    assert rows(lives) == by_hand(log.values.tolist(), start, as_of)


METER = pd.DataFrame(
    {"asset": "a", "site": "x", "visit": [1, 2, 3, 4], "meter": [300, 700, 50, 250]}
)


def test_a_meter_that_runs_backwards_loses_only_that_life():
    with pytest.warns(
        pln.FitWarning, match=r"1 reading where the meter runs backwards \(index 2\)"
    ):
        lives = METER.lognorm.lifetimes_from_log(
            "meter", "asset", start=100, as_of=280, order="visit"
        )
    assert lives["age"].tolist() == [200, 400, 200, 30]
    assert set(lives["site"]) == {"x"}


def test_an_order_with_no_reading_still_separates_lives():
    log = METER.assign(meter=[100, None, 900, 1000])
    with pytest.warns(pln.FitWarning, match="2 orders ending a life with no known start or end"):
        lives = log.lognorm.lifetimes_from_log("meter", "asset", start=0, order="visit")
    assert lives["age"].tolist() == [100, 100]


def test_without_an_order_a_reset_meter_spoils_its_asset():
    with pytest.warns(pln.FitWarning, match="4 orders of assets whose meter runs backwards"):
        assert METER.lognorm.lifetimes_from_log("meter", "asset", start=100).empty


def test_every_decision_is_counted():
    log = pd.DataFrame({"asset": ["a", "a", None, "a"], "day": [1, 5, 2, None]})
    message = "2 orders with no time or no asset.*1 order ending a life with no known.*1 last"
    with pytest.warns(pln.FitWarning, match=message):
        assert rows(log.lognorm.lifetimes_from_log("day", "asset")) == [("a", 4, True)]
    with quietly():
        assert log[:0].lognorm.lifetimes_from_log("day", "asset", as_of=3).empty


def test_an_order_before_its_start_or_two_starts_are_refused():
    log = pd.DataFrame({"asset": "a", "day": ["2024-01-01", "2024-02-01"]})
    with pytest.raises(pln.LifeDataError, match=r"1 date before start \(index 0\)"):
        log.lognorm.lifetimes_from_log("day", "asset", start="2024-01-15")
    with pytest.raises(pln.LifeDataError, match="one value for each asset"):
        log.lognorm.lifetimes_from_log("day", "asset", start="day")
