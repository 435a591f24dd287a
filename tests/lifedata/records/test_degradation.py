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
    assert list(result) == ["site", "age", "failed", "extrapolation", "points"]


def test_cracks_match_a_line_fitted_to_each():
    cracks = pln.datasets.load("crack_growth").set_axis(["unit", "t", "v"], axis=1)
    lines = [np.polyfit(d["t"], np.log(d["v"]), 1) for _, d in cracks.groupby("unit")]
    result = lives(cracks.sample(frac=1, random_state=0), limit=1.6, path="exponential")
    assert result["age"].tolist() == approx([(np.log(1.6) - start) / rate for rate, start in lines])


def test_paths_that_never_cross_are_suspended_and_unusable_ones_reported():
    readings = {"away": [5, 4], "level": [5, 5], "lone": [5, None], "past": [12, 13], "up": [5, 6]}
    frame = pd.DataFrame(readings).assign(t=[0, 10]).melt("t", var_name="unit", value_name="v")
    with pytest.warns(pln.FitWarning, match="1 asset measured at under two.*1 asset whose path"):
        result = lives(frame, limit=10)
    assert result["age"].tolist() == approx([10, 10, np.nan, np.nan, 50], nan_ok=True)
    assert result["failed"].tolist() == [False] * 4 + [True]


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
