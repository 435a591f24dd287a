"""Every pair of options, against every result: it works, or it is refused with a reason."""

import itertools
import pickle
import traceback

import numpy as np
import pandas as pd
import pytest

import pandas_lognormal as pln

from reference import quietly

OPTIONS = {
    "weibull": {"dist": "weibull"},
    "exponential": {"dist": "exponential"},
    "rrx": {"method": "rrx"},
    "ddof": {"ddof": 1},
    "known threshold": {"threshold": 20},
    "fitted threshold": {"threshold": "fit"},
    "known spread": {"sigma": 0.6},
    "common spread": {"sigma": "common"},
    "shrink": {"shrink": True},
    "modes": {"failure_mode": "mode"},
    "stress": {"stress": pln.InversePower("volts")},
    "complete": {"failed": True},
    "inspected": {"time": None, "lower": "passed", "upper": "found"},
    "left-censored": {"time": None, "lower": "never_passed", "upper": "found"},
    "late entry": {"entry": "joined"},
    "counts": {"count": "units"},
}
PAIRS = [
    (a, b)
    for a, b in itertools.combinations(OPTIONS, 2)
    if not OPTIONS[a].keys() & OPTIONS[b].keys()
]


def simulated():
    """Four groups of 40, and one in which nothing has failed."""
    rng = np.random.default_rng(0)
    g, volts = np.repeat(range(5), [40, 40, 40, 40, 3]), rng.choice([1, 1.2, 1.5], 163)
    life, age = (
        100 + rng.lognormal(6, 0.6, 163) / volts,
        np.where(g < 4, rng.uniform(400, 1200, 163), 90),
    )
    frame = pd.DataFrame({"g": g, "t": np.minimum(life, age), "broke": life < age, "volts": volts})
    passed = frame["t"].mask(frame["broke"], frame["t"] // 50 * 50)
    return frame.assign(
        passed=passed,
        never_passed=passed.mask(frame["broke"] & (passed < 300), 0),
        found=(passed + 50).where(frame["broke"]),
        joined=rng.choice([0, 40], 163),
        units=rng.integers(1, 3, 163),
        mode=rng.choice(["a", "b"], 163),
    )


FRAME = simulated()


def saved(fit, path):
    fit.to_parquet(path)
    assert pln.read_fit(path).summary().equals(fit.summary())
    return pickle.loads(pickle.dumps(fit)).params["loglik"]


def ordered(table, *names):
    table = table[list(names)].dropna()
    assert (table.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    return table[names[0]]


# Each gives numbers, of which some must be finite. `use` is `fit`, at a stress if it needs one.
RESULTS = {
    "summary": lambda fit, use, path: (repr(fit), use.summary()["b10"])[1],
    "curves": lambda fit, use, path: use.conditional_reliability([50, 90], age=200),
    "augment": lambda fit, use, path: fit.augment(FRAME, mission=50)["mission_reliability"],
    "confidence": lambda fit, use, path: ordered(
        fit.augment(FRAME[:2], confidence=0.9), "reliability_lower", "reliability_upper"
    ),
    "interval": lambda fit, use, path: ordered(
        use.interval("median"), "lower", "estimate", "upper"
    ),
    "wald": lambda fit, use, path: ordered(
        use.interval("hazard", 300, method="wald"), "lower", "upper"
    ),
    "goodness_of_fit": lambda fit, use, path: fit.goodness_of_fit(samples=19)["anderson_darling"],
    "test_groups": lambda fit, use, path: fit.test_groups(samples=19)["p_value"],
    "forecast": lambda fit, use, path: ordered(
        fit.forecast(FRAME, 100, failed="broke"), "lower", "upper"
    ),
    "spares": lambda fit, use, path: fit.spares(FRAME[:40], 100, 0.9, failed="broke")["stock"],
    "replacement_age": lambda fit, use, path: use.replacement_age(1, 9)["cost_rate"],
    "availability": lambda fit, use, path: pln.availability(use, 1),
    "saved": lambda fit, use, path: saved(fit, path),
    "plot": lambda fit, use, path: pd.Series(use.plot.probability(confidence=None).get_xlim()),
}


NO_BOUNDS = {"rrx", "fitted threshold"}
# The only options for which a result may be refused.
REFUSERS = {
    "confidence": NO_BOUNDS | {"modes"},
    **dict.fromkeys(["interval", "wald", "forecast", "spares", "test_groups"], NO_BOUNDS),
    "goodness_of_fit": {"common spread", "shrink", "stress"},
    "replacement_age": {"modes"},
    "availability": {"modes"},
}


def refused_clearly(error):
    """Raised by a `raise` of the package's own, and in whole sentences."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    ours = "pandas_lognormal" in last.filename and last.line.startswith("raise")
    return ours and str(error).endswith(".") and len(str(error).split()) > 6


@pytest.mark.parametrize(("one", "other"), PAIRS)
def test_each_pair_works_or_is_refused(one, other, tmp_path):
    options = {"time": "t", "failed": "broke", "by": "g", **OPTIONS[one], **OPTIONS[other]}
    if options.get("dist") == "weibull" and "sigma" in options:
        options["shape"] = options.pop("sigma")
    with quietly():
        try:
            fit = FRAME.lognorm.fit(**options)
        except ValueError as error:
            assert refused_clearly(error), error
            return
        assert "not_converged" not in set(fit.params["status"])
        use = fit.at({"volts": 1}) if "stress" in options else fit
        estimated = fit.params["loglik"].notna().any()
        for name, result in RESULTS.items():
            try:
                values = result(fit, use, tmp_path / "fit.parquet")
            except ValueError as error:
                assert refused_clearly(error), (name, error)
                assert {one, other} & REFUSERS.get(name, set()) or not estimated, (name, error)
            else:
                assert np.isfinite(values).any() or not estimated, name
