import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import pandas_lognormal as pln

from reference import quietly


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
@pytest.mark.parametrize("threshold", [0, 40])
def test_the_replacement_age_matches_a_brute_force_search(dist, threshold):
    sigmas, costs = (
        part.ravel() for part in np.meshgrid([0.1, 0.4, 0.7, 0.9, 1.5], [0.5, 1.5, 4, 8, 50])
    )
    g = np.arange(25).repeat(2)
    frame = pd.DataFrame(
        {"g": g, "age": threshold + 100 * np.exp(sigmas[g] * np.tile([-1, 1], 25))}
    )
    fit = frame.lognorm.fit(by="g", dist=dist, threshold=threshold)
    table = fit.replacement_age(1, pd.Series(costs).rename_axis("g"))
    ages = np.unique(np.r_[0, 40, np.geomspace(0.1, 1e5, 20_000)])
    for k, row in table.iterrows():
        life = fit[k].to_scipy()
        with np.errstate(all="ignore"):
            alive = life.sf(ages)
        rates = (alive + costs[k] * (1 - alive))[1:] / integrate.cumulative_trapezoid(alive, ages)
        assert row["cost_rate"] == approx(min(rates.min(), costs[k] / life.mean()), rel=1e-4)
        if row["saving"] > 1e-3:
            assert row["age"] == approx(ages[1:][rates.argmin()], rel=5e-3)
        assert (row["policy"] == "run to failure") == (row["age"] == np.inf) == (row["saving"] == 0)


def test_systems_of_exponential_parts_match_closed_forms():
    one, two = pln.Exponential(1), pln.Exponential(2)
    t = np.array([1e-9, 0.01, 1, 30, 200])
    r, f = np.exp(-t), -np.expm1(-t)
    for system, reliability, hazard, mean in [
        (pln.series(one, two), r**3, 3 + 0 * t, 1 / 3),
        (pln.parallel(one, one), r * (2 - r), 2 * f / (2 - r), 1.5),
        (pln.k_out_of_n(2, [one] * 3), r**2 * (3 - 2 * r), 6 * f / (3 - 2 * r), 5 / 6),
        (
            pln.series(two, pln.parallel(one, one)),
            r**3 * (2 - r),
            2 + 2 * f / (2 - r),
            2 / 3 - 1 / 4,
        ),
    ]:
        assert system.reliability(t) == approx(reliability, rel=1e-11, abs=0)
        assert system.hazard(t) == approx(hazard, rel=1e-11, abs=0)
        assert system.mean() == approx(mean, rel=1e-10)
        assert system.reliable_life(reliability[1:]) == approx(t[1:], rel=1e-9)
        assert system.reliable_life([1, 0]).tolist() == [0, np.inf]
        assert system.conditional_reliability(29, 1) == approx(
            reliability[3] / reliability[2], rel=1e-10, abs=0
        )


def test_systems_stay_accurate_where_reliability_underflows():
    pair = pln.parallel(pln.Exponential(1), pln.Exponential(1))
    assert (pair.hazard(5000), pair.conditional_reliability(1, 5000)) == approx((1, np.exp(-1)))
    assert pair.reliable_life(np.exp(-2), age=5000) == approx(2)


def test_a_mixed_systems_mean_matches_quadrature():
    parts = [pln.Lognormal(3, 2.5), pln.Weibull(0.7, 50, threshold=20), pln.Lognormal(5, 0.05)]
    assert pln.series(parts[0]).mean() == approx(np.exp(3 + 2.5**2 / 2), rel=1e-9)
    frozen = [part.to_scipy() for part in parts]
    area = integrate.quad(lambda t: np.prod([p.sf(t) for p in frozen]), 0, 300, points=[20, 148])[0]
    assert pln.series(*parts).mean() == approx(area, rel=1e-7)
    assert pln.k_out_of_n(30, [parts[0]] * 50).reliability(9) == approx(
        stats.binom.sf(29, 50, frozen[0].sf(9))
    )


@pytest.mark.parametrize("call", [
    lambda: pln.series(), lambda: pln.k_out_of_n(3, pln.Exponential(1)), lambda: pln.parallel(0.9),
    lambda: pln.series(pln.Exponential([1, 2])),
])  # fmt: skip
def test_bad_systems_are_refused(call):
    with pytest.raises((TypeError, ValueError), match=r"part"):
        call()


def test_availability_is_by_group_and_converts_units():
    def means(values, unit):
        frame = pd.DataFrame({"age": values}).rename_axis("part")
        with quietly():
            return frame.lognorm.fit(by="part", dist="exponential", unit=unit)

    with pytest.warns(pln.FitWarning, match=r"repair unknown_group \('c'\)"):
        share = pln.availability(
            means({"a": 9, "b": 1, "c": 5}, "D"), means({"b": 8, "a": 24}, "h")
        )
    assert share.to_dict() == approx({"a": 0.9, "b": 0.75, "c": np.nan}, nan_ok=True)
    with pytest.raises(ValueError, match="one unit"):
        pln.availability(means({"a": 9}, "cycles"), means({"a": 1}, "h"))


def test_a_groups_distribution_keeps_its_unit_of_time():
    def fitted(unit):
        frame = pd.DataFrame({"age": [1, 3], "g": "a"})
        return frame.lognorm.fit(by="g", dist="exponential", unit=unit)

    days, hours = fitted("D"), fitted("h")
    for life in (days["a"], pln.series(days["a"]), pickle.loads(pickle.dumps(days["a"]))):
        assert pln.availability(life, hours["a"]) == approx(48 / 50)
    assert pln.availability(days, pd.Timedelta(hours=2))["a"] == approx(48 / 50)
    with pytest.raises(ValueError, match="different units of time"):
        pln.series(pln.parallel(days["a"], pln.Exponential(1)), hours["a"])


def test_availability_matches_keys_in_any_order():
    frame = pd.DataFrame({"age": [1, 3], "g": ["a", "b"], "h": ["b", "a"]})
    life, repair = (frame.lognorm.fit(by=by, dist="exponential") for by in (["g", "h"], ["h", "g"]))
    assert pln.availability(life, repair).tolist() == approx([0.5, 0.5])
