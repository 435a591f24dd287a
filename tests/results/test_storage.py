import json
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import pandas_lognormal as pln

import plans
from reference import DATA, TABLES, fit_table, quietly

CODES = np.array([0, 0, 1, 1, 2])
DAYS = pd.Series(pd.to_datetime(["2024-01-01", "2024-02-20", "2024-05-01"]))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.parquet"


def assert_round_trips(fit, frame, path):
    fit.to_parquet(path)
    for copy in (pln.read_fit(path), pickle.loads(pickle.dumps(fit))):
        assert_frame_equal(copy.summary(), fit.summary(), check_exact=True, check_freq=False)
        assert_frame_equal(copy.augment(frame), fit.augment(frame), check_exact=True)
        assert copy.unit == fit.unit


@pytest.mark.parametrize("labels", [
    *(pd.Series(["007", "NA", "=x"], dtype=t) for t in [None, object, "string", "string[pyarrow]"]),
    *(pd.Series([3, 1, 2], dtype=t) for t in ["int8", "Int64", "float32", "int64[pyarrow]"]),
    pd.Series(["a", "b", "c"], dtype=pd.ArrowDtype(pa.string())),
    pd.Series(pd.Categorical([30, 10, 20], [30, 99, 20, 10], ordered=True)),
    pd.Series(pd.cut([1, 5, 9], [0, 2, 6, 10, 20])),
    DAYS.dt.as_unit("s"), DAYS.dt.tz_localize("Europe/Berlin").dt.as_unit("s"), DAYS.dt.date,
    DAYS.dt.to_period("M"), DAYS - DAYS[0], pd.Series([True, False, True]),
], ids=lambda labels: str(labels.dtype))  # fmt: skip
@pytest.mark.parametrize("by", ["status", ["status", 5]])
def test_key_dtypes_survive(labels, by, path):
    frame = pd.DataFrame({"status": labels.take(CODES), "age": [1, 2, 3, 5, 8], 5: "x"})
    with quietly():
        assert_round_trips(frame.lognorm.fit(by=by, unit="h"), frame, path)


@pytest.mark.parametrize("options", [
    {}, {"dist": "weibull", "threshold": 0.5}, {"dist": "exponential"}, {"ddof": 1},
    {"threshold": "fit"}, {"method": "rrx"},
    {"by": pd.Grouper(key="day", freq="45D")},
])  # fmt: skip
def test_every_kind_of_fit_survives(options, path):
    frame = pd.DataFrame({"day": DAYS.take(CODES), "age": [1, 2, 3, 5, 8]})
    with quietly():
        assert_round_trips(frame.lognorm.fit(**options), frame[2:], path)


@pytest.mark.parametrize(
    "options", [{"sigma": 0.5}, {"sigma": "common", "ddof": 1}, {"shrink": True}]
)
def test_fits_of_sparse_groups_survive(options, path):
    frame = plans.sparse_fleet(30, seed=0)[0]
    with quietly():
        fit = frame.lognorm.fit(by="g", **options)
    assert_round_trips(fit, frame, path)
    assert (
        pln.read_fit(path)
        .interval("mean", method="wald")
        .equals(fit.interval("mean", method="wald"))
    )
    assert pickle.loads(pickle.dumps(fit)).interval("median").equals(fit.interval("median"))


def test_dictionary_keys_keep_their_values_and_tuples_are_refused(path):
    keys = pd.array(list("aabb"), pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())))
    frame = pd.DataFrame({"age": [1, 2, 3, 5], "key": keys})
    frame.lognorm.fit(by="key").to_parquet(path)
    assert pln.read_fit(path).augment(frame).equals(frame.lognorm.augment(by="key"))
    with pytest.raises(ValueError, match="tuples"):
        frame.assign(key=[(1, 2)] * 4).lognorm.fit(by="key").to_parquet(path)


def test_code_is_not_stored(path):
    fans = pln.datasets.load("fans")
    fit = fans.lognorm.fit(lambda d: d["hours"], failed="failed")
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.augment(fans, "hours").equals(fit.augment(fans))
    with pytest.raises(pln.LifeDataError, match="time="):
        copy.augment(fans)


@pytest.mark.parametrize("name", ["fit_v1.parquet", "fit_v1.pickle"])
def test_a_fit_stored_in_format_1_still_opens(name):
    stored = DATA / name
    fit = pln.read_fit(stored) if stored.suffix == ".parquet" else pickle.loads(stored.read_bytes())
    expected = TABLES["motor_insulation"]["by_celsius"]["170"]
    assert fit.params.loc[170, list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    scored = fit.augment(pd.DataFrame({"celsius": [150, 170], "hours": pd.Timedelta("1D")}))
    assert scored["fit_status"].tolist() == ["no_failures", "ok"]


def test_foreign_and_newer_files_are_refused(path):
    path.write_text("a,b\n")
    with pytest.raises(ValueError, match="not a fit"):
        pln.read_fit(path)
    fit_table("fans").params.to_parquet(path)
    with pytest.raises(ValueError, match="not a fit"):
        pln.read_fit(path)
    table = pq.read_table(DATA / "fit_v1.parquet")
    pq.write_table(
        table.replace_schema_metadata({"pandas_lognormal": json.dumps({"version": 99})}), path
    )
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        pln.read_fit(path)


def test_damage_never_gives_other_numbers(path):
    raw, intact = (DATA / "fit_v1.parquet").read_bytes(), pln.read_fit(DATA / "fit_v1.parquet")
    refused = 0
    for k in range(0, len(raw), 53):
        path.write_bytes(raw[:k] + bytes([raw[k] ^ 0x11]) + raw[k + 1 :])
        try:
            assert pln.read_fit(path).params.equals(intact.params)
        except ValueError:
            refused += 1
    assert refused > 10
    path.write_bytes(raw[:-9])
    with pytest.raises(ValueError, match="damaged"):
        pln.read_fit(path)


def test_a_failed_save_leaves_the_old_file(path):
    path.write_text("old")
    mixed = pd.DataFrame({"age": [1, 2, 3, 4], "key": [1, 1, "a", "a"]}).lognorm.fit(by="key")
    with pytest.raises(ValueError, match="one type"):
        mixed.to_parquet(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
