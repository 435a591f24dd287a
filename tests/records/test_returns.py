import numpy as np
import pandas as pd
import pytest

import pandas_lognormal as pln

WIDE = pd.DataFrame(
    {"lot": ["2023-11", "2023-12"], "units": [100, 140], "Dec 2023": [3, None], "Jan 2024": [5, 2]}
)
LONG = WIDE.melt(["lot", "units"], var_name="month", value_name="back").dropna()
BY_HAND = [[0, 1, 3], [1, 2, 5], [2, np.inf, 92], [0, 1, 2], [1, np.inf, 138]]
AS_LONG = {"returned": "month", "returns": "back", "as_of": "2024-01"}


def intervals(chart, **options):
    lives = chart.lognorm.lifetimes_from_returns("lot", "units", **options)
    return lives[["lower", "upper", "count"]].values.tolist()


def test_wide_and_long_charts_give_the_intervals_worked_by_hand():
    assert intervals(WIDE) == intervals(LONG, **AS_LONG) == BY_HAND
    assert intervals(WIDE.assign(lot=pd.to_datetime(WIDE["lot"]))) == BY_HAND
    assert intervals(WIDE.assign(lot=[202311, 202312])) == BY_HAND
    assert intervals(WIDE.assign(lot=[1, 2]).set_axis(["lot", "units", 2, 3], axis=1)) == BY_HAND


def test_lots_of_several_products_stay_apart():
    both = pd.concat([LONG.assign(product="a"), LONG.assign(product="b")])
    assert sorted(intervals(both, by="product", **AS_LONG)) == sorted(BY_HAND * 2)
    with pytest.raises(pln.LifeDataError, match="by="):
        intervals(both, **AS_LONG)


def test_a_simulated_warranty_gives_back_its_truth():
    rng = np.random.default_rng(0)
    shipped = rng.uniform(0, 12, 200_000)
    units = pd.DataFrame(
        {"lot": shipped // 1, "month": (shipped + rng.lognormal(3, 1, 200_000)) // 1}
    )
    chart = units.value_counts().rename("back").reset_index().query("month <= 17")
    chart["units"] = chart["lot"].map(units["lot"].value_counts())
    fit = chart.lognorm.lifetimes_from_returns(
        "lot", "units", **{**AS_LONG, "as_of": 17}, in_service="middle"
    ).lognorm.fit()
    assert (fit.mu, fit.sigma) == pytest.approx((3, 1), abs=0.02)


def test_blanks_and_an_earlier_as_of_are_reported():
    with pytest.warns(pln.FitWarning, match="1 row with blank returns"):
        assert intervals(WIDE.assign(**{"Jan 2024": [None, 2]}))[1] == [2, np.inf, 97]
    with pytest.warns(pln.FitWarning, match="returns after as_of"):
        assert intervals(WIDE, as_of="2023-12") == [[0, 1, 3], [1, np.inf, 97], [0, np.inf, 140]]


@pytest.mark.parametrize(("chart", "options", "message"), [
    (WIDE.assign(units=7), {}, "more returns than units"),
    (WIDE.rename(columns={"Jan 2024": "Jan 2024 (draft)"}), {}, "not named as one"),
    (WIDE.fillna(1), {}, "in_service="),
    (WIDE.rename(columns={"Jan 2024": "Mar 2024"}), {}, "every month"),
    (WIDE.drop(columns="Dec 2023"), {}, "older than the first month"),
    (WIDE.set_axis(["lot", "units", 1, 2], axis=1), {}, "all be calendar months"),
    (WIDE, {"as_of": "2024-06"}, "after the chart's last month"),
    (LONG, {**AS_LONG, "as_of": None}, "as_of="),
])  # fmt: skip
def test_an_inconsistent_chart_is_refused(chart, options, message):
    with pytest.raises(ValueError, match=message):
        intervals(chart, **options)
