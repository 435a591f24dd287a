"""How well each group's fitted distribution matches its own data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pandas_lognormal.checks.nonparametric import (
    estimate_steps,
    plotting_points,
    reaching_entry,
    shifted,
)
from pandas_lognormal.checks.resampling import Plans, check_samples
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates, Status, status_names
from pandas_lognormal.exceptions import listed, warn
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.regression import Regression
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask, Seed, whole
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.segments import Moments, Segments

_ENOUGH = 20  # once so many simulations fit worse, the p-value is plainly not small
_FIRST_ROUND = 50
FEWEST_FAILURES = 3
_ROWS_TO_A_LEVEL = 5  # with so many on average, each level of stress has a test plan of its own


def goodness_of_fit(model: Model, samples: int, rng: Seed) -> pd.DataFrame:
    check_samples(samples)
    model.require("goodness_of_fit")
    judged: Model
    if isinstance(model, Regression):
        # The residuals are the same at any condition, and some conditions have no estimate.
        model = model.amid_the_data
        observed, judged = model.informative("goodness_of_fit"), model.residuals("goodness_of_fit")
        trials = _UnderStress(model, observed)
        irregular, simulated = trials.irregular, trials.statistics
    else:
        observed, judged = model.rows("goodness_of_fit"), model
        plans = Plans(observed)
        irregular, simulated = plans.irregular, partial(_simulated, plans, model)
    estimates, sample = model.estimates, judged.rows("goodness_of_fit")
    curve = judged.likelihood.curve(np.arange(len(sample)))
    solved = estimates.status == Status.ok
    statistic = np.where(solved, anderson_darling(sample, curve), np.nan)
    status = np.array(status_names(estimates.status), dtype=object)
    status[solved & irregular] = "irregular_inspections"
    status[solved & _too_few(model, estimates)] = "too_few_failures"
    if (rounded := (status == "ok") & is_rounded(observed)).any():
        where = f" in {listed(model.index[rounded])}" if model.grouped else ""
        warn(
            f"Many failures share an age{where}. If the ages were rounded, that alone makes the "
            "p-value too small: give the ends of each rounding as lower= and upper=."
        )
    generator = np.random.default_rng(rng)
    columns = {
        "failures": whole(estimates.failures),
        "ppcc": np.where(solved, plot_correlation(sample, curve), np.nan),
        "anderson_darling": statistic,
        "p_value": p_values(simulated, statistic, status == "ok", samples, generator),
        "status": status,
    }
    return pd.DataFrame(columns, index=model.index)


@np.errstate(all="ignore")
def plot_correlation(sample: Sample, curve: LifeCurve) -> Floats:
    """The correlation of the points on probability paper. Two points always lie on a line."""
    segments, age, share = plotting_points(sample, reaching_entry(sample, curve))
    x = np.log(age - segments.spread(curve.threshold))
    moments = Moments.of(segments, x, curve.family.quantile(share))
    return np.where(segments.sizes > 2, moments.xy / np.sqrt(moments.xx * moments.yy), np.nan)


@np.errstate(all="ignore")
def anderson_darling(sample: Sample, curve: LifeCurve) -> Floats:
    """How far each group's failures are from its fit, with most weight on the tails."""
    late = sample.enters_late()
    if not late.any():
        return _on_the_curve(sample, curve)
    statistic = np.empty(len(sample))
    for marked, distance in ((~late, _on_the_curve), (late, _on_expected_failures)):
        if (groups := np.flatnonzero(marked)).size:
            statistic[groups] = distance(sample.take(groups), curve.take(groups))
    return statistic


def _on_expected_failures(sample: Sample, curve: LifeCurve) -> Floats:
    """The sum over failures of (seen - expected)^2 / (expected (1 - expected)).

    Both are shares of the group's failures up to that age: those that came, and those that the
    fit expects of the units then at risk (the total time on test, in fitted hazard). With late
    entry, Kaplan-Meier cannot serve: the first few units at risk scale all of it, even to 0.
    """
    rows, failed, weights = sample.segments, sample.failed, sample.weights
    by_row, start = curve.take(rows.codes), rows.spread(sample.first_entry())
    entry, lower, upper = (
        by_row.mission_hazard(np.maximum(age - start, 0), start)
        for age in (sample.entries, sample.lower, np.where(failed, sample.upper, sample.lower))
    )
    # A failure between inspections leaves at its mean hazard there, and is judged at the second.
    width = upper - lower
    leaves = lower + np.where(width > 1e-6, 1 - width / np.expm1(width), width / 2)
    # NumPy orders complex numbers by their real part first.
    points, at = np.unique(
        np.tile(rows.codes, 3) + 1j * np.nan_to_num(np.r_[entry, leaves, upper], posinf=1e100),
        return_inverse=True,
    )
    segments = Segments.counting(points.real.astype(np.intp), len(sample))
    entering, leaving, judged = at.reshape(3, -1)

    def tally(where: Ints, units: Floats) -> Floats:
        return np.bincount(where, units, len(points)).astype(float)

    change = tally(entering, weights) - tally(leaving, weights)
    at_risk = segments.cumsum(change) - change
    expected = segments.cumsum(at_risk * (points.imag - shifted(segments, points.imag, 0.0)))
    seen = segments.cumsum(tally(leaving, weights * failed))
    seen -= tally(leaving, weights * sample.exact) / 2  # the middle of a step
    # Half a failure at each end keeps one at the very first or last age from deciding everything.
    seen = (seen + 0.5) / segments.spread(sample.units(failed) + 1)
    expected = (expected + 0.5) / segments.spread(segments.max(expected) + 1)
    each = (seen - expected) ** 2 / (expected * (1 - expected))
    failures = tally(judged, weights * failed)
    statistic = segments.sum(np.where(failures > 0, failures * each, 0))
    return np.where(np.isnan(curve.mu + curve.sigma), np.nan, statistic)


def _on_the_curve(sample: Sample, curve: LifeCurve) -> Floats:
    """The integral of (observed - F)^2 / (F (1 - F)) dF, times the units under observation.

    For complete data this is the usual A². With inspections it is a sum over the steps' ends.
    """
    steps = estimate_steps(sample)
    segments, groups = steps.segments, len(sample)
    start = sample.first_entry()

    def hazard_to(age: Floats, group: Ints) -> Floats:
        since = np.maximum(age - start[group], 0)
        return np.maximum(curve.take(group).mission_hazard(since, start[group]), 1e-300)

    total = hazard_to(steps.age, segments.codes)
    before = shifted(segments, total, 0.0)
    exact = _level_integral(steps.previous, before, total)
    fitted = np.exp(-total)
    coarse = (steps.reliability - fitted) ** 2 * np.expm1(total - before) / -np.expm1(-total)
    each = np.where(steps.since < steps.age, coarse, exact)
    # n times the share still watched. Without it, the few oldest units would decide everything.
    watched = np.where(steps.previous > 0, steps.at_risk / steps.previous, 0)
    total_to_last = segments.sum(
        each * np.where(np.isnan(watched), segments.spread(sample.units()), watched)
    )

    # Beyond the last failure, each survivor brings the interval for which it was itself watched.
    rows = sample.segments
    level, last = np.minimum(segments.min(steps.reliability), 1), np.maximum(segments.max(total), 0)
    ends = [sample.entries, sample.lower]
    first, final = (np.maximum(hazard_to(age, rows.codes), rows.spread(last)) for age in ends)
    beyond = rows.sum(
        sample.weights * ~sample.failed * _level_integral(rows.spread(level), first, final)
    )
    to_infinity = sample.units() * _level_integral(level, last, np.full(groups, np.inf))
    complete = ~rows.any(~sample.failed & (sample.lower > 0))
    tail = np.where(complete, to_infinity, np.where(level > 0, beyond / level, 0))
    # It grows with the share that failed. Left in, that would make the p-values too large.
    share_failed = sample.units(sample.failed) / sample.units()
    return (total_to_last + np.where(sample.inspected(), 0, tail)) / share_failed


def is_rounded(sample: Sample) -> Mask:
    """Whether ties among the exact failures are enough to add about 0.1 to A², on their own."""
    steps = estimate_steps(sample)
    tied, failures = np.nan_to_num(steps.failures), sample.units(sample.exact)
    return steps.segments.sum(tied**3 - tied) > 0.2 * failures**2


def _level_integral(reliability: Floats, first: Floats, last: Floats) -> Floats:
    """The integral between two fitted cumulative hazards, where the observed curve is level."""
    low, high = -np.expm1(-first), -np.expm1(-last)
    left = np.where(reliability < 1, (1 - reliability) ** 2 * np.log(high / low), 0)
    right = np.where(reliability > 0, reliability**2 * (last - first), 0)
    return left + right - (high - low)


def p_values(
    simulated: Callable[[Ints, int], Floats],
    observed: Floats,
    testable: Mask,
    samples: int,
    rng: np.random.Generator,
) -> Floats:
    """The share of simulated tests, each fitted afresh, whose A² is at least the observed."""
    worse, fitted = np.zeros((2, len(observed)))
    (groups,), done = testable.nonzero(), 0
    while groups.size and done < samples:
        size = min(max(_FIRST_ROUND, done), samples - done)
        repeated = groups.repeat(size)
        statistics = simulated(repeated, int(rng.integers(2**62)))
        worse[groups] += (
            (statistics >= observed[repeated] * (1 - 1e-9)).reshape(-1, size).sum(axis=1)
        )
        fitted[groups] += np.isfinite(statistics).reshape(-1, size).sum(axis=1)
        groups, done = groups[worse[groups] < _ENOUGH], done + size
    return np.where(testable, (worse + 1) / (fitted + 1), np.nan)


def _simulated(plans: Plans, model: Model, groups: Ints, seed: int) -> Floats:
    curve = model.likelihood.curve(groups)

    def block(part: slice) -> Floats:
        truth = curve.take(np.arange(part.start, part.stop))
        sample = plans.draw(groups[part], truth, np.random.default_rng([seed, part.start]))
        again = model.estimate(sample, model.options, truth.sigma if model.sigma_is_known else None)
        statistic = anderson_darling(sample, type(curve)(again.mu, again.sigma, again.threshold))
        # A real group is tested only with enough failures, so its rivals must have them too.
        return np.where(_too_few(model, again), np.nan, statistic)

    return by_blocks(block, plans.rows()[groups], 100_000)


def _too_few(model: Model, estimates: Estimates) -> Mask:
    """Each slope uses up a failure."""
    slopes = model.failures_and_locations(estimates)[1] - 1 if isinstance(model, Regression) else 0
    return estimates.failures < FEWEST_FAILURES + slopes


class _UnderStress:
    """Simulates each row at its own x, fits the whole model afresh, and judges its residuals."""

    def __init__(self, model: Regression, rows: Sample) -> None:
        self.model = model
        levels, by_group, x = rows.by_level()
        rows = replace(levels, segments=rows.segments, stress=levels.segments.spread(x))
        self.mu = model.mu_of_rows(np.arange(len(rows)), rows)
        apart = by_group.spread(rows.units() >= _ROWS_TO_A_LEVEL * by_group.sizes)
        apart[by_group.starts[by_group.sizes > 0]] = True
        starts = levels.segments.starts[apart]
        self.plans = Plans(replace(rows, segments=Segments(np.diff(starts, append=len(self.mu)))))
        self.by_group = by_group.where(apart)[0]
        self.irregular = self.by_group.any(self.plans.irregular)

    def statistics(self, groups: Ints, seed: int) -> Floats:
        model, estimates = self.model, self.model.estimates

        def block(part: slice) -> Floats:
            these, rng = groups[part], np.random.default_rng([seed, part.start])
            sets, plans = self.by_group.take(these)
            sigma, threshold = estimates.sigma[these], estimates.threshold[these]
            truth = model.curve_at(estimates.mu[these], sigma, threshold).take(sets.codes)
            sample = self.plans.draw(plans, truth, rng, self.mu).merged(sets)
            again = model.estimate(sample, model.options, sigma if model.sigma_is_known else None)
            judged = replace(model, estimates=again, sample=sample).residuals("goodness_of_fit")
            curve = judged.likelihood.curve(np.arange(len(these)))
            statistic = anderson_darling(judged.rows("goodness_of_fit"), curve)
            return np.where(_too_few(model, again) | ~judged.has_estimate, np.nan, statistic)

        costs = self.by_group.sum(self.plans.rows()).astype(np.intp)
        return by_blocks(block, costs[groups], 100_000)
