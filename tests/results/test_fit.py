import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln

from reference import quietly

# By algebra: a has mu 1 and sigma 1; b has mu 4 and sigma 2; c has no failures.
FRAME = pd.DataFrame(
    {"part": list("abacb"), "age": np.exp([0, 2, 2, 1, 6]), "failed": [1, 1, 1, 0, 1]},
    index=[9, 9, 3, 1, 1],
)
A, B = stats.lognorm(1, scale=np.e), stats.lognorm(2, scale=np.e**4)


@pytest.fixture
def fit():
    with quietly():
        return FRAME.lognorm.fit(by="part")


def test_params_has_the_documented_columns(fit):
    assert " ".join(fit.params) == "n failures mu sigma mu_se sigma_se loglik status"
    assert fit.params.loc["c", ["n", "failures", "status"]].tolist() == [1, 0, "no_failures"]
    assert fit.summary().loc["b", ["median", "mean", "b10"]].tolist() == approx(
        [B.median(), B.mean(), B.ppf(0.1)]
    )


def test_results_are_shaped_as_quantile_is(fit):
    alone = FRAME[FRAME["part"] == "a"].lognorm.fit()
    assert isinstance(alone.cdf(3), float)
    assert alone.cdf([3, 4]).to_dict() == approx({3: A.cdf(3), 4: A.cdf(4)})
    assert alone.cdf(pd.Series({"x": 3})).to_dict() == approx({"x": A.cdf(3)})
    assert fit.cdf(3).tolist() == approx([A.cdf(3), B.cdf(3), np.nan], nan_ok=True)
    listed = fit.conditional_reliability([3, 4], age=1)
    assert listed.index.names == ["part", "mission"]
    assert listed["b", 4] == approx(B.sf(5) / B.sf(1))


def test_a_series_argument_is_by_group_only_if_named_so(fit):
    ages = pd.Series({"c": 1, "b": 50, "a": 2})
    assert fit.cdf(ages.rename_axis("part"))[:2].tolist() == approx([A.cdf(2), B.cdf(50)])
    with pytest.raises(ValueError, match="augment"):
        fit.cdf(ages)
    with pytest.raises(ValueError, match="no value for 1 group: 'c'"):
        fit.cdf(ages[1:].rename_axis("part"))


def test_a_key_gives_that_groups_distribution(fit):
    assert fit["b"].to_scipy().cdf(9) == approx(B.cdf(9)) == fit.distribution.cdf(9)["b"]
    assert list(fit) == ["a", "b", "c"]
    assert fit.sample(4, rng=0).index.names == ["part", "draw"]
    with pytest.raises(KeyError, match="not one of the groups"):
        fit["z"]


def test_each_distribution_has_only_its_own_parameters():
    fit = FRAME.lognorm.fit(dist="weibull")
    assert list(fit.params)[2:6] == ["shape", "scale", "shape_se", "scale_se"]
    assert list(fit.augment(FRAME))[3:5] == ["shape", "scale"]
    with pytest.raises(AttributeError, match="its parameters are shape, scale"):
        _ = fit.mu


def test_a_duration_needs_a_known_unit(fit):
    with pytest.raises(ValueError, match="no unit"):
        fit.reliability(pd.Timedelta("1D"))


def test_neither_the_fit_nor_the_data_changes_the_other():
    frame = FRAME[FRAME["part"] != "c"].copy()
    before = frame.copy()
    fit = frame.lognorm.fit(by="part")
    fit.augment(frame)
    assert frame.equals(before)
    frame.iloc[:, 1] = 5.0
    params, mu = fit.params, fit.mu
    params.iloc[0, 2] = mu.iloc[0] = 99
    params.index.name = mu.index.name = "other"
    assert fit.mu.to_dict() == approx({"a": 1, "b": 4})
    assert fit.params.index.name == "part"


def test_labels_stay_text_in_the_notebook_display():
    fit = FRAME.assign(part="<b>x</b>").lognorm.fit(by="part", unit="<i>")
    assert "<b>" not in fit._repr_html_() and "<i>" not in fit._repr_html_()
    assert "&lt;b&gt;x" in fit._repr_html_()
    assert repr(fit).startswith("Lognormal fit: 5 units in 1 group, 4 failures")


def test_augment_scores_each_row_in_place(fit):
    new = pd.DataFrame(
        {"part": ["b", "z", "a", "c", None, "a"], "age": [9, 1, 0, 1, 1, None]}, [5] * 6
    )
    with pytest.warns(pln.UnknownGroupWarning):
        scored = fit.augment(new, life=0.99, mission=2)
    assert scored[["part", "age"]].equals(new)
    assert scored.iloc[0, 2:-1].to_dict() == approx(
        {
            "mu": 4,
            "sigma": 2,
            "reliability": B.sf(9),
            "hazard": B.pdf(9) / B.sf(9),
            "reliable_life": B.ppf(0.01),
            "mission_reliability": B.sf(11) / B.sf(9),
        }
    )
    assert " ".join(scored["fit_status"]) == "ok unknown_group ok no_failures unknown_group ok"
    assert scored["reliability"].notna().tolist() == [True, False, True, False, False, False]


def test_augment_overwrites_nothing(fit):
    scored = fit.augment(FRAME)
    with pytest.raises(ValueError, match="prefix="):
        fit.augment(scored)
    assert fit.augment(scored, prefix="new_")["new_mu"].equals(scored["mu"])


def test_an_inspection_row_is_scored_at_its_last_inspection(fit):
    cracks = pln.datasets.load("turbine_cracks")
    expected = cracks.lognorm.fit().to_scipy().sf([186, 1932, 1932])
    assert cracks.lognorm.augment()["reliability"].iloc[[0, -2, -1]].tolist() == approx(expected)


@pytest.mark.parametrize(("options", "message"), [
    ({"life": 90}, "0.90 is B10"), ({"mission": -1}, "negative"),
    ({"time": -FRAME["age"]}, "negative"),
])  # fmt: skip
def test_augment_refuses_bad_arguments(fit, options, message):
    with pytest.raises(ValueError, match=message):
        fit.augment(FRAME, **options)
