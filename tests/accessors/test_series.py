import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

AGES = pd.Series(np.exp([0, 2, 2, 6]), index=[4, 4, 2, 1])
PARTS = ["a", "b", "a", "b"]
TRUTH = stats.lognorm([1, 2, 1, 2], scale=np.exp([1, 4, 1, 4]))  # by algebra


@pytest.mark.parametrize(
    "options", [{"by": PARTS, "failed": True}, {"mu": [1, 4, 1, 4], "sigma": [1, 2, 1, 2]}]
)
def test_one_column_methods_fit_first_or_take_parameters(options):
    expected = {
        "reliability": TRUTH.sf(AGES),
        "cdf": TRUTH.cdf(AGES),
        "pdf": TRUTH.pdf(AGES),
        "hazard": TRUTH.pdf(AGES) / TRUTH.sf(AGES),
        "reliable_life": TRUTH.ppf(0.1),
    }
    for method, values in expected.items():
        column = getattr(AGES.lognorm, method)(**options)
        assert column.index.equals(AGES.index)
        assert column.to_numpy() == approx(values)


@pytest.mark.parametrize(("options", "message"), [
    ({"mu": 1}, "needs sigma"),
    ({"mu": 1, "sigma": 1, "by": PARTS}, "'by' would be ignored"),
    ({"mu": 1, "sigma": -1}, "sigma must be positive"),
    ({"faild": True}, "Did you mean 'failed'"),
    ({"failed": "failed"}, "a Series has no other columns"),
])  # fmt: skip
def test_no_argument_is_ignored(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        AGES.lognorm.reliability(**options)


def test_the_accessor_keeps_no_state():
    ages = AGES.copy()
    assert ages.lognorm.fit().mu == approx(2.5)
    ages.iloc[0] = np.exp(2)
    assert ages.lognorm.fit().mu == approx(3)
