import time
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import pandas_lognormal as pln
import pandas_lognormal.dask

from reference import quietly

FLEET = pln.datasets.load("fleet").sample(3000, random_state=0).sort_index()
PLAIN = {"time": "hours", "failed": "failed", "by": "component"}


def scattered(frame=FLEET):
    """Five partitions, of which the second is empty."""
    return dd.from_map(
        lambda ends: frame[slice(*ends)],
        [(0, 7), (7, 7), (7, 900), (900, 2000), (2000, None)],
        meta=frame[:0],
    )


def assert_same(left, right):
    left, right = (
        frame.reset_index().astype(object).where(lambda d: d.notna(), np.nan).infer_objects()
        for frame in (left, right)
    )
    assert_frame_equal(left, right, rtol=1e-9, atol=0)


@pytest.fixture(autouse=True)
def _in_this_process():
    with dask.config.set(scheduler="sync", **{"dataframe.shuffle.method": "tasks"}):
        yield


@pytest.mark.parametrize("options", [
    {}, {"by": None}, {"by": ["site", "component"], "dist": "weibull"},
    {"ddof": 1, "threshold": 10},
    {"time": lambda d: d["hours"] / d["hours"].max(), "by": lambda d: d["site"].str.upper()},
    {"time": None, "lower": "hours", "upper": lambda d: (d["hours"] + 99).where(d["failed"])},
    {"failure_mode": "failure_mode"}, {"method": "rrx"},
    {"entry": lambda d: d["hours"] / 9, "count": 2, "by": "site"},
    {"sigma": pd.Series(0.5, pd.Index(FLEET["component"].unique(), name="component"))},
    {"stress": pln.LogLinear("pace")},
])  # fmt: skip
def test_fit_and_augment_equal_those_of_pandas(options):
    frame, options = FLEET.assign(pace=FLEET["site"].str.len().astype(float)), {**PLAIN, **options}
    with quietly():
        expected, fit = frame.lognorm.fit(**options), scattered(frame).lognorm.fit(**options)
        scored = scattered(frame).lognorm.augment(**options, mission=500).compute()
    assert_same(fit.summary(), expected.summary())
    assert_same(scored, expected.augment(frame, mission=500))
    assert_same(fit.augment(scattered(frame), mission=500).compute(), scored)


def test_status_words_are_read_across_the_whole_column():
    frame = FLEET.assign(failed=np.where(FLEET["failed"], "F", "S"))
    # A shuffle by status leaves partitions of F alone, which on their own would be ambiguous.
    with quietly():
        fit = scattered(frame).lognorm.fit(
            "hours", failed="failed", by=lambda d: d["failed"] == "F"
        )
    assert fit.params["failures"].tolist() == [0, FLEET["failed"].sum()]
    frame.iloc[-1, frame.columns.get_loc("failed")] = "T"
    with pytest.raises(pln.LifeDataError, match="not one known coding"):
        scattered(frame).lognorm.fit(**PLAIN)


def test_keys_may_be_the_index_a_dask_series_or_unknown_categories():
    with quietly():
        expected, lazy = FLEET.lognorm.fit(**PLAIN).params, scattered()
        for frame, by in [
            (scattered(FLEET.set_index("component")), "component"),
            (lazy, lazy["component"]),
            (lazy.astype({"component": "category"}), "component"),
        ]:
            assert_same(
                frame.lognorm.fit(**{**PLAIN, "by": by}).params.sort_index(
                    key=lambda i: i.astype(str)
                ),
                expected,
            )


@pytest.fixture(params=["csv", "parquet"])
def files(request, tmp_path):
    """The fleet read back from four files, each of which numbers its rows from 0."""
    for k in range(4):
        part = FLEET[750 * k : 750 * (k + 1)]
        getattr(part, f"to_{request.param}")(tmp_path / f"{k}.{request.param}", index=False)
    return getattr(dd, f"read_{request.param}")(f"{tmp_path}/*.{request.param}")


def test_a_computed_column_stays_beside_its_rows_when_labels_repeat(files):
    options = {**PLAIN, "time": lambda d: d.groupby("site")["hours"].cumsum()}
    with quietly():
        scored = files.lognorm.augment(**options, mission=files["hours"] / 2).compute()
        expected = FLEET.lognorm.augment(**options, mission=FLEET["hours"] / 2)
    names = ["hours", "reliability", "mission_reliability"]
    assert_same(scored[names].reset_index(drop=True), expected[names].reset_index(drop=True))


@pytest.mark.parametrize("hours", [
    lambda d: d["hours"].repartition(npartitions=3),
    lambda d: d["hours"][d["hours"] > 900],
    lambda d: d.shuffle("site")["hours"],
])  # fmt: skip
def test_a_series_with_other_rows_is_refused(files, hours):
    # Where Dask merges small files for the one and not for the other, it notices first.
    with pytest.raises(ValueError, match=r"does not have the frame's rows|Missing dependency"):
        files.lognorm.fit(**{**PLAIN, "time": hours(files)})


def test_counts_by_age_fit_straight_from_their_index():
    counts = scattered().groupby(["component", "hours", "failed"]).size().to_frame("units")
    with quietly():
        expected = FLEET.lognorm.fit(**PLAIN).params
        for by in ("component", pd.Grouper(level="component")):
            fit = counts.lognorm.fit(**{**PLAIN, "by": by}, count="units")
            assert_frame_equal(fit.params, expected, rtol=1e-6, check_index_type=False)


def messages(frame, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame.lognorm.fit(**{**PLAIN, **options})
        except pln.LifeDataError as error:
            return [str(error)]
    return [str(warning.message) for warning in caught if warning.category is pln.FitWarning]


FAULTY = FLEET.assign(
    hours=FLEET["hours"].mask(FLEET.index % 50 == 0, -1).mask(FLEET.index % 61 == 0)
)


@pytest.mark.parametrize("errors", ["raise", "drop"])
@pytest.mark.parametrize("time", ["hours", lambda d: d["hours"] / 24])
def test_errors_and_warnings_are_those_of_pandas(errors, time):
    options = {"errors": errors, "time": time}
    assert messages(scattered(FAULTY), **options) == messages(FAULTY, **options) != []


def test_nothing_is_computed_before_it_is_asked_for():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with quietly():
        fit = FLEET.lognorm.fit(**PLAIN)
    frame = scattered(FLEET.assign(failed=FLEET["failed"].astype(str)))
    with dask.config.set(scheduler=refuse):
        assert "hazard" in frame.lognorm.augment(**PLAIN).columns
        assert "hazard" in fit.augment(frame).columns
        with pytest.raises(pln.LifeDataError, match="Did you mean 'hours'"):
            frame.lognorm.fit(**{**PLAIN, "time": "huors"})


def test_only_the_needed_columns_move(monkeypatch):
    seen, original = set(), pandas_lognormal.dask.partitions.read_lives
    monkeypatch.setattr(
        pandas_lognormal.dask.partitions,
        "read_lives",
        lambda rows, *a: seen.update(rows) or original(rows, *a),
    )
    with quietly():
        scattered().lognorm.fit(**PLAIN)
    assert seen == {"hours", "failed", "component"}


@pytest.mark.parametrize(("call", "message"), [
    (lambda d: d.lognorm.fit(**PLAIN, shrink=True), "join all the groups"),
    (lambda d: d.lognorm.fit(**PLAIN, sigma="common"), "join all the groups"),
    (lambda d: d.lognorm.augment(**PLAIN, confidence=0.9), "stay on the workers"),
    (lambda d: d.lognorm.fit(**PLAIN).interval("median"), "need the data"),
    (lambda d: d.lognorm.fit(**PLAIN).forecast(d, 90), "survivors by group and age"),
    (lambda d: d.lognorm.fit(**PLAIN).reliability(d["hours"]), "use augment"),
    (lambda d: d.lognorm.fit("hours"), "does not use"),
    (lambda d: d.lognorm.fit(FLEET["hours"], failed="failed"), "a Dask Series"),
    (lambda d: d.lognorm.fit(**{**PLAIN, "by": pd.Grouper(key="installed", freq="YS")}), "period"),
])  # fmt: skip
def test_what_cannot_be_done_whole_is_refused(call, message):
    with quietly(), pytest.raises((ValueError, TypeError), match=message):
        call(scattered())


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pandas 2 has no pd.col")
def test_expressions_work_unless_they_would_see_only_a_partition():
    options = {"failed": pd.col("failed"), "by": "site"}
    fit = scattered().lognorm.fit(pd.col("hours") / 24, **options)
    assert_same(fit.params, FLEET.lognorm.fit(pd.col("hours") / 24, **options).params)
    for scale in (pd.col("hours").max(), pd.col("hours").size, pd.col("hours")[0]):
        with pytest.raises(ValueError, match="one partition at a time"):
            scattered().lognorm.fit(pd.col("hours") / scale, **options)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_two_worker_processes_give_the_results_and_messages_of_pandas():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with (
        cluster,
        Client(cluster) as client,
        dask.config.set(scheduler=client, **{"dataframe.shuffle.method": "p2p"}),
    ):
        frame = dd.from_pandas(FAULTY, npartitions=5)
        for errors in ("raise", "drop"):
            assert messages(frame, errors=errors) == messages(FAULTY, errors=errors)
        with quietly():
            expected = FAULTY.lognorm.fit(**PLAIN, errors="drop")
            assert_same(frame.lognorm.fit(**PLAIN, errors="drop").params, expected.params)
        with pytest.warns(pln.FitWarning) as caught:
            scored = frame.lognorm.augment(**PLAIN, errors="drop").compute()
            deadline = time.monotonic() + 10
            while len(caught) < 2 and time.monotonic() < deadline:
                time.sleep(0.01)
        assert [str(warning.message) for warning in caught] == messages(FAULTY, errors="drop")
        assert_same(scored, expected.augment(FAULTY))

        # Expressions do not pickle, and bins are beyond the peer-to-peer shuffle.
        binned = FLEET.assign(component=pd.cut(FLEET.index % 9, 3))
        days = pd.col("hours") / 24 if hasattr(pd, "col") else lambda d: d["hours"] / 24
        options, frame = {**PLAIN, "time": days}, dd.from_pandas(binned, npartitions=2)
        scored = frame.lognorm.fit(**options).augment(frame).compute()
        assert_same(scored, binned.lognorm.augment(**options))


@pytest.mark.parametrize("npartitions", [1, 3])
def test_a_scored_frame_keeps_its_divisions_and_can_be_cut_and_written(npartitions, tmp_path):
    frame = dd.from_pandas(FLEET, npartitions=npartitions)
    with quietly():
        fit = FLEET.lognorm.fit(**PLAIN)
    scored, expected = fit.augment(frame), fit.augment(FLEET)
    assert scored.divisions == frame.divisions
    assert_same(scored.head(), expected.head())
    assert_same(scored.tail(), expected.tail())
    assert len(scored) == len(FLEET)
    scored[["reliability"]].to_parquet(tmp_path / "scored")
    written = pd.read_parquet(tmp_path / "scored")
    assert_same(written.rename_axis(None), expected[["reliability"]])


def test_an_unused_status_is_pointed_out_before_any_work():
    table = pd.DataFrame({"hours": [3.0, 5, 8], "status": list("FSF")})
    with pytest.warns(pln.StatusWarning, match="'status'"):
        dd.from_pandas(table, npartitions=2).lognorm.augment("hours")
