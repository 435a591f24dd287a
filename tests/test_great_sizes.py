"""Huge counts and deep systems get their answer, or a quick refusal at a stated limit."""

import copy
import pickle
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_lognormal as pln
from pandas_lognormal.limits import MOST_EXPANDED_UNITS

from reference import quietly

FLUID = pln.datasets.load("insulating_fluid")
LIMIT = f"count= makes .* the limit is {MOST_EXPANDED_UNITS:,}"


@pytest.mark.parametrize("count", [10**12, 1e30, MOST_EXPANDED_UNITS // 40])
@pytest.mark.parametrize("method", ["rrx", "rry"])
def test_rank_regression_refuses_too_many_failures(count, method):
    with pytest.raises(pln.LifeDataError, match=LIMIT + '.*method="mle"'):
        FLUID.lognorm.fit("minutes", by="kilovolts", count=count, method=method)


@pytest.mark.parametrize("count", [10**12, 1e30])
@pytest.mark.parametrize("test", ["goodness_of_fit", "test_groups"])
@pytest.mark.parametrize("options", [{}, {"entry": 0.01}])
def test_simulated_p_values_refuse_too_many_failures(count, test, options):
    fit = FLUID.lognorm.fit("minutes", by="kilovolts", count=count, **options)
    with quietly(), pytest.raises(pln.LifeDataError, match=LIMIT):
        getattr(fit, test)()


def test_any_number_of_survivors_is_answered():
    frame = pd.DataFrame({"age": [3, 5, 8, 9], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 10**12]})
    fit = frame.lognorm.fit(dist="weibull", method="rry")
    # So far in the tail, a Weibull's paper is log share against log age.
    slope = np.polyfit(np.log([3, 5, 8]), np.log([0.7, 1.7, 2.7]), 1)[0]
    assert fit.shape == approx(slope, rel=1e-6)
    assert 0 < frame.lognorm.fit().goodness_of_fit(samples=19)["p_value"].item() <= 1


def test_curves_and_plots_need_no_row_for_each_unit():
    ages = pd.DataFrame({"age": [3, 5, 8, 9]})
    table = ages.lognorm.kaplan_meier(count=10**12)
    assert table["reliability"].tolist() == approx([0.75, 0.5, 0.25, 0])
    fit = ages.lognorm.fit(count=10**12)
    assert fit.plot.probability().has_data() and fit.plot.reliability().has_data()


def nested(join, depth, rate=1.0):
    return reduce(join, [pln.Exponential(rate) for _ in range(depth)])


def test_deeply_nested_series_add_their_rates():
    system = reduce(pln.series, [pln.Exponential(rate) for rate in range(1, 401)])
    total = 400 * 401 / 2
    assert system.hazard(1e-5) == approx(total)
    assert system.conditional_reliability(1e-5, age=1) == approx(np.exp(-total * 1e-5))
    assert system.reliable_life(0.5) == approx(np.log(2) / total)
    assert system.mean() == approx(1 / total, rel=1e-9)


def test_a_system_deeper_than_pythons_stack_is_answered_shown_compared_and_stored():
    system = nested(pln.parallel, 1500)
    assert system.cdf(7) == approx((1 - np.exp(-7)) ** 1500)
    assert repr(system).count("parallel(") == 1499
    for again in (pickle.loads(pickle.dumps(system)), copy.deepcopy(system)):
        assert again == system and hash(again) == hash(system)
    assert system != nested(pln.parallel, 1500, rate=2) and system != nested(pln.parallel, 1499)


def test_a_subsystem_used_twice_is_worked_out_once():
    system = reduce(lambda half, _: pln.series(half, half), range(60), pln.Exponential(1))
    assert system.hazard(1e-20) == approx(2.0**60)
    assert pickle.loads(pickle.dumps(system)) == system
