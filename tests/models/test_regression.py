import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_lognormal as pln

import oracle
import stress_plans
from reference import DATA, TABLES, quietly

MOTORS, FLUID = pln.datasets.load("motor_insulation"), pln.datasets.load("insulating_fluid")
HEAT, VOLTS = pln.Arrhenius("celsius", "C"), pln.InversePower("volts")
R = json.loads((DATA / "two_stresses.json").read_text())
TWO = pd.DataFrame(R["rows"], dtype=float)
USE = {"celsius": 40, "volts": 3}


def fit_motors(frame=MOTORS, stress=HEAT, **options):
    return frame.lognorm.fit("hours", failed="failed", stress=stress, **options)


@pytest.mark.parametrize(("fit", "use", "expected", "sign"), [
    (fit_motors(), {"celsius": 130}, TABLES["motor_insulation"]["arrhenius_all_rows_at_130"], 1),
    (FLUID.lognorm.fit("minutes", stress=pln.InversePower("kilovolts")), {"kilovolts": 20},
     TABLES["insulating_fluid"]["inverse_power_at_20"], -1),
])  # fmt: skip
def test_one_stress_matches_survreg(fit, use, expected, sign):
    assert (fit.coefficients["estimate"] * [1, sign]).tolist() == approx(expected["coefficients"])
    assert (fit.sigma, fit.params["loglik"].item()) == approx(
        (expected["sigma"], expected["loglik"])
    )
    bounds = fit.at(use).interval("reliable_life", 0.9, method="wald").iloc[0, :3]
    assert bounds.tolist() == approx([expected["b10"], *expected["b10_wald_95"]], rel=1e-6)


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
@pytest.mark.parametrize("kind", [pln.Arrhenius, pln.Eyring])
def test_two_stresses_with_mixed_censoring_match_survreg_in_each_group(dist, kind):
    frame = pd.concat([TWO.assign(g="a"), TWO[::2].assign(g="b")])
    fit, expected = (
        frame.lognorm.fit(by="g", dist=dist, stress=[kind("celsius", "C"), VOLTS]),
        R[f"{dist} {kind.__name__}"],
    )
    for name in ("estimate", "se"):
        assert fit.coefficients.loc["a", name].to_dict() == approx(
            dict(zip(["b0", "Ea", "n"], expected[name], strict=True)), 1e-6
        )
    assert fit.params.loc["a", "loglik"] == approx(expected["loglik"])


@pytest.mark.parametrize("kind", [pln.Arrhenius, pln.Eyring])
def test_every_unit_of_temperature_gives_the_same_lives(kind):
    lives = [
        fit_motors(MOTORS.assign(t=convert(MOTORS["celsius"])), kind("t", unit))
        .at({"t": convert(130)})
        .median()
        for unit, convert in {
            "C": lambda c: c,
            "K": lambda c: c + 273.15,
            "F": lambda c: 1.8 * c + 32,
        }.items()
    ]
    assert lives == approx([lives[0]] * 3, rel=1e-9)


def test_complete_data_with_ddof_are_least_squares():
    fit = FLUID.lognorm.fit("minutes", stress=pln.LogLinear("kilovolts"), ddof=1)
    line = stats.linregress(FLUID["kilovolts"], np.log(FLUID["minutes"]))
    assert fit.coefficients.loc["slope"].tolist() == approx([line.slope, line.stderr])


def best_loglik(rows, mu, start, dist="lognormal"):
    def deficit(free):
        return -oracle.loglik(rows, mu(free[:-1]).to_numpy(), np.exp(free[-1]), dist)

    return -optimize.minimize(deficit, start, method="BFGS").fun


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_bounds_carry_the_whole_models_uncertainty(dist):
    rows = TWO.assign(entry=np.where(TWO.index % 3 == 0, TWO["lower"] / 2, 0))
    fit = rows.lognorm.fit(dist=dist, stress=[pln.Eyring("celsius", "C"), VOLTS])
    kelvin, peak = rows["celsius"] + 273.15, fit.params["loglik"].item()
    heat, volts = (1 / kelvin - 1 / 313.15) / 8.617333262e-5, np.log(3 / rows["volts"])
    fixed = np.log(313.15 / kelvin)
    assert best_loglik(
        rows, lambda p: p[0] + p[1] * heat + p[2] * volts + fixed, [11, 0.6, 2, 0], dist
    ) == approx(peak)

    life = fit.at(USE).interval("median" if dist == "lognormal" else "scale", method="lr").iloc[0]
    held = best_loglik(
        rows,
        lambda p: np.log(life["lower"]) + p[0] * heat + p[1] * volts + fixed,
        [0.6, 2, 0],
        dist,
    )
    factor = fit.acceleration_factor(USE, rows.loc[8, list(USE)].to_dict(), method="lr").iloc[0]

    def with_factor(p):
        energy = -(np.log(factor["upper"]) + fixed[8] + p[1] * volts[8]) / heat[8]
        return p[0] + energy * heat + p[1] * volts + fixed

    energy = fit.interval("Ea", method="lr")["lower"].item()
    falls = [
        held,
        best_loglik(rows, with_factor, [11, 2, 0], dist),
        best_loglik(rows, lambda p: p[0] + energy * heat + p[1] * volts + fixed, [11, 2, 0], dist),
    ]
    assert 2 * (peak - np.array(falls)) == approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert (life["method"], factor["method"]) == ("lr", "lr")
    assert factor["estimate"] == approx(
        fit.at(USE).mean() / fit.at(rows.loc[8, list(USE)].to_dict()).mean()
    )


def test_complete_lognormal_data_get_the_bounds_of_least_squares():
    fit = FLUID.lognorm.fit("minutes", stress=pln.InversePower("kilovolts"))
    x, y, n = np.log(FLUID["kilovolts"]), np.log(FLUID["minutes"]), len(FLUID)
    line, ends = stats.linregress(x, y), np.array([0.025, 0.975])
    s = np.sqrt(((y - line.intercept - line.slope * x) ** 2).sum() / (n - 2))
    root = np.sqrt(1 / n + (np.log(20) - x.mean()) ** 2 / (n * x.var(ddof=0)))
    shifted = stats.nct.ppf(ends, n - 2, stats.norm.ppf(0.1) / root)
    exponent = -line.slope + stats.t.ppf(ends, n - 2) * line.stderr
    for table, expected in [
        (fit.interval("n"), exponent),
        (fit.acceleration_factor({"kilovolts": 20}, {"kilovolts": 30}), 1.5**exponent),
        (fit.interval("sigma"), s * np.sqrt((n - 2) / stats.chi2.isf(ends, n - 2))),
        (
            fit.at({"kilovolts": 20}).interval("quantile", 0.1),
            np.exp(line.intercept + line.slope * np.log(20) + s * root * shifted),
        ),
    ]:
        assert table.iloc[0].tolist()[1:] == [*map(approx, expected), "exact"]


@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_a_slope_has_the_same_bounds_however_the_stresses_are_written(dist):
    # b1 x1 + b2 x2 = (b1 + b2) x1 + b2 (x2 - x1), so the first slope becomes the sum of the two.
    rows = TWO.assign(x1=TWO["celsius"] / 50, x2=TWO["volts"] / 5)
    first, second = (
        frame.lognorm.fit(dist=dist, stress=[pln.LogLinear("x1"), pln.LogLinear("x2")])
        for frame in (rows, rows.assign(x2=rows["x2"] - rows["x1"]))
    )
    one = first.acceleration_factor({"x1": 1, "x2": 1}, {"x1": 0, "x2": 0}).iloc[0]
    other = second.acceleration_factor({"x1": 1, "x2": 0}, {"x1": 0, "x2": 0}).iloc[0]
    assert one.tolist() == [*(approx(value, rel=1e-5) for value in other[:3]), "r*-empirical"]


@pytest.mark.parametrize(("each", "end", "dist"), [(3, np.inf, "weibull"), (5, 0.42, "lognormal")])
def test_bounds_from_a_small_accelerated_test_hold(each, end, dist):
    with quietly():
        held = stress_plans.coverage(stress_plans.accelerated(1000, each, end, dist), dist)
    assert held == approx(0.95, abs=0.025)


def test_augment_scores_each_row_at_its_own_stress():
    fit = fit_motors()
    rows = pd.DataFrame({"celsius": [130, 190, 130, None], "hours": [2e4, 900, 3e4, 5]})
    scored = fit.augment(rows, confidence=0.9)
    for k in range(3):
        bounds = fit.at({"celsius": rows["celsius"][k]}).interval(
            "reliability", rows["hours"][k], confidence=0.9
        )
        assert scored.filter(like="reliability").iloc[k].tolist() == approx(
            bounds.iloc[0, :3].tolist()
        )
    assert np.isnan(scored["reliability"][3])


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
@pytest.mark.parametrize(("frame", "stress"), [
    (MOTORS.query("celsius == 170"), HEAT),
    (MOTORS.assign(failed=MOTORS["failed"] & (MOTORS["celsius"] == 220)), HEAT),
    (MOTORS.assign(c2=2 * MOTORS["celsius"]), [pln.LogLinear("celsius"), pln.LogLinear("c2")]),
])  # fmt: skip
def test_a_design_that_cannot_show_the_slope_is_not_identified(frame, stress, dist):
    with pytest.warns(pln.FitWarning, match="not_identified"):
        assert fit_motors(frame, stress, dist=dist).coefficients["estimate"].isna().all()


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_tiny_designs_have_an_estimate_unless_some_direction_climbs_for_ever(dist):
    frame = oracle.tiny_groups(150, seed=9, late=False, spreads=(0.3, 2), scales=(1, 1.1))
    frame["s"] = np.random.default_rng(0).integers(0, 3, len(frame))
    with quietly():
        status = frame.lognorm.fit(by="g", dist=dist, stress=pln.LogLinear("s")).params["status"]
    assert "not_converged" not in set(status)
    for g, rows in frame.groupby("g"):
        if not ((rows["lower"] > 0) & (rows["upper"] < np.inf)).any():
            continue  # here sigma can also run to infinity
        # A linear programme: can (a, slope, b) move so that no row's chance falls?
        ends = [
            (sign, rows[(rows[end] > 0) & (rows[end] < np.inf)], end)
            for sign, end in ((1, "lower"), (-1, "upper"))
        ]
        walls = np.vstack(
            [sign * np.c_[-np.ones(len(r)), -r["s"], np.log(r[end])] for sign, r, end in ends]
        )
        box = [(-1, 1), (-1, 1), (0, int(dist != "exponential"))]
        moves = (
            optimize.linprog(aim, walls, 0 * walls[:, 0], bounds=box).fun
            for aim in ([0, 1, 0], [0, -1, 0], [0, 0, -1])
        )
        assert (status[g] == "ok") == all(move > -1e-6 for move in moves), g


def test_the_model_is_tested_against_its_levels():
    table = fit_motors().test_groups()
    levels = TABLES["motor_insulation"]
    tested = MOTORS.query("celsius > 150").assign(
        lower=MOTORS["hours"], upper=MOTORS["hours"].where(MOTORS["failed"])
    )
    common = levels["common_sigma_170_190_220"]
    shared = oracle.loglik(tested, np.repeat(common["mu"], 10), common["sigma"])
    curve = best_loglik(
        tested, lambda p: p[0] + p[1] * 1e4 / (tested["celsius"] + 273.15), [-13, 1, 0]
    )
    own = sum(level["loglik"] for level in levels["by_celsius"].values())
    assert table["statistic"].to_dict() == approx(
        {"same_spread": 2 * (own - shared), "relationship": 2 * (shared - curve)}, 1e-5
    )
    assert table[["df", "left_out"]].values.tolist() == [[2, 1], [1, 1]]


def test_a_true_relationship_gives_uniform_p_values():
    rng = np.random.default_rng(0)
    volts = np.tile(np.repeat([1, 2, 3, 4], 4), 150)
    frame = pd.DataFrame(
        {"g": np.arange(2400) // 16, "volts": volts, "age": rng.lognormal(size=2400) / volts**3}
    )
    p = frame.lognorm.fit(by="g", stress=VOLTS).test_groups(samples=50)["p_value"]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_stress_fits_and_use_conditions_save_and_load(tmp_path):
    fit = TWO.lognorm.fit(stress=[pln.Eyring("celsius", "C"), VOLTS])
    for original in (fit, fit.at(USE)):
        original.to_parquet(tmp_path / "fit.parquet")
        for copy in (pln.read_fit(tmp_path / "fit.parquet"), pickle.loads(pickle.dumps(original))):
            assert copy.augment(TWO).equals(original.augment(TWO)) and repr(copy) == repr(original)
            at_use = copy.at(USE) if original is fit else copy
            assert at_use.interval("mean", method="wald")["lower"][0] == approx(
                fit.at(USE).interval("mean", method="wald")["lower"][0]
            )


@pytest.mark.parametrize(("call", "message"), [
    (lambda: pln.Arrhenius("celsius"), "unit"), (lambda: pln.Eyring("celsius", "c"), "one of"),
    (lambda: fit_motors(stress="celsius"), "takes a relationship"),
    (lambda: fit_motors(MOTORS.replace({"celsius": {220: -300}})), r"10 impossible.*index 30"),
    (lambda: fit_motors().median(), r"fit.at\("), (lambda: fit_motors().interval("mean"), "fit.at"),
    (lambda: fit_motors().at({"kelvin": 400}), "a value for each of 'celsius'"),
    (lambda: fit_motors().at({"celsius": -274}), "absolute zero"),
    (lambda: fit_motors(shrink=True), "cannot be combined"),
])  # fmt: skip
def test_bad_stresses_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
