"""Groups are those of groupby, and can be found again in a later frame."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_index_equal
from pytest import approx

import pandas_lognormal as pln

from reference import quietly

rng = np.random.default_rng(0)
N = 300
FRAME = pd.DataFrame(
    {
        "age": rng.lognormal(size=N),
        "text": rng.choice(["b", "a", "c", None], N),
        "small": rng.choice([-100, 3, 100], N).astype("int8"),
        "wide": rng.choice([5, -(2**62), 2**62], N),
        "real": rng.choice([0.5, 1.5, np.nan], N),
        "flag": rng.random(N) < 0.5,
        "nullable": pd.array(rng.choice([2, 1, None], N), dtype="Int64"),
        "arrow": pd.array(rng.choice(["y", "x"], N), dtype="string[pyarrow]"),
        "category": pd.Categorical(rng.choice(["lo", "hi"], N), ["lo", "unused", "hi"], True),
        "date": pd.Timestamp("2024-01-03") + pd.to_timedelta(rng.integers(0, 150, N), unit="D"),
    },
    index=pd.MultiIndex.from_arrays(
        [rng.integers(0, 3, N), rng.integers(0, 2, N)], names=["site", None]
    ),
)


@pytest.mark.parametrize("by", [
    *FRAME.columns[1:-1], ["text"], ["category", "nullable", "text"], "site", ["site", "flag"],
    FRAME["small"] > 0, [FRAME["arrow"].rename("other"), "real"], FRAME["small"].to_numpy(),
    pd.Grouper(key="text"), pd.Grouper(level=1), pd.Grouper(level="site"),
    pd.Grouper(key="date", freq="MS"), [pd.Grouper(key="date", freq="45D"), "flag"],
])  # fmt: skip
def test_groups_are_those_of_groupby(by):
    logs = FRAME.assign(age=np.log(FRAME["age"]))
    expected = logs.groupby(by, observed=True, sort=True)["age"].mean().sort_index()
    with quietly():
        fit, scored = FRAME.lognorm.fit(by=by), FRAME.lognorm.augment(by=by)
    assert_index_equal(fit.params.index, expected.index)
    assert fit.mu.to_numpy() == approx(expected.to_numpy())
    assert fit[expected.index[1]].mu == approx(expected.iloc[1])
    if not isinstance(by, pd.Series | np.ndarray) and "other" not in expected.index.names:
        assert fit.augment(FRAME[::3]).equals(scored[::3])


def test_later_rows_fall_into_the_periods_of_the_fit():
    by = pd.Grouper(key="date", freq="45D")
    scored, later = (
        FRAME.lognorm.augment(by=by, failed=True),
        (FRAME["date"] > "2024-02-01").to_numpy(),
    )
    before = FRAME[:1].assign(date=pd.Timestamp("2023-12-30"))
    with pytest.warns(pln.UnknownGroupWarning):
        again = FRAME.lognorm.fit(by=by, failed=True).augment(pd.concat([before, FRAME[later]]))
    assert again["fit_status"].iloc[0] == "unknown_group"
    assert again["mu"].iloc[1:].tolist() == scored["mu"][later].tolist()


def test_a_computed_column_is_not_confused_with_the_one_it_is_named_after():
    with pytest.raises(pln.LifeDataError, match="computed outside the frame"):
        FRAME.lognorm.fit(by=~FRAME["flag"]).augment(FRAME)
    with pytest.raises(pln.LifeDataError, match="Name the column of ages"):
        FRAME.lognorm.fit(FRAME["age"] / 24, failed=True).augment(FRAME)


def test_more_groups_than_sixteen_bits_can_count():
    logs = rng.normal(size=(2, 70_000))
    frame = pd.DataFrame({"age": np.exp(logs.ravel()), "g": np.tile(np.arange(70_000), 2)})
    assert np.allclose(frame.lognorm.fit(by="g").mu, logs.mean(axis=0))
