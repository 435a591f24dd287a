"""Kaplan-Meier and the test of fit, where units come under observation after age 0."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln

from reference import quietly


def lives(*rows):
    return pd.DataFrame(rows, columns=["entry", "age", "failed", "count"])


COHORT = lives((1096, 1096, True, 1), (1096, 1339, True, 1), (1096, 1500, False, 98))


def test_units_that_enter_with_one_that_fails_at_once_are_at_risk():
    table = COHORT.lognorm.kaplan_meier()
    assert table["at_risk"].tolist() == [100, 99]
    assert table["reliability"].tolist() == approx([0.99, 0.98])


def test_otherwise_a_unit_is_at_risk_only_after_its_entry():
    # R: survfit(Surv(c(0, 0, 1096), c(1096, 1500, 1500), c(1, 0, 0)) ~ 1) has n.risk 2.
    other = lives((0, 1096, True, 1), (0, 1500, False, 1), (1096, 1500, False, 1))
    frame = pd.concat([COHORT.assign(g="a"), other.assign(g="b")])
    assert frame.lognorm.kaplan_meier(by="g")["at_risk"].tolist() == [100, 99, 2]


def test_a_failure_on_entry_among_inspections_leaves_the_others_at_risk():
    frame = pd.DataFrame(
        {"lower": [1096, 1096, 1500], "upper": [1096, 1339, np.inf], "count": [1, 1, 98]}
    )
    assert frame.lognorm.kaplan_meier(entry=1096)["reliability"].tolist() == approx([0.99, 0.98])


@pytest.mark.parametrize("seed", range(5))
def test_risk_sets_match_a_count_of_the_rows(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(1, 8, 40)
    age, failed = entry + rng.integers(0, 5, 40), rng.random(40) < 0.4
    table = pd.DataFrame({"entry": entry, "age": age, "failed": failed}).lognorm.kaplan_meier()
    for t, at_risk in table["at_risk"].items():
        watched = (failed & (entry == t) & (age == t)).any()
        assert at_risk == (((entry < t) | (entry == t) & watched) & (age >= t)).sum()


def two_clusters():
    ages = np.r_[np.linspace(200, 220, 50), np.linspace(2000, 2200, 50)]
    return pd.DataFrame({"entry": 100.0, "lower": ages, "upper": ages})


@pytest.mark.parametrize(
    "early",
    [
        [],
        [(50, 90, 90)],
        [(0, 90, 90)],
        [(50, 90, np.inf)],
        [(50, 70, 70), (50, 90, 90), (60, 95, np.inf)],
        [(100, 100, 100)],
    ],
)
def test_a_few_early_rows_do_not_hide_a_wrong_model(early):
    frame = pd.DataFrame([*two_clusters().to_numpy(), *early], columns=two_clusters().columns)
    assert frame.lognorm.fit().goodness_of_fit(samples=99)["p_value"].item() <= 0.02


def test_nor_do_they_among_inspections():
    frame = pd.DataFrame(
        [(50, 50, 100, 1), (100, 200, 250, 50), (100, 2000, 2200, 50)],
        columns=["entry", "lower", "upper", "count"],
    )
    assert frame.lognorm.fit().goodness_of_fit(samples=99)["p_value"].item() <= 0.02


@pytest.mark.parametrize("odd", [(0.05, 0.1), (0.5, 0.5)], ids=["early", "fails on entry"])
def test_one_odd_row_does_not_condemn_a_right_model(odd):
    truth = stats.lognorm(1)
    ages = truth.isf(truth.sf(0.5) * (np.arange(100) + 0.5) / 100)
    frame = pd.DataFrame([*((0.5, age) for age in ages), odd], columns=["entry", "age"])
    assert frame.lognorm.fit().goodness_of_fit(samples=99)["p_value"].item() > 0.2


def test_the_statistic_matches_its_definition_and_counts_stand_for_rows():
    frame = lives(
        (1, 3, True, 2), (2, 9, False, 3), (0, 5, True, 1), (4, 6, True, 1), (10, 12, True, 1)
    )
    rows = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    fit = rows.lognorm.fit()
    hazard = stats.lognorm(fit.sigma, scale=np.exp(fit.mu)).logsf

    def expected(t):
        return (hazard(np.minimum(rows["entry"], t)) - hazard(np.minimum(rows["age"], t))).sum()

    ages = rows.loc[rows["failed"], "age"]
    u = (ages.map(expected) + 0.5) / (expected(12) + 1)
    statistic = ((ages.rank() / (len(ages) + 1) - u) ** 2 / (u * (1 - u))).sum()
    new = pd.DataFrame({"entry": 0, "age": [3, 5, 8, 13], "failed": True, "count": 1})
    both = pd.concat([new.assign(g="new"), frame.assign(g="old")])
    with quietly():
        table = both.lognorm.fit(by="g").goodness_of_fit(samples=19)
    alone = new.lognorm.fit().goodness_of_fit(samples=19)["anderson_darling"].item()
    assert table["anderson_darling"].tolist() == approx([alone, statistic])


def test_a_curve_that_empties_before_the_others_enter_says_so():
    with pytest.warns(pln.FitWarning, match="first units at risk all failed"):
        table = lives((50, 90, True, 1), (100, 200, True, 9)).lognorm.kaplan_meier()
    assert table["reliability"].tolist() == [0, 0]
