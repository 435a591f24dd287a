import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_lognormal as pln

from reference import quietly

FLEET = pln.datasets.load("fleet").query("component in ['water pump', 'chassis frame', 'battery']")
PUMPS = FLEET.query("component == 'water pump'")
DATA = {"time": "hours", "failed": "failed", "failure_mode": "failure_mode"}


def by_hand(mode):
    return PUMPS.lognorm.fit("hours", failed=(PUMPS["failure_mode"] == mode).fillna(False))


@pytest.fixture(scope="module")
def fit():
    with quietly():
        return FLEET.lognorm.fit(**DATA, by="component")


def test_each_mode_gets_the_fit_that_recoding_by_hand_gives(fit):
    assert fit.params.index.tolist() == [
        ("battery", "capacity loss"), ("chassis frame", "none"),
        ("water pump", "bearing"), ("water pump", "seal leak"),
    ]  # fmt: skip
    for mode in ("bearing", "seal leak"):
        assert fit.params.loc[("water pump", mode)][:-1].tolist() == approx(
            by_hand(mode).params.iloc[0, :-1].tolist()
        )


def test_augment_and_forecast_combine_the_modes(fit, tmp_path):
    fit.to_parquet(tmp_path / "fit.parquet")
    scored = pln.read_fit(tmp_path / "fit.parquet").augment(
        FLEET.drop(columns="failure_mode"), mission=900
    )
    assert "mu" not in scored and set(
        scored.query("component == 'chassis frame'")["fit_status"]
    ) == {"no_failures"}
    pumps, (one, other) = (
        scored.loc[PUMPS.index],
        (by_hand(m).to_scipy() for m in ("bearing", "seal leak")),
    )
    t, life = pumps["hours"].to_numpy(), pumps["reliable_life"].iloc[0]
    assert pumps["reliability"].tolist() == approx(one.sf(t) * other.sf(t))
    assert pumps["hazard"].tolist() == approx(one.pdf(t) / one.sf(t) + other.pdf(t) / other.sf(t))
    assert one.sf(life) * other.sf(life) == approx(0.9)
    row = fit.forecast(FLEET, 900).loc["water pump"]
    assert row["expected"] == approx((1 - pumps.query("not failed")["mission_reliability"]).sum())
    assert row["lower"] < row["expected"] < row["upper"]


def test_a_failure_without_a_mode_is_unknown_and_an_unfittable_mode_spoils_the_whole():
    frame = pd.DataFrame(
        {"age": [1, 2, 3, 9], "failed": [1, 1, 0, 1], "how": ["a", "a", "ignored", None]}
    )
    with pytest.warns(pln.FitWarning, match=r"not_identified \('unknown'\)"):
        fit = frame.lognorm.fit(failure_mode="how")
    assert list(fit) == ["a", "unknown"]
    scored = fit.augment(frame)
    assert set(scored["fit_status"]) == {"not_identified"} and scored["reliability"].isna().all()
    assert np.isnan(fit.forecast(frame, 1)["expected"].item())


def test_modes_found_by_inspection_recover_the_true_lives():
    rng = np.random.default_rng(0)
    lives = rng.lognormal(7, [0.4, 0.8], (40_000, 2))
    passed = lives.min(axis=1) // 250 * 250
    frame = pd.DataFrame({"lower": passed, "upper": passed + 250, "how": lives.argmin(axis=1)})
    fit = frame.lognorm.fit(failure_mode="how")
    assert [*fit.mu, *fit.sigma] == approx([7, 7, 0.4, 0.8], abs=0.02)
