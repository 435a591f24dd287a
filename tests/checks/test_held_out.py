"""`fit.score`, against SciPy's distributions, algebra and simulation."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import integrate, stats

import pandas_lognormal as pln

from reference import quietly


def lives(seed, rows=300, groups="ab"):
    rng = np.random.default_rng(seed)
    volts = rng.choice([1, 1.5, 2], rows)
    life, end = rng.lognormal(5, 0.7, rows) / volts, rng.uniform(50, 300, rows)
    return pd.DataFrame(
        {
            "part": rng.choice(list(groups), rows),
            "hours": np.minimum(life, end),
            "broke": life < end,
            "volts": volts,
            "mode": rng.choice(["crack", "wear"], rows),
        }
    )


def fitted(**options):
    return lives(0).lognorm.fit("hours", **{"failed": "broke", "by": "part", **options})


def by_scipy(life, hours, failed):
    return -life.logsf(hours).sum(), np.where(failed, life.logpdf(hours), life.logsf(hours)).sum()


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_every_kind_of_row_scores_as_scipy_has_it(dist):
    fit = fitted(by=None, dist=dist)
    life = fit.to_scipy()
    rows = pd.DataFrame(
        [(80, 80, 0, 2), (90, np.inf, 30, 3), (0, 40, 0, 1), (60, 100, 20, 2.5), (0, 70, 10, 1)],
        columns=["passed", "found", "joined", "units"],
    )
    chances = [
        life.pdf(80),
        life.sf(90) / life.sf(30),
        life.cdf(40),
        (life.sf(60) - life.sf(100)) / life.sf(20),
        1 - life.sf(70) / life.sf(10),
    ]

    def mean_hazard(a, b):
        total = integrate.quad(lambda t: -life.logsf(t) * life.pdf(t), a, b)[0]
        return total / (life.sf(a) - life.sf(b))

    ends = [-life.logsf(80), -life.logsf(90), *map(mean_hazard, [0, 60, 10], [40, 100, 70])]
    table = fit.score(
        rows,
        lower="passed",
        upper="found",
        entry="joined",
        count="units",
        failed=rows["found"] < 999,
    )
    assert table.iloc[0, :2].tolist() == [9.5, 6.5]
    assert table["loglik"].item() == approx(rows["units"] @ np.log(chances))
    assert table["expected"].item() == approx(rows["units"] @ (ends + life.logsf(rows["joined"])))


def test_the_true_model_expects_the_failures_that_inspections_find():
    rng = np.random.default_rng(1)
    fit = pd.DataFrame({"lower": (t := rng.lognormal(5, 0.7, 50)), "upper": t}).lognorm.fit()
    passed = np.minimum(fit.sample(40_000, rng=rng) // 150 * 150, 300)
    table = fit.score(
        pd.DataFrame({"lower": passed, "upper": np.where(passed < 300, passed + 150, np.inf)})
    )
    assert table["expected"].item() == approx(table["failures"].item(), rel=0.015)


def test_a_stress_fit_takes_each_row_at_its_own_stress():
    fit, rows = fitted(by=None, stress=pln.InversePower("volts")), lives(1)
    b0, n = fit.coefficients["estimate"]
    life = stats.lognorm(fit.sigma, scale=np.exp(b0) / rows["volts"] ** n)
    table = fit.score(rows)
    assert table[["expected", "loglik"]].iloc[0].tolist() == approx(
        by_scipy(life, rows["hours"], rows["broke"])
    )
    with pytest.warns(pln.FitWarning, match="Left out 1 of 300 rows: 'volts' is missing"):
        gapped = fit.score(rows.assign(volts=rows["volts"].mask(rows.index == 0)))
    assert_frame_equal(gapped, fit.score(rows[1:]))


def test_a_covariate_fit_takes_each_row_at_its_own_values():
    fit, rows = fitted(by=None, covariates=["part", "volts"]), lives(1)
    b0, of_b, slope = fit.coefficients["estimate"]
    mu = b0 + of_b * (rows["part"] == "b") + slope * rows["volts"]
    expected = by_scipy(stats.lognorm(fit.sigma, scale=np.exp(mu)), rows["hours"], rows["broke"])
    assert fit.score(rows)[["expected", "loglik"]].iloc[0].tolist() == approx(expected)


def test_a_new_level_spoils_only_its_group_and_gets_one_warning():
    fit, rows = fitted(covariates=["mode"]), lives(1)
    rows.loc[(rows["part"] == "b").idxmax(), "mode"] = "rust"
    with pytest.warns(pln.UnknownGroupWarning, match="'rust'") as caught:
        table = fit.score(rows)
    assert len(caught) == 1 and table["n"].sum() == len(rows)
    assert table["status"].tolist() == ["ok", "unknown_group"]
    assert table["loglik"].isna().tolist() == [False, True]


@pytest.mark.parametrize("options", [{}, {"failure_mode": "mode"}])
def test_only_a_failure_spoils_the_score_at_a_level_that_had_none(options):
    rows = lives(0).assign(maker=lambda d: np.where(~d["broke"] & (d["volts"] == 1), "new", "old"))
    fit = rows.lognorm.fit("hours", failed="broke", by="part", covariates="maker", **options)
    names = ["n", "failures", "loglik", "status"]
    assert_frame_equal(fit.score(rows)[names], fit.params[names])
    with pytest.warns(pln.FitWarning, match="No score for"):
        table = fit.score(rows.assign(broke=True))
    assert table["loglik"].isna().all() and set(table["status"]) == {"no_failures"}


def test_each_mode_takes_the_failures_of_the_others_as_suspensions():
    fit, rows = fitted(failure_mode="mode"), lives(1)
    rows["mode"] = rows["mode"].where(rows["broke"])
    table = fit.score(rows)
    assert table.index.equals(fit.params.index)
    for (part, mode), line in table.iterrows():
        own = rows[rows["part"] == part]
        expected = by_scipy(fit[part, mode].to_scipy(), own["hours"], own["mode"] == mode)
        assert (line["expected"], line["loglik"]) == approx(expected)


def test_a_new_mode_or_group_has_its_counts_and_no_score():
    rows = pd.DataFrame({"part": [*"aaaccd"], "hours": 50, "broke": [1, 1, 0, 1, 0, 0]}).assign(
        mode=["rust", "wear", None, "wear", None, None]
    )
    with pytest.warns(pln.UnknownGroupWarning, match="never saw 3 keys"):
        table = fitted(failure_mode="mode").score(rows)
    new = table[4:]
    assert new.index.tolist() == [("a", "rust"), ("c", "wear"), ("d", "none")]
    assert new[["n", "failures"]].to_numpy().tolist() == [[3, 1], [2, 1], [1, 0]]
    assert new["loglik"].isna().all() and set(new["status"]) == {"unknown_group"}
    with pytest.warns(pln.UnknownGroupWarning, match="'rust'"):
        table = fitted(by=None, failure_mode="mode").score(rows)
    assert table["failures"].to_dict() == {"crack": 0, "wear": 2, "rust": 1}


def test_no_group_is_passed_over_in_silence():
    with quietly():
        frame = lives(0, groups="abc")
        fit = frame.lognorm.fit(
            "hours", failed=lambda d: d["broke"] & (d["part"] != "b"), by="part"
        )
    rows = lives(1, groups="abz")
    with pytest.warns(pln.FitWarning) as caught:
        table = fit.score(rows)
    assert [str(w.message)[:26] for w in caught] == [
        "No score for 1 group ('b')",
        "The fit never saw 1 key ('",
    ]
    assert table["status"].tolist() == ["ok", "no_failures", "ok", "unknown_group"]
    assert table["n"].sum() == len(rows) and table["n"]["c"] == table["loglik"]["c"] == 0
    assert table["loglik"].isna().tolist() == [False, True, False, True]


def test_a_saved_fit_scores_as_the_live_one(tmp_path):
    fit = lives(0, groups="abcdef").lognorm.fit("hours", failed="broke", by="part", shrink=True)
    fit.to_parquet(tmp_path / "fit.parquet")
    assert_frame_equal(pln.read_fit(tmp_path / "fit.parquet").score(lives(1)), fit.score(lives(1)))


def test_a_far_outlier_has_a_finite_score_and_an_impossible_failure_has_none():
    fit, rows = fitted(by=None, sigma=0.1), pd.DataFrame({"hours": [0.01], "broke": True})
    assert fit.score(rows)["loglik"].item() == approx(fit.to_scipy().logpdf(0.01))
    assert fitted(by=None, threshold=1).score(rows)["loglik"].item() == -np.inf


@pytest.mark.parametrize("options", [{}, {"failure_mode": "mode"}])
def test_no_rows_score_zero(options):
    assert (fitted(**options).score(lives(1)[:0]).iloc[:, :4] == 0).all(axis=None)


def test_other_columns_are_named_and_never_guessed():
    fit, rows = fitted(), lives(1)
    renamed = rows.rename(columns={"hours": "t"}).assign(fine=~rows["broke"]).drop(columns="broke")
    assert_frame_equal(fit.score(renamed, "t", censored="fine"), fit.score(rows))
    with pytest.raises(pln.LifeDataError, match="failed= column 'broke' cannot be found"):
        fit.score(renamed, "t")
    with pytest.raises(pln.LifeDataError, match="'count' that this call does not use"):
        fit.score(rows.assign(count=2))
    with pytest.raises(ValueError, match="no failure modes"):
        fit.score(rows, failure_mode="mode")


def test_durations_are_scored_in_the_unit_of_the_fit():
    rows = lives(1)
    timed = rows.assign(hours=pd.to_timedelta(rows["hours"], unit="h"))
    assert_frame_equal(fitted(unit="h").score(timed), fitted().score(rows))
    with pytest.raises(pln.LifeDataError, match="holds durations"):
        fitted().score(timed)
