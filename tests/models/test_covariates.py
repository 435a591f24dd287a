import pickle
import tracemalloc
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import optimize, stats

import pandas_lognormal as pln
import pandas_lognormal.dask

from reference import quietly

#: Simulated, with supplier B mostly at the mine.
SEALS = pd.read_csv(Path(__file__).parents[1] / "data/two_factors.csv")
TERMS = ["supplier", "site", "load"]
USE = {"supplier": "B", "site": "mine", "load": 4}


def fit_of(frame=SEALS, **options):
    return frame.lognorm.fit(**{"time": "hours", "failed": "failed", "covariates": TERMS} | options)


def unfailed(level):
    return SEALS.assign(failed=SEALS["failed"].mask(SEALS["supplier"] == level, 0))


# survreg(Surv(hours, failed) ~ supplier + site + load, d, dist = ...), survival 3.5.3: coef, se,
# scale, loglik, the p of supplierC, and the likelihood-ratio p of site from a fit without it.
SURVREG = {
    "lognormal": (
        [8.167538113, 0.8690611528, -0.1619207262, -0.8079645043, -0.2858138807],
        [0.2917805095, 0.1826890011, 0.1493980988, 0.1433224478, 0.06218790978],
        [0.5480372268, -458.1624537, 0.278444382, 4.072276771e-08],
    ),
    "weibull": (
        [8.485898489, 0.8684622305, -0.1868125558, -0.8375196055, -0.3000029638],
        [0.2567494476, 0.1607805798, 0.1283178163, 0.1227620693, 0.05558886108],
        [0.4314395761, -456.6287869, 0.1454317999, 3.426942063e-10],
    ),
}


@pytest.mark.parametrize("dist", SURVREG)
def test_two_factors_and_a_number_match_survreg(dist):
    fit, (estimates, errors, rest) = fit_of(dist=dist), SURVREG[dist]
    table = fit.coefficients
    assert list(table.index) == ["b0", "supplier[B]", "supplier[C]", "site[mine]", "load"]
    assert table["estimate"].tolist() == approx(estimates)
    assert table["se"].tolist() == approx(errors)
    assert fit.effects()["ratio"].tolist() == approx(np.exp(estimates[1:]))
    found = [
        fit.sigma if dist == "lognormal" else 1 / fit.shape,
        fit.params["loglik"].item(),
        fit.effects(method="wald")["p_value"]["supplier[C]"],
        fit.effects(method="lr")["p_value"]["site[mine]"],
    ]
    assert found == approx(rest, rel=1e-5)


def test_inspections_and_a_known_sigma_match_survreg():
    # As above, with Surv(lo, up, type = "interval2"); and with scale = 0.5.
    lower = SEALS["hours"].mask(SEALS["failed"] == 1, SEALS["hours"] // 300 * 300)
    fit = fit_of(time=None, lower=lower, upper=(lower + 300).where(SEALS["failed"] == 1))
    expected = [8.25909628, 0.8763033429, -0.1659489799, -0.8265719921, -0.3029175464]
    assert fit.coefficients["estimate"].tolist() == approx(expected)
    expected = [8.11821689, 0.8520810167, -0.1627065878, -0.7856585614, -0.2786829519]
    assert fit_of(sigma=0.5).coefficients["estimate"].tolist() == approx(expected)


def test_complete_data_get_the_exact_bounds_of_least_squares():
    # confint and summary of lm(log(hours) ~ supplier + site + load, d).
    row = fit_of(failed=True).effects().loc["supplier[C]"]
    assert np.log([row["lower"], row["upper"]]) == approx([-0.4141618399, 0.06719939907])
    assert row["p_value"] == approx(0.1554880352)


@pytest.mark.parametrize(("frame", "end"), [(SEALS, "upper"), (unfailed("C"), "lower")])
def test_a_bound_is_1_at_the_confidence_that_the_p_value_gives(frame, end):
    fit = fit_of(frame if end == "upper" else frame[(frame["supplier"] != "C") | (frame.index < 9)])
    p = fit.effects()["p_value"]["supplier[C]"]
    assert 0 < p < 1 and fit.effects(1 - p)[end]["supplier[C]"] == approx(1, abs=1e-4)


def test_the_reference_is_the_first_level_or_the_one_chosen():
    turned = 1 / np.exp(SURVREG["lognormal"][0][1])
    ordered = SEALS.astype({"supplier": pd.CategoricalDtype(["unused", "B", "C", "A"])})
    for fit in (fit_of(ordered), fit_of(covariates=[pln.Factor("supplier", "B"), *TERMS[1:]])):
        assert fit.effects()["ratio"]["supplier[A]"] == approx(turned)
    flagged = fit_of(SEALS.assign(site=SEALS["site"] == "mine"))
    assert flagged.effects()["ratio"]["site[True]"] == approx(np.exp(-0.8079645043))


def test_codes_are_matched_whatever_their_dtype():
    coded = SEALS.assign(supplier=SEALS["supplier"].map({"A": 2, "B": 10, "C": 11}))
    fit = fit_of(coded, covariates=[pln.Factor("supplier"), *TERMS[1:]])
    for dtype in (float, str, "Int64", "category"):
        scored = fit.augment(coded.astype({"supplier": dtype}))
        assert scored["mu"].tolist() == approx(fit_of().augment(SEALS)["mu"].tolist())


def test_each_group_gets_what_it_would_alone_without_its_gaps():
    kept = {name: SEALS[SEALS["supplier"] != name] for name in "AC"}
    groups = {"no C": kept["C"], "C unfailed": unfailed("C"), "whole": SEALS}
    groups |= {"no A": kept["A"], "A unfailed": unfailed("A"), "one load": SEALS.assign(load=0.1)}
    fit = fit_of(pd.concat(groups, names=["g", None]).reset_index(0), by="g")
    effects, lives = fit.effects(), fit.at(USE).interval("median")
    numbers = ["ratio", "lower", "upper", "p_value"]
    for name in ("no C", "C unfailed", "no A", "A unfailed"):
        alone = fit_of(kept["C" if "C" in name else "A"])
        shared = ["site[mine]", "load", *["supplier[B]"] * ("C" in name)]
        found, expected = (
            table.loc[shared, numbers] for table in (effects.loc[name], alone.effects())
        )
        assert_frame_equal(found, expected, rtol=1e-4)
        expected = alone.at(USE).interval("median").iloc[0, :3].tolist()
        assert lives.loc[name].iloc[:3].tolist() == approx(expected, 1e-5)
    assert effects["status"][effects["status"] != "ok"].to_dict() == {
        ("no C", "supplier[C]"): "level_absent",
        ("C unfailed", "supplier[C]"): "no_failures",
        **{("no A", f"supplier[{s}]"): "reference_absent" for s in "BC"},
        **{("A unfailed", f"supplier[{s}]"): "reference_no_failures" for s in "BC"},
        ("one load", "load"): "not_identified",
    }
    assert effects["ratio"].isna().equals(effects["status"] != "ok")
    params = fit.at(USE | {"supplier": "C"}).params
    assert params["status"][params["mu"].isna() & params["mu_se"].isna()].to_dict() == {
        "no C": "unknown_group",
        "C unfailed": "no_failures",
        "one load": "not_identified",
    }


def test_a_level_with_no_failure_is_bounded_where_its_profile_falls_to_the_tail():
    frame = unfailed("C")
    y, failed, level = np.log(frame["hours"]), frame["failed"] == 1, frame["supplier"]
    y, failed, is_b, is_c = (np.asarray(v) for v in (y, failed, level == "B", level == "C"))

    def profile(rise):
        def loss(p):
            z = (y - p[0] - p[1] * is_b - rise * is_c) / np.exp(p[2])
            return -np.where(failed, stats.norm.logpdf(z) - p[2], stats.norm.logsf(z)).sum()

        return -optimize.minimize(loss, [7, 0, 0]).fun

    row = fit_of(frame, covariates=["supplier"]).effects().loc["supplier[C]"]
    assert profile(np.log(row["lower"])) - profile(50) == approx(np.log(0.025), abs=1e-4)
    turned = fit_of(frame, covariates=[pln.Factor("supplier", "C")]).effects().loc["supplier[A]"]
    assert (turned["lower"], turned["upper"], row["upper"]) == approx((0, 1 / row["lower"], np.inf))


def test_an_unseen_level_gets_nan_a_status_and_one_warning():
    fit = fit_of(unfailed("C"))
    rows = pd.DataFrame({"supplier": list("AZCA"), "site": ["mine"] * 3 + ["port"], "load": 4})
    with pytest.warns(pln.UnknownGroupWarning, match="'Z' in 1 row .* 'port'") as caught:
        scored = fit.augment(rows, 500)
    assert len(caught) == 1
    assert scored["fit_status"].tolist() == ["ok", "unknown_group", "no_failures", "unknown_group"]
    assert scored["reliability"].notna().tolist() == [True, False, False, False]


def test_a_forecast_says_which_units_it_leaves_out():
    frame = unfailed("C")
    with pytest.warns(pln.FitWarning, match="no estimate"):
        total = fit_of(frame).forecast(frame, 200, total=True).iloc[0]
    rest = frame[frame["supplier"] != "C"]
    alone = fit_of(rest).forecast(rest, 200, total=True).iloc[0]
    assert total["units_left_out"] == len(frame) - len(rest)
    assert total["expected"] == approx(alone["expected"])
    assert total[["lower", "upper"]].tolist() == approx(alone[["lower", "upper"]].tolist(), abs=1)


def test_a_backtest_knows_nothing_of_a_level_that_was_yet_to_come():
    start = np.where(SEALS["supplier"] == "C", 2450, np.arange(90) * 20)
    frame = SEALS.assign(start=start, end=(start + SEALS["hours"]).where(SEALS["failed"] == 1))
    plan = {"horizon": 300, "as_of": 3000, "periods": 3, "covariates": TERMS}
    with quietly():
        tables = [
            rows.drop(columns="failed").lognorm.backtest("start", "end", **plan).table
            for rows in (frame, frame[frame["supplier"] != "C"])
        ]
    first, second = (table["model_expected"].iloc[:2].tolist() for table in tables)
    assert first == approx(second) and min(first) > 0


def test_covariates_that_repeat_each_other_are_named():
    frame = SEALS.assign(pounds=SEALS["load"] * 2204.6 + 7)
    with pytest.warns(pln.FitWarning, match="'load', 'pounds' repeat each other"):
        fit = fit_of(frame, covariates=[*TERMS, "pounds"])
    assert fit.effects()["status"].tolist() == ["ok"] * 3 + ["not_identified"] * 2
    assert fit.augment(frame)["mu"].tolist() == approx(fit_of().augment(SEALS)["mu"].tolist())
    with pytest.warns(pln.FitWarning, match="'site', which does not vary within any group"):
        fit_of(by="site")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": ["serial"]}, "90 levels.*may have 50.*by=.*shrink=True"),
        ({"covariates": [pln.Factor("site", "mines")]}, "Did you mean 'mine'"),
        ({"covariates": ["site", pln.Factor("site")]}, "twice"),
        ({"covariates": ["built"]}, "holds dates"),
        ({"covariates": ["failed"]}, "outcome"),
        ({"covariates": ["suplier"]}, "Did you mean 'supplier'"),
        ({"shrink": True}, "covariates= cannot be combined with shrink"),
        ({"method": "rrx"}, "cannot be combined with rank regression"),
    ],
)
def test_bad_input_is_refused(options, message):
    frame = SEALS.assign(serial=[f"S{k}" for k in range(90)], built=pd.Timestamp("2020-01-01"))
    with pytest.raises(ValueError, match=message):
        fit_of(frame, **options)


def test_a_missing_level_is_left_out_with_a_warning():
    frame = SEALS.assign(site=[None, " ", *SEALS["site"][2:]])
    with pytest.warns(pln.FitWarning, match="'site' is missing in 2 rows"):
        assert_frame_equal(fit_of(frame).params, fit_of(SEALS[2:]).params)


@pytest.mark.parametrize("name", ["n", "sigma", "status", "b0", "estimate_1", "locations"])
def test_a_covariate_may_have_the_name_of_a_result(name, tmp_path):
    fit = fit_of(SEALS.rename(columns={"load": name}), covariates=["site", name])
    plain = fit_of(covariates=["site", "load"])
    assert fit.params.iloc[0].tolist() == plain.params.iloc[0].tolist()
    fit.to_parquet(tmp_path / "fit.parquet")
    assert_frame_equal(pln.read_fit(tmp_path / "fit.parquet").params, fit.params)


def test_a_stored_fit_gives_the_same_effects_and_scores_a_dask_frame(tmp_path):
    fit = fit_of(unfailed("C"))
    fit.to_parquet(tmp_path / "rows.parquet", data=True)
    for copy in (pln.read_fit(tmp_path / "rows.parquet"), pickle.loads(pickle.dumps(fit))):
        assert_frame_equal(copy.effects(), fit.effects())
    fit.to_parquet(tmp_path / "fit.parquet")
    bare = pln.read_fit(tmp_path / "fit.parquet")
    assert_frame_equal(bare.effects(method="wald"), fit.effects(method="wald"))
    scored = bare.augment(dd.from_pandas(SEALS, npartitions=3)).compute(scheduler="sync")
    assert scored["mu"].tolist() == approx(fit.augment(SEALS)["mu"].tolist(), nan_ok=True)


def test_bounds_on_rows_are_those_at_their_conditions():
    fit, rows = fit_of(), SEALS[:3]
    for method in ("auto", "wald"):
        scored = fit.augment(rows, confidence=0.95, bounds=method)
        there = fit.at(rows.loc[2, TERMS].to_dict()).interval("reliable_life", 0.9, method=method)
        assert scored["reliable_life_lower"][2] == approx(there["lower"].item())


def test_scoring_keeps_no_matrix_for_each_row():
    rows = SEALS.sample(120_000, replace=True, random_state=0).assign(
        load=np.linspace(2, 6, 120_000)
    )
    fit = fit_of()
    tracemalloc.start()
    scored = fit.augment(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / len(rows) < 8 * 8 * 8  # the covariance of eight parameters alone
    assert_frame_equal(scored[-5:], fit.augment(rows[-5:]))


@pytest.mark.parametrize("terms", [{"covariates": ["x"]}, {"stress": pln.LogLinear("x")}])
def test_the_checks_see_through_the_terms_to_the_distribution(terms):
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    life = rng.weibull(2, 400) * np.exp(2 * x)  # ignoring x, this looks lognormal
    frame = pd.DataFrame({"age": life.clip(max=5), "failed": life < 5, "x": x})
    assert frame.lognorm.compare(**terms)["verdict"].iloc[0] == "weibull"
    for dist, fits in (("lognormal", False), ("weibull", True)):
        fit = frame.lognorm.fit(dist=dist, **terms)
        assert (fit.goodness_of_fit(samples=39)["p_value"].item() > 0.05) == fits
        assert fit.summary()["misfit"].item() != fits
    points = fit.plot.probability().lines[1].get_xdata()
    moved = life * np.exp(fit.coefficients["estimate"].iloc[1] * (x.mean() - x))
    assert len(points) > 100 and np.abs(points[:, None] / moved - 1).min(axis=1).max() < 1e-9


def test_compare_counts_each_groups_own_parameters():
    table = unfailed("C").lognorm.compare("hours", failed="failed", covariates=TERMS)
    assert ((table["bic"] + 2 * table["loglik"]) / np.log(90)).tolist() == approx([5, 5, 4])
