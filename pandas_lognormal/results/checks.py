"""The model checks, as labelled tables."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.checks import goodness
from pandas_lognormal.checks.homogeneity import (
    Contrast,
    Hypothesis,
    OnTheCurve,
    Separate,
    calibrated,
)
from pandas_lognormal.checks.nonparametric import estimate_steps
from pandas_lognormal.checks.resampling import Plans
from pandas_lognormal.estimation.estimates import Status
from pandas_lognormal.exceptions import listed, warn
from pandas_lognormal.lifedata.groups import beside
from pandas_lognormal.lifedata.lives import LifeData
from pandas_lognormal.models.base import Model, status_names, warn_of_gaps
from pandas_lognormal.models.options import DISTRIBUTIONS, Options
from pandas_lognormal.numerics.arrays import Ints
from pandas_lognormal.numerics.segments import Segments
from pandas_lognormal.results.tables import under, whole


@np.errstate(all="ignore")
def compare(data: LifeData) -> pd.DataFrame:
    groups, fits = data.layout.groups, []
    for dist in DISTRIBUTIONS:
        sigma = np.ones(len(groups)) if dist == "exponential" else None
        options = Options(dist, spread="own" if sigma is None else "known")
        fits.append(Model(options, data.layout, options.estimate(data.sample, sigma), None))

    def stacked(name: str) -> Any:
        return np.column_stack([getattr(fit.estimates, name) for fit in fits])

    n, loglik, status = stacked("n"), stacked("loglik"), stacked("status")
    k = np.array([len(fit.parameters()) for fit in fits])
    aicc = np.where(n > k + 1, 2 * k * n / (n - k - 1) - 2 * loglik, np.nan)
    excess = aicc - np.fmin.reduce(aicc, axis=1, keepdims=True)
    likelihood, names = np.exp(-excess / 2), np.array(list(DISTRIBUTIONS), dtype=object)
    best = np.nan_to_num(excess, nan=np.inf).argmin(axis=1)
    # A model without an AICc has not lost; the data are too few to judge it.
    is_clear = (excess > 2).sum(axis=1) == len(fits) - 1
    columns = {
        "n": whole(n),
        "failures": whole(stacked("failures")),
        "loglik": loglik,
        "aicc": aicc,
        "bic": k * np.log(n) - 2 * loglik,
        "weight": likelihood / np.nansum(likelihood, axis=1, keepdims=True),
        "b1": np.column_stack([fit.curve.quantile(np.array(0.01)) for fit in fits]),
        "b10": np.column_stack([fit.curve.quantile(np.array(0.10)) for fit in fits]),
        "best": (np.arange(len(fits)) == best[:, None]) & (excess == 0),
        "verdict": np.where(is_clear, names[best], "cannot tell").repeat(len(fits)),
    }
    warn_of_gaps(status.max(axis=1), groups)
    flat = {name: values.ravel() for name, values in columns.items()}
    index = under(groups, pd.Index(list(DISTRIBUTIONS), name="dist"))
    return pd.DataFrame({**flat, "status": status_names(status.ravel())}, index=index)


@np.errstate(all="ignore")
def kaplan_meier(data: LifeData, level: Level) -> pd.DataFrame:
    sample, groups = data.sample.tied, data.layout.groups
    steps = estimate_steps(sample)
    reliability, error = steps.reliability, np.sqrt(steps.greenwood())
    # Normal on the log of the cumulative hazard, which keeps the bounds between 0 and 1.
    stretch = np.exp(special.ndtri(level.tail) * error / np.log(reliability))
    # A group with no failures gets one row, at its greatest age, so that it stays in sight.
    (quiet,) = np.nonzero(steps.segments.sizes == 0)
    oldest = np.maximum(sample.segments.max(sample.lower), 0)
    at_oldest = sample.units(sample.lower == sample.segments.spread(oldest))
    pairs: dict[str, tuple[Any, Any]] = {
        "age": (steps.age, oldest[quiet]),
        "since": (steps.since, oldest[quiet]),
        "at_risk": (steps.at_risk, at_oldest[quiet]),
        "failures": (steps.failures, 0),
        "reliability": (reliability, np.where(at_oldest[quiet] > 0, 1, np.nan)),
        "se": (reliability * error, np.nan),
        "lower": (reliability**stretch, np.nan),
        "upper": (reliability ** (1 / stretch), np.nan),
    }
    codes = np.r_[steps.segments.codes, quiet]
    order = np.argsort(codes, kind="stable")
    table = {n: np.r_[a, np.broadcast_to(b, len(quiet))][order] for n, (a, b) in pairs.items()}
    table |= {name: whole(table[name]) for name in ("at_risk", "failures")}
    index = beside(groups, codes[order], pd.Index(table.pop("age"), name="age"))
    method = np.where(sample.inspected(), "turnbull", "kaplan-meier")[codes[order]]
    return pd.DataFrame({**table, "method": method}, index=index)


def goodness_of_fit(model: Model, samples: int, rng: Any) -> pd.DataFrame:
    options, estimates = model.options, model.estimates
    _check_samples(samples)
    if options.stress:
        raise ValueError(
            "A stress fit is checked with test_groups() and plot.probability(). "
            "For goodness_of_fit, fit each level on its own, with by=."
        )
    if options.shrink or options.spread == "common":
        raise ValueError(
            "goodness_of_fit checks each group against its own data. "
            "Fit without shrink=True or a common spread."
        )
    sample = model.rows("goodness_of_fit")
    curve, plans = model.bounds.curve(np.arange(len(sample))), Plans(sample)
    solved = estimates.status == Status.ok
    statistic = np.where(solved, goodness.anderson_darling(sample, curve), np.nan)
    status = np.array(status_names(estimates.status), dtype=object)
    status[solved & plans.irregular] = "irregular_inspections"
    status[solved & (estimates.failures < goodness.FEWEST_FAILURES)] = "too_few_failures"
    if (rounded := (status == "ok") & goodness.is_rounded(sample)).any():
        where = f" in {listed(model.index[rounded])}" if model.grouped else ""
        warn(
            f"Many failures share an age{where}. If the ages were rounded, that alone makes the "
            "p-value too small: give the ends of each rounding as lower= and upper=."
        )
    generator = np.random.default_rng(rng)
    columns = {
        "failures": whole(estimates.failures),
        "ppcc": np.where(solved, goodness.plot_correlation(sample, curve), np.nan),
        "anderson_darling": statistic,
        "p_value": goodness.p_values(
            plans, options, curve, statistic, status == "ok", samples, generator
        ),
        "status": status,
    }
    return pd.DataFrame(columns, index=model.index)


def test_groups(model: Model, samples: int, rng: Any) -> pd.DataFrame:
    options, known = model.options, model.estimates.known_sigma
    _check_samples(samples)
    if (
        options.threshold == "fit"
        or options.method != "mle"
        or (known is not None and len(set(known)) > 1)
    ):
        raise ValueError(
            "test_groups compares maximum likelihoods under one known threshold and, if given, "
            'one known spread. Fit without threshold="fit", rank regression or a spread by group.'
        )
    sample = model.rows("test_groups")
    sample = sample.after(np.full(len(sample), options.threshold))
    separate = Separate(options, None if known is None or not len(known) else known[0])
    tests: dict[str, Hypothesis] = {"same_spread": separate.same_spread} if known is None else {}
    if options.stress:
        sample, runs, x = sample.by_level()
        tests["relationship"] = OnTheCurve(separate, x)
    else:
        runs = Segments(np.array([len(sample)]))
        if len(separate.own(sample, runs)[2]) < 2:
            raise ValueError("test_groups needs at least two groups with estimates; fit with by=.")
        tests["same_distribution"] = separate.same_distribution
    curve, generator = options.distribution._curve_type, np.random.default_rng(rng)
    results = [calibrated(test, sample, runs, curve, samples, generator) for test in tests.values()]
    names = pd.Index(list(tests), name="test")
    return _tests_table(
        results, runs.sizes, under(model.layout.groups, names) if options.stress else names
    )


def _tests_table(results: list[tuple[Contrast, Any]], sizes: Ints, index: pd.Index) -> pd.DataFrame:
    each = [
        (seen.statistic, np.maximum(seen.freedom, 0), p, seen.used, sizes - seen.used)
        for seen, p in results
    ]
    statistic, freedom, p, used, left_out = np.transpose(each, (1, 2, 0)).reshape(5, -1)
    columns = {"statistic": statistic, "df": whole(freedom), "p_value": p}
    return pd.DataFrame(
        {**columns, "groups": whole(used), "left_out": whole(left_out)}, index=index
    )


def _check_samples(samples: int) -> None:
    if not isinstance(samples, Integral) or samples < 19:
        raise ValueError(f"samples must be a whole number, at least 19; got {samples!r}.")
