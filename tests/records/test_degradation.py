import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_lognormal as pln


def lives(frame, **options):
    return frame.lognorm.lifetimes_from_degradation("t", "v", "unit", **options).set_index("unit")


@pytest.mark.parametrize(("path", "curve"), [
    ("linear", lambda t: 2 + t), ("linear", lambda t: 50 - t), ("power", lambda t: 3 * t**1.5),
    ("exponential", lambda t: np.exp(t / 9)), ("exponential", lambda t: 5 * np.exp(-t / 9)),
    ("power", lambda t: t**-0.5),
])  # fmt: skip
def test_an_exact_path_crosses_where_algebra_says(path, curve):
    t = np.array([1.0, 2, 5, 5, 1, 3])
    frame = pd.DataFrame(
        {"unit": list("aaabbb"), "t": t, "v": curve(t * np.repeat([1, 2], 3)), "site": "x"}
    )
    result = lives(frame, limit=curve(20), path=path)
    assert result["age"].tolist() == approx([20, 10])
    assert result["extrapolation"].tolist() == approx([4, 2])
    assert list(result) == ["site", "age", "failed", "extrapolation", "points", "running"]


def test_a_crack_fails_between_the_readings_that_bracket_the_limit():
    cracks = pln.datasets.load("crack_growth").set_axis(["unit", "t", "v"], axis=1)
    within = cracks.query("v < 1.6").groupby("unit")["t"].max()
    past = cracks.query("v >= 1.6").groupby("unit")["t"].min().reindex(within.index)
    for path in ("linear", "exponential", "power"):
        with pytest.warns(pln.MisfitWarning, match="bend away from path"):
            usable = cracks.query("t > 0") if path == "power" else cracks
            ages = lives(usable.sample(frac=1, random_state=0), limit=1.6, path=path)["age"]
        assert ((within < ages) & ~(ages > past)).all()
        assert (ages <= 0.12).sum() == past.count() == 12  # Meeker and Escobar, Example 13.1


def test_a_line_within_the_readings_is_the_least_squares_line():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"unit": np.repeat(range(20), 5), "t": np.tile(range(5), 20)})
    frame["v"] = frame["t"] + rng.normal(0, 0.1, 100)
    lines = [np.polyfit(d["t"], d["v"], 1) for _, d in frame.groupby("unit")]
    for limit in (2.5, 9):
        expected = [(limit - start) / rate for rate, start in lines]
        assert lives(frame, limit=limit)["age"].tolist() == approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("readings", "age"), [
    ([0, 0, 0, 20], 7 / 3),  # the line's crossing is within the bracket, and stands
    ([0, 0, 0, 10], 3),  # exactly at the limit
    ([0, 0, 0, 0, 0, 12], 4 + 10 / 12),  # the line would cross later
    ([0, 9, 9, 9], 3 + 1 / 2.7),  # the line is past the limit, but no reading is
    ([9, 8, 1, 0, 0, 0, 0, 0, 12], 7 + 10 / 12),  # the line heads away
])  # fmt: skip
def test_the_readings_overrule_a_line_that_contradicts_them(readings, age, sign):
    frame = pd.DataFrame({"unit": 1, "t": range(len(readings)), "v": sign * np.array(readings)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pln.MisfitWarning)
        result = lives(frame, limit=sign * 10, direction="rising" if sign > 0 else "falling")
    assert result["age"].item() == approx(age) and result["failed"].item()


def simulated(rng, assets, times, shape=lambda t: t, noise=0.03, wander=0.0):
    t = np.linspace(0, 1, times)
    v = rng.lognormal(0, 0.3, (assets, 1)) * shape(t) + rng.normal(0, noise, (assets, times))
    v += rng.normal(0, wander, (assets, times)).cumsum(axis=1)
    unit = np.repeat(range(assets), times)
    return pd.DataFrame({"unit": unit, "t": np.tile(t, assets), "v": v.ravel()})


@pytest.mark.parametrize(
    "design",
    [
        (1, 30),
        (3, 4),
        (10, 3),
        (500, 8),
        (3, 20, lambda t: t, 0, 0.05),
        (20, 12, lambda t: t, 0, 0.05),
    ],
)
def test_straight_paths_give_no_warning(design):
    for seed in range(5):
        with warnings.catch_warnings():
            warnings.simplefilter("error", pln.MisfitWarning)
            assert lives(simulated(np.random.default_rng(seed), *design), limit=1.5)["failed"].all()


@pytest.mark.parametrize("shape", [np.square, np.sqrt, lambda t: t + 8 * (t - 0.5) ** 3 + 1])
@pytest.mark.parametrize("design", [(5, 20), (30, 5)])
def test_a_bend_or_an_s_shape_is_reported(design, shape):
    with pytest.warns(pln.MisfitWarning, match="'v' bend away"):
        lives(simulated(np.random.default_rng(1), *design, shape), limit=6)


def test_paths_that_never_cross_are_suspended_and_unusable_ones_reported():
    readings = {"away": [5, 4], "level": [5, 5], "lone": [5, None], "past": [12, 13], "up": [5, 6]}
    frame = pd.DataFrame(readings).assign(t=[0, 10]).melt("t", var_name="unit", value_name="v")
    with pytest.warns(pln.FitWarning, match="1 asset measured at under two.*1 asset whose path"):
        result = lives(frame, limit=10)
    assert result["age"].tolist() == approx([10, 10, np.nan, np.nan, 50], nan_ok=True)
    assert result["failed"].tolist() == [False] * 4 + [True]
    assert result["running"].tolist() == [True] * 3 + [False] * 2


def test_a_logarithmic_path_refuses_values_that_have_no_logarithm():
    with pytest.raises(pln.LifeDataError, match=r"'v' has 1 impossible value \(index 0\)"):
        lives(pd.DataFrame({"unit": 1, "t": [0, 1], "v": [0, 1]}), limit=5, path="exponential")


@pytest.mark.parametrize("sign", [1, -1])
def test_units_that_crossed_before_their_first_reading_keep_their_short_lives(sign):
    def worn(*rates):
        t, rate = np.tile([5, 6, 8], len(rates)), np.repeat(rates, 3)
        return pd.DataFrame({"unit": rate, "t": t, "v": sign * (1 + rate * t)})

    assert lives(worn(0.5, 1, 3), limit=sign * 10)["age"].tolist() == approx([18, 9, 3])
    with pytest.raises(pln.LifeDataError, match='direction="rising"'):
        lives(worn(1, 2, 3), limit=sign * 10)
    result = lives(worn(1, 2, 3), limit=sign * 10, direction="rising" if sign > 0 else "falling")
    assert result["age"].tolist() == approx([9, 4.5, 3]) and result["failed"].all()
