import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_lognormal as pln

import oracle
import plans
import stress_plans
from reference import TABLES, case_rows, fit_table, quietly

FANS = pln.datasets.load("fans")


def test_compare_gives_the_criteria_of_survregs_likelihoods():
    table = FANS.lognorm.compare("hours", failed="failed")
    loglik, k = (
        np.array([TABLES["fans"][dist]["loglik"] for dist in table.index]),
        np.array([2, 2, 1]),
    )
    aicc = 2 * k - 2 * loglik + 2 * k * (k + 1) / (70 - k - 1)
    assert table["aicc"].tolist() == approx(aicc)
    assert table["bic"].tolist() == approx(k * np.log(70) - 2 * loglik)
    assert table["weight"].tolist() == approx(np.exp(-aicc / 2) / np.exp(-aicc / 2).sum(), rel=1e-5)
    assert table["best"].tolist() == [False, False, True]
    assert set(table["verdict"]) == {"cannot tell"}


def test_compare_names_a_clear_winner_and_keeps_empty_groups():
    with pytest.warns(pln.FitWarning):
        table = pln.datasets.load("fleet").lognorm.compare("hours", failed="failed", by="component")
    assert set(table.loc["brake pads", "verdict"]) == {"lognormal"}
    assert not table.loc["chassis frame", "best"].any()


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_compare_finds_the_true_distribution(dist):
    assert plans.picked(dist, 400) >= 0.9


@pytest.mark.parametrize("rows", [
    {"age": [700, 900, 1100, 1400]},
    {"age": [700, 900, 1100]},
    {"age": [700]},
    {"age": [300, 800, 1000], "failed": [1, 1, 0], "count": [1, 1, 500]},
    {"age": [1000, 900], "failed": [1, 0], "count": [1, 500]},
])  # fmt: skip
def test_too_few_failures_are_no_evidence_of_an_exponential(rows):
    with quietly():
        table = pd.DataFrame(rows).lognorm.compare()
    assert not table.loc["exponential", "best"]
    assert not table.loc["exponential", "weight"] > 1 / 2
    assert set(table["verdict"]) == {"cannot tell"}


def test_a_large_exponential_sample_is_still_best_described_as_one():
    ages = stats.expon.ppf((np.arange(200) + 0.5) / 200)
    assert pd.DataFrame({"age": ages}).lognorm.compare()["best"].idxmax() == "exponential"


def test_kaplan_meier_matches_r():
    expected = TABLES["fans"]["kaplan_meier"]
    counted = pd.concat([FANS.value_counts().reset_index().assign(g=g) for g in "ab"])
    table = counted.lognorm.kaplan_meier("hours", failed="failed", count="count", by="g").loc["b"]
    assert table.index.tolist() == expected["hours"]
    assert table["reliability"].tolist() == approx(expected["reliability"])
    assert table["se"].tolist() == approx(expected["greenwood_se"])
    curve = stats.ecdf(stats.CensoredData.right_censored(FANS["hours"], ~FANS["failed"])).sf
    band = curve.confidence_interval(method="log-log")
    assert table["lower"].tolist() == approx(band.low.evaluate(table.index))
    assert table["upper"].tolist() == approx(band.high.evaluate(table.index))


def test_late_entry_shrinks_the_risk_set():
    table = case_rows("late entry").lognorm.kaplan_meier()
    assert table["at_risk"].tolist() == [5, 4, 5, 3, 3]  # counted by hand
    assert table["reliability"].tolist() == approx(np.cumprod([4 / 5, 3 / 4, 4 / 5, 2 / 3, 2 / 3]))


def test_a_group_without_failures_keeps_a_row():
    motors = pln.datasets.load("motor_insulation")
    table = motors.lognorm.kaplan_meier("hours", failed="failed", by="celsius")
    assert table.loc[(150, 8064), ["at_risk", "failures", "reliability"]].tolist() == [10, 0, 1]


def test_turnbull_on_single_inspections_is_isotonic_regression():
    wheels = pln.datasets.load("turbine_wheels")
    age = wheels["upper"].fillna(wheels["lower"])
    units = wheels["count"].groupby(age).sum()
    share = wheels["count"].where(wheels["upper"].notna(), 0).groupby(age).sum() / units
    expected = pd.Series(optimize.isotonic_regression(share, weights=units).x, units.index)
    table = wheels.lognorm.kaplan_meier()
    assert (1 - table["reliability"]).tolist() == approx(expected[table.index].tolist(), abs=1e-6)
    assert set(table["method"]) == {"turnbull"}


def test_turnbull_matches_a_plain_em_on_tiny_groups():
    frame = oracle.tiny_groups(40, seed=7, late=False, spreads=(0.5, 1))
    table = frame.lognorm.kaplan_meier(by="g")
    for g, rows in frame.groupby("g"):
        lower, upper, count = (
            rows[name].to_numpy()[:, None] for name in ("lower", "upper", "count")
        )

        def within(ages, lower=lower, upper=upper):
            return ((ages > lower) | (lower == upper) & (ages == lower)) & (ages <= upper)

        holds = within(np.unique(upper))
        mass = np.full(holds.shape[1], 1 / holds.shape[1])
        for _ in range(300):
            mass = mass * (count * holds / (holds @ mass)[:, None]).sum(axis=0) / count.sum()
        ours = -np.diff(np.r_[1, table.loc[g, "reliability"], 0])
        chances = within(np.r_[table.loc[g].index, np.inf]) @ ours
        assert count[:, 0] @ np.log(chances) > count[:, 0] @ np.log(holds @ mass) - 1e-6


def test_anderson_darling_is_the_usual_statistic_on_complete_data():
    logs = np.log(pln.datasets.load("ball_bearings")["megarevolutions"])
    known = {"loc": logs.mean(), "scale": logs.std(ddof=0)}
    expected = stats.goodness_of_fit(stats.norm, logs, known_params=known, n_mc_samples=9).statistic
    assert fit_table("ball_bearings").goodness_of_fit()["anderson_darling"].item() == approx(
        expected
    )


@pytest.mark.parametrize("name", plans.CHECKED)
def test_p_values_of_true_lognormals_are_uniform(name):
    with quietly():
        fit = plans.simulate(plans.CHECKED[name], 120).lognorm.fit(by="g")
    assert (
        stats.kstest(fit.goodness_of_fit(samples=39)["p_value"].dropna(), "uniform").pvalue > 1e-3
    )


def test_a_wrong_distribution_is_rejected_the_same_way_each_time():
    fit = plans.simulate(plans.staggered(400, 250), 3, "weibull").lognorm.fit(by="g")
    table = fit.goodness_of_fit(samples=99)
    assert (table["p_value"] < 0.05).all() and table.equals(fit.goodness_of_fit(samples=99))


def test_groups_that_cannot_be_tested_say_why():
    names = [
        "nothing failed",
        "one failure that others outlived",
        "every interval contains one age",
    ]
    frame = pd.concat({k: case_rows(name) for k, name in enumerate(names)}, names=["g", None])
    frame.loc[(2, 9), :] = [700, 900, 1, 0]
    with quietly():
        table = frame.lognorm.fit(by="g").goodness_of_fit()
    assert table["status"].tolist() == ["no_failures", "too_few_failures", "irregular_inspections"]
    assert table["p_value"].isna().all()


def test_group_statistics_follow_from_the_logs_variances():
    fluid = pln.datasets.load("insulating_fluid")
    logs = np.log(fluid["minutes"])
    n, own = logs.groupby(fluid["kilovolts"]).size(), logs.groupby(fluid["kilovolts"]).var(ddof=0)
    expected = [
        (n * np.log(null / own)).sum() for null in (np.average(own, weights=n), logs.var(ddof=0))
    ]
    table = fluid.lognorm.fit("minutes", by="kilovolts").test_groups(samples=2000)
    assert table["statistic"].tolist() == approx(expected)
    assert table["df"].tolist() == [3, 6]


def test_many_small_groups_are_not_rejected_for_being_small():
    fits = [plans.simulate(plans.stopped(5, 5), 200, seed=k).lognorm.fit(by="g") for k in range(12)]
    tables = pd.concat([fit.test_groups(samples=30, rng=99) for fit in fits])
    assert (stats.chi2.sf(tables["statistic"], tables["df"]) < 0.05).mean() > 0.7
    assert (tables["p_value"] < 0.05).mean() < 0.2


def test_groups_without_an_estimate_are_left_out_and_counted():
    with quietly():
        fit = pln.datasets.load("motor_insulation").lognorm.fit(
            "hours", failed="failed", by="celsius"
        )
    assert fit.test_groups()[["groups", "left_out"]].values.tolist() == [[3, 1], [4, 0]]
    with pytest.raises(ValueError, match="at least two groups"):
        fit_table("fans").test_groups()


@pytest.mark.parametrize("failures", [(38, 39, 0), (38, 0)])
@pytest.mark.parametrize("sigma", [None, 0.5])
def test_a_group_without_failures_counts_against_the_others(failures, sigma):
    lives = stats.lognorm(0.5).ppf((np.arange(50) + 0.5) / 50)
    age = np.concatenate([np.where(np.arange(50) < r, lives, 1.5) for r in failures])
    frame = pd.DataFrame({"g": np.arange(len(age)) // 50, "age": age, "failed": age < 1.5})
    with quietly():
        fit = frame.lognorm.fit(by="g", sigma=sigma)
    row = fit.test_groups(samples=50).loc["same_distribution"]
    # The likelihood of no failures rises to 1 as mu grows.
    together = frame.lognorm.fit(sigma=sigma).params["loglik"].item()
    assert row["statistic"] == approx(2 * (fit.params["loglik"].sum() - together))
    assert row["p_value"] < 1e-6


def test_sparse_groups_are_told_apart_only_if_they_differ():
    def rejected(spread, seed):
        with quietly():
            fit = stress_plans.young_fleet(100, 10, spread, seed).lognorm.fit(by="g", sigma=0.5)
        return fit.test_groups(samples=20, rng=99)["p_value"].item() < 0.05

    assert sum(rejected(0.2, seed) for seed in range(12)) >= 6
    assert sum(rejected(0.0, seed) for seed in range(12)) <= 3


def test_summary_flags_survivors_past_the_hazards_peak():
    assert fit_table("fans").summary()["past_peak"].item()
    assert not fit_table("fans", dist="exponential").summary()["past_peak"].item()
    assert not fit_table("ball_bearings").summary()["past_peak"].item()


def test_rounded_ages_are_pointed_out():
    months = pd.Series(np.random.default_rng(0).lognormal(2, 0.6, 300).round())
    with pytest.warns(pln.FitWarning, match="lower= and upper="):
        months.lognorm.fit().goodness_of_fit(samples=19)
