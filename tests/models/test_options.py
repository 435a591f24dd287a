import pandas as pd
import pytest

import pandas_lognormal as pln

from reference import quietly

MOTORS = pln.datasets.load("motor_insulation")


def fit_motors(**options):
    with quietly():
        return MOTORS.lognorm.fit("hours", failed="failed", by="celsius", **options)


@pytest.mark.parametrize(("options", "message"), [
    ({"shrink": True}, "at least 4 groups"),
    ({"sigma": 0}, "positive"), ({"sigma": "pooled"}, "a number, a Series by group"),
    ({"sigma": pd.Series([1.0] * 4)}, "row labels are never taken for groups"),
    ({"sigma": 1, "dist": "weibull"}, "Give shape= instead"), ({"shape": 1}, "Give sigma= instead"),
    ({"sigma": 1, "dist": "exponential"}, "spread is fixed"),
    ({"sigma": 1, "ddof": 1}, "cannot be combined"),
    ({"ddof": 1, "shrink": True}, "cannot be"),
])  # fmt: skip
def test_unsupported_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit_motors(**options)
