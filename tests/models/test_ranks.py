import json

import pandas as pd
import pytest
from pytest import approx

import pandas_lognormal as pln

from reference import DATA, fit_table

RANKS = json.loads((DATA / "rank_regression.json").read_text())


@pytest.mark.parametrize("method", ["rrx", "rry"])
@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_rank_regression_matches_the_reliability_package(method, dist):
    expected, fans = RANKS[method][dist], pln.datasets.load("fans")
    counted = pd.concat([fans.value_counts().reset_index().assign(g=g) for g in "ab"])
    fit = counted.lognorm.fit(
        "hours", failed="failed", count="count", by="g", method=method, dist=dist
    )
    assert fit.params.loc["b", list(expected)].to_dict() == approx(expected, rel=1e-6)


def test_ppcc_matches_the_reliability_package():
    assert fit_table("fans").goodness_of_fit(samples=19)["ppcc"].item() == approx(RANKS["ppcc"])


@pytest.mark.parametrize(("call", "message"), [
    (lambda: fit_table("turbine_cracks", method="rrx"), "exact failures and suspensions"),
    (lambda: fit_table("fans", method="rry").interval("mu"), "Rank regression has no bounds"),
    (lambda: fit_table("fans", method="rry", sigma=1), "cannot be combined"),
])  # fmt: skip
def test_what_cannot_be_done_is_refused_with_the_reason(call, message):
    with pytest.raises(ValueError, match=message):
        call()
