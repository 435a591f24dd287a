"""Tests simulated as counts agree with those simulated unit by unit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pandas_lognormal.checks import goodness
from pandas_lognormal.checks.resampling import Plans
from pandas_lognormal.numerics.blocks import THREADS_VARIABLE

import plans
from reference import quietly

#: Unit by unit, the number of old units varies from test to test, so the truth is the judge here.
FEW_OLD = "400 young units and 3 old"


@pytest.mark.parametrize(
    "options", [{}, {"dist": "weibull"}, {"sigma": 1.0}], ids=["lognormal", "weibull", "known"]
)
@pytest.mark.parametrize("name", [name for name in plans.MANY_FAILURES if name != FEW_OLD])
def test_the_statistic_has_the_same_distribution_either_way(name, options):
    frame = plans.simulate(plans.MANY_FAILURES[name], 1, options.get("dist", "lognormal"), seed=3)
    model = plans.counted(frame).lognorm.fit(by="g", **options)._model
    only = np.arange(1)
    sample, curve = model.sample, model.likelihood.curve(only)
    ((_, shortcut),) = goodness._simulations(model, sample, curve, np.array([True]))
    assert not isinstance(getattr(shortcut, "args", [None])[0], Plans)
    quick = shortcut(only, 1500, 0)
    slow = goodness.refitted(Plans(sample), model, curve, only, 400, 1)
    # Four standard errors of the difference, since there are 54 such comparisons.
    assert np.mean(slow > np.quantile(quick, 0.5)) == approx(0.5, abs=0.11)
    assert np.mean(slow > np.quantile(quick, 0.9)) == approx(0.1, abs=0.068)


def test_a_few_old_units_leave_the_p_values_uniform():
    frame = plans.counted(plans.simulate(plans.MANY_FAILURES[FEW_OLD], 500))
    p = frame.lognorm.fit(by="g").goodness_of_fit(samples=39)["p_value"]
    assert np.mean(p <= 0.05) == approx(0.05, abs=0.03)
    assert np.mean(p <= 0.5) == approx(0.5, abs=0.07)


def test_a_billion_inspected_units_cost_no_more_than_their_rows():
    ends = np.r_[0, np.geomspace(0.1, 3, 12), np.inf]
    table = pd.DataFrame({"lower": ends[:-1], "upper": ends[1:]})
    for dist, fits in (("lognormal", True), ("weibull", False)):
        count = np.random.default_rng(0).multinomial(10**9, np.diff(plans.TRUTH[dist].cdf(ends)))
        p = table.assign(count=count).lognorm.fit().goodness_of_fit(samples=99)["p_value"].item()
        assert p > 0.05 if fits else p == 0.01


def test_a_mixed_fleet_gets_each_groups_own_answer_on_any_number_of_threads(monkeypatch):
    designs = [*plans.MANY_FAILURES.values(), plans.stopped(30, 8)]
    frames = [plans.simulate(plan, 1, seed=k).assign(g=k) for k, plan in enumerate(designs)]
    frame = plans.counted(pd.concat(frames).fillna({"entry": 0}))
    monkeypatch.setattr(goodness, "BLOCK_ROWS", 4000)
    with quietly():
        fit = frame.lognorm.fit(by="g")
        table = fit.goodness_of_fit(samples=99)
        alone = pd.concat(
            rows.lognorm.fit(by="g").goodness_of_fit(samples=99) for _, rows in frame.groupby("g")
        )
        monkeypatch.setenv(THREADS_VARIABLE, "1")
        assert table.equals(fit.goodness_of_fit(samples=99))
    assert table["anderson_darling"].tolist() == approx(alone["anderson_darling"].tolist())
    assert table["p_value"].tolist() == approx(alone["p_value"].tolist(), abs=0.25)
