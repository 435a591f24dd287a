"""Columns in every dtype and form give one answer, and bad rows a clear error."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_lognormal as pln

from reference import TABLES, case_rows, quietly

FANS = pln.datasets.load("fans")
MU = approx(TABLES["fans"]["lognormal"]["mu"], rel=1e-6)


@pytest.mark.parametrize("dtype", [
    "int32", "uint16", "float32", "Int64", "Float64", "int64[pyarrow]", "double[pyarrow]",
    "object", "category", "Sparse[float]",
])  # fmt: skip
def test_any_numeric_dtype_is_a_time(dtype):
    assert FANS.astype({"hours": dtype}).lognorm.fit("hours", failed="failed").mu == MU


def test_decimals_are_times():
    assert FANS.lognorm.fit(FANS["hours"].map(Decimal), failed="failed").mu == MU


@pytest.mark.parametrize("dtype", [
    "timedelta64[s]", "timedelta64[ms]", "timedelta64[ns]", "duration[us][pyarrow]", "object",
    "category",
])  # fmt: skip
def test_durations_of_any_resolution_become_the_unit(dtype):
    frame = pd.concat([FANS, FANS[:1].assign(hours=np.nan)], ignore_index=True)
    frame["hours"] = pd.to_timedelta(frame["hours"], unit="h").astype(dtype)
    with pytest.warns(pln.FitWarning, match="Left out 1 of 71 rows"):
        assert frame.lognorm.fit("hours", failed="failed", unit="h").mu == MU
    fit = frame[:70].lognorm.fit("hours", failed="failed")
    assert (fit.unit, fit.mu + np.log(24)) == ("D", MU)
    assert fit.cdf(pd.Timedelta(hours=48)) == fit.cdf(2) == fit.cdf([pd.Timedelta("2D")]).item()


def test_durations_and_numbers_mix_only_in_a_stated_unit():
    frame = pd.DataFrame({"age": pd.to_timedelta([5, 7, 12], unit="h"), "entry": [1, 2, 0]})
    with pytest.raises(pln.LifeDataError, match="Say what those numbers count"):
        frame.lognorm.fit()
    assert frame.lognorm.fit(unit="h", dist="exponential").rate == approx(3 / 21)
    with pytest.raises(pln.LifeDataError, match="cycles"):
        frame.lognorm.fit(unit="cycles")


@pytest.mark.parametrize("dtype", ["interval", "object", "category"])
def test_an_interval_dtype_means_lower_and_upper(dtype):
    cracks = pln.datasets.load("turbine_cracks").astype(float).fillna(np.inf)
    ages = pd.Series(pd.arrays.IntervalArray.from_arrays(cracks["lower"], cracks["upper"]))
    fit = ages.astype(dtype).lognorm.fit(count=cracks["count"])
    assert fit.mu == approx(TABLES["turbine_cracks"]["lognormal"]["mu"])


def test_a_column_can_be_given_in_any_form():
    forms = [FANS["hours"][::-1], FANS["hours"].to_numpy(), list(FANS["hours"]), lambda d: d.hours]
    if hasattr(pd, "col"):
        forms += [pd.col("hours"), pd.col("hours") * 1]
    for time in forms:
        assert FANS.lognorm.fit(time, failed="failed").mu == MU
    assert FANS.set_index("hours").lognorm.fit("hours", censored=lambda d: ~d.failed).mu == MU
    assert FANS.set_axis([0, 1], axis=1).lognorm.fit(0, failed=1).mu == MU


def test_duplicate_labels_match_by_position_only_if_identical():
    frame = FANS.set_axis([7] * 70)
    assert frame["hours"].lognorm.fit(failed=frame["failed"]).mu == MU
    with pytest.raises(pln.LifeDataError, match="duplicate labels"):
        FANS["hours"].lognorm.fit(failed=frame["failed"])


@pytest.mark.parametrize(("options", "message"), [
    ({"time": "huors"}, "Did you mean 'hours'"),
    ({"time": FANS["hours"][2:]}, r"lacks 2 labels of the data \(index 0, 1\)"),
    ({"time": [1, 2]}, "one value for each row"),
    ({"time": pd.to_datetime(FANS["hours"])}, "holds dates"),
    ({"time": FANS["hours"].astype(str)}, "pd.to_numeric"),
    ({"time": FANS["hours"].astype(object).mask(FANS.index == 3, "n/a")}, r"'n/a' \(index 3\)"),
    ({"time": FANS["failed"]}, "holds booleans"),
    ({"time": "hours", "censored": "failed"}, "not both"),
    ({"time": "hours", "lower": "hours", "upper": "hours"}, "not both"),
    ({"lower": "hours"}, "go together"),
    ({}, "neither 'age' nor"),
    ({"time": "hours", "errors": "ignore"}, "errors must be one of"),
    ({"time": "hours", "dist": "gamma"}, "dist must be one of"),
    ({"time": "hours", "dist": "weibull", "ddof": 1}, "ddof=1 corrects a lognormal"),
    ({"time": "hours", "threshold": -1}, "threshold must be"),
    ({"time": "hours", "threshold": 450}, r"before the threshold of 450 \(index 0\)"),
])  # fmt: skip
def test_bad_arguments_say_what_to_do(options, message):
    with pytest.raises(ValueError, match=message):
        FANS.lognorm.fit(failed="failed", **options)


@pytest.mark.parametrize(("column", "meant"), [
    ("failed", {"failed": True}), ("Failed ", {"failed": True}), ("censored", {"failed": True}),
    ("entry", {"entry": 0}), ("count", {"count": 1}),
])  # fmt: skip
def test_a_standard_column_is_never_overlooked(column, meant):
    frame = pd.DataFrame({"t": [1, np.e**2], column: [0, 1]})
    with pytest.raises(pln.LifeDataError, match=f"column {column!r} that this call does not use"):
        frame.lognorm.fit("t")
    assert frame.lognorm.fit("t", **meant).mu == approx(1)


GOOD = {"lower": [1.0, 3, 6, 9], "upper": [2.0, 3, 8, np.nan], "entry": 0.0, "count": 1.0}


@pytest.mark.parametrize(("row", "message"), [
    ({"lower": -1}, "'lower' has 1 negative or infinite time"),
    ({"lower": np.inf, "upper": np.inf}, "'lower' has 1 negative or infinite time"),
    ({"lower": np.nan, "upper": -2}, "'upper' has 1 negative time"),
    ({"lower": 0, "upper": 0}, "'upper' has 1 failure at time 0"),
    ({"lower": 7}, "'lower' has 1 value above 'upper'"),
    ({"entry": 4.5}, "'entry' has 1 age too late"),
    ({"lower": 0, "entry": 5}, "'entry' has 1 age too late"),
    ({"lower": 0, "upper": np.nan, "entry": 1}, "'entry' has 1 age too late"),
    ({"entry": -1}, "'entry' has 1 negative"),
    ({"count": -1}, "'count' has 1 negative"),
])  # fmt: skip
def test_an_impossible_row_is_named_or_dropped_with_a_warning(row, message):
    good = pd.DataFrame(GOOD)
    bad = pd.DataFrame({"lower": 4, "upper": 5, "entry": 0, "count": 1, **row}, index=["x"])
    frame = pd.concat([good, bad])
    with pytest.raises(pln.LifeDataError, match=message + r".*\(index 'x'\).*errors=\"drop\""):
        frame.lognorm.fit()
    with pytest.warns(pln.FitWarning, match="Left out 1 of 5 rows: " + message):
        assert frame.lognorm.fit(errors="drop").mu == good.lognorm.fit().mu


def test_a_failure_at_age_zero_is_refused_but_a_survivor_is_not():
    with pytest.raises(pln.LifeDataError, match="at time 0"):
        case_rows("a failure at age zero").lognorm.fit()
    with pytest.raises(pln.LifeDataError, match="at time 0"):
        pd.Series([0, 1, 2]).lognorm.fit()
    assert pd.Series([0, 1, np.e**2]).lognorm.fit(failed=[0, 1, 1]).mu == approx(1)


def test_a_status_beside_intervals_must_agree_with_them():
    frame = pd.DataFrame(GOOD).assign(failed=[True, True, True, False])
    assert frame.fillna(9).lognorm.fit().mu == pd.DataFrame(GOOD).lognorm.fit().mu
    with pytest.raises(pln.LifeDataError, match="units that have not failed"):
        frame.fillna(10).lognorm.fit()
    with pytest.raises(pln.LifeDataError, match="failed row without a finite time"):
        frame.lognorm.fit(failed=True)


def test_missing_values_are_left_out_with_one_warning():
    frame = FANS.assign(entry=0, count=1, key="a").rename(columns={"hours": "age"})
    gaps = frame[:5].astype(object).mask(np.eye(5, dtype=bool), None)
    with pytest.warns(pln.FitWarning, match="Left out 5 of 75 rows") as caught:
        fit = pd.concat([gaps, frame]).lognorm.fit(by="key")
    assert len(caught) == 1
    assert all(f"{name!r} is missing in 1 row" in str(caught[0].message) for name in frame)
    assert fit.mu["a"] == MU


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA, pd.NaT])
@pytest.mark.parametrize("column", ["hours", "failed"])
def test_a_column_with_nothing_in_it_gives_no_estimate(column, missing):
    with quietly():
        scored = FANS.assign(**{column: missing}).lognorm.augment("hours", failed="failed")
    assert scored["reliability"].isna().all()
    assert set(scored["fit_status"]) == {"no_failures"}


@pytest.mark.parametrize("by", [None, "a", ["a", "b"]])
def test_an_empty_frame_gives_empty_results(by):
    empty = pd.DataFrame({"age": [], "failed": [], "a": [], "b": []})
    with quietly():
        fit, scored = empty.lognorm.fit(by=by), empty.lognorm.augment(by=by)
    assert fit.summary()["status"].tolist() == ([] if by else ["no_failures"])
    assert scored.empty and "hazard" in scored and "0 units" in repr(fit)
    assert fit.augment(empty).empty


@pytest.mark.parametrize(("failed", "running"), [
    (1, 0), (1.0, 0.0), ("F", "S"), (" f", "s "), ("Failed", "CENSORED"), ("failure", "Running"),
    ("Yes", "no"), ("T", "F"), ("TRUE", "false"), ("1", "0"), (True, False),
])  # fmt: skip
@pytest.mark.parametrize("dtype", ["object", "category", "string"])
def test_status_words_are_understood(failed, running, dtype):
    status = FANS["failed"].map({True: failed, False: running}).astype(dtype)
    assert FANS.lognorm.fit("hours", failed=status).mu == MU


@pytest.mark.parametrize(("failed", "running"), [("F", "S"), ("no", "yes"), ("F", "T"), (0, 1)])
def test_censored_inverts_answers_but_not_outcomes(failed, running):
    status = FANS["failed"].map({True: failed, False: running})
    assert FANS.lognorm.fit("hours", censored=status).mu == MU


@pytest.mark.parametrize("values", [
    [1, 2, 1], ["F", "F", "f"], ["F", "S", "T"], ["failed", "no", "no"], ["dead", "ok", "ok"],
    [0.5, 1, 0], [-1, 1, 1],
])  # fmt: skip
def test_a_doubtful_status_is_refused_with_the_values_found(values):
    with pytest.raises(pln.LifeDataError, match=f"'failed' holds .*{values[0]}.*failed="):
        pd.DataFrame({"age": [1, 2, 3], "failed": values}).lognorm.fit()
