"""Fits against R's survreg, mpmath and worked examples."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_lognormal as pln

from reference import CASES, TABLES, case_rows, fit_table, quietly

FITTED = [name for name, case in CASES.items() if "status" in case["expect"]]


def assert_matches(row, expected):
    for name in set(expected) & set(row.index) - {"status"}:
        assert row[name] == approx(expected[name], rel=1e-6), name
    assert row["status"] == expected.get("status", "ok")
    assert np.isnan(row["loglik"]) == (row["status"] != "ok")


@pytest.mark.parametrize("name", ["fans", "ball_bearings", "turbine_wheels", "turbine_cracks"])
@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_classic_tables_match_survreg(name, dist):
    row = fit_table(name, dist=dist).params.iloc[0]
    assert set(TABLES[name][dist]) <= set(row.index)
    assert_matches(row, TABLES[name][dist])


def test_motors_match_survreg_at_each_temperature():
    motors = pln.datasets.load("motor_insulation")
    with pytest.warns(pln.FitWarning, match=r"1 of 4 groups: 1 no_failures \(150\)") as caught:
        params = motors.lognorm.fit("hours", failed="failed", by="celsius").params
    assert [warning.filename for warning in caught] == [__file__]
    for celsius, expected in TABLES["motor_insulation"]["by_celsius"].items():
        assert_matches(params.loc[int(celsius)], expected)


@pytest.mark.parametrize("name", FITTED)
def test_hard_cases_match_mpmath(name):
    with quietly():
        assert_matches(case_rows(name).lognorm.fit().params.iloc[0], CASES[name]["expect"])


def test_hard_cases_match_mpmath_as_groups_of_one_frame():
    frame = pd.concat({name: case_rows(name) for name in FITTED}, names=["case", "row"])
    with pytest.warns(pln.FitWarning) as caught:
        params = frame.sample(frac=1, random_state=0).lognorm.fit(by="case").params
    assert len(caught) == 1
    for name in FITTED:
        assert_matches(params.loc[name], CASES[name]["expect"])


def test_heater_elements_match_the_textbook_estimate():
    # The mean and sample standard deviation of the four logs, worked by hand.
    fit, plain = fit_table("heaters", ddof=1), fit_table("heaters")
    assert (fit.mu, fit.sigma, fit.reliability(365)) == approx((6.1907, 0.2642, 0.8645), abs=1e-4)
    assert plain.sigma == approx(0.2288, abs=1e-4)
    assert fit.params["mu_se"].item() == approx(0.2642 / 2, abs=1e-4)
    assert fit.params["loglik"].item() == plain.params["loglik"].item()


def test_five_failures_match_reliawiki():
    fit = pd.Series([45, 60, 75, 90, 115]).lognorm.fit()
    assert (fit.mu, fit.sigma) == approx((4.2926, 0.3236), abs=5e-5)
    assert fit.reliable_life(0.80) == approx(55.718, abs=5e-4)


def test_ddof_needs_two_failures():
    with pytest.warns(pln.FitWarning, match="not_identified"):
        fit = case_rows("one failure that others outlived").lognorm.fit(ddof=1)
    assert np.isnan(fit.mu)


def test_an_exponential_rate_is_failures_over_exposure():
    frame = pd.DataFrame({"age": [50, 80, 200], "failed": [1, 0, 0], "entry": [0, 30, 100]})
    row = frame.lognorm.fit(dist="exponential").params.iloc[0]
    assert (row["rate"], row["rate_se"]) == approx((1 / 200, 1 / 200))


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_a_known_threshold_shifts_the_fit_and_ignores_younger_survivors(dist):
    fans = pln.datasets.load("fans")
    young = pd.DataFrame({"hours": [10, 1000], "failed": False})
    shifted = pd.concat([fans.assign(hours=fans["hours"] + 1000), young])
    fit = shifted.lognorm.fit("hours", failed="failed", dist=dist, threshold=1000)
    assert_matches(fit.params.iloc[0], {**TABLES["fans"][dist], "threshold": 1000, "n": 72})
    assert (fit.reliability(999), fit.hazard(999)) == (1, 0)
