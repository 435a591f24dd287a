"""Likelihood-ratio tests between nested models, with p-values that hold for small groups.

The statistic's mean and variance under the simpler model are found by simulation, and a
chi-square is rescaled to them: a Bartlett correction, extended to the variance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pandas_lognormal.checks.resampling import Plans, check_samples
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.existence import Extent
from pandas_lognormal.estimation.given_sigma import common_sigmas, given_sigma
from pandas_lognormal.estimation.mle import maximum_likelihood
from pandas_lognormal.estimation.regression import regress
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.stress import offset
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.arrays import Floats, Ints, Seed, whole
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.segments import Segments


class Contrast(NamedTuple):
    """One test on each comparison of groups."""

    statistic: Floats
    freedom: Floats
    #: The number of groups that took part.
    used: Floats
    #: For each group, its mu and sigma under the simpler model; NaN if it took no part.
    null: Floats


#: Takes the groups, the comparisons that they form,
#: and which of the original groups each one is or simulates.
Hypothesis = Callable[[Sample, Segments, Ints], Contrast]


@dataclass(frozen=True)
class Separate:
    """Hypotheses against a separate fit of every group that has one. Thresholds are already off."""

    options: Options
    known_sigma: float | None

    def same_spread(self, sample: Sample, comparisons: Segments, _: Ints) -> Contrast:
        own, comparisons, groups = self.own(sample, comparisons)
        sigma = comparisons.spread(
            common_sigmas(sample.take(groups), self.options.family, comparisons)
        )
        at = given_sigma(sample.take(groups), self.options.family, np.nan_to_num(sigma, nan=1.0))
        null = placed(np.array([at.mu, sigma]), groups, len(sample))
        loglik = comparisons.sum(at.loglik + 0 * sigma)
        return Contrast(2 * (own - loglik), comparisons.sizes - 1.0, comparisons.sizes, null)

    def same_distribution(self, sample: Sample, comparisons: Segments, _: Ints) -> Contrast:
        own, comparisons, groups = self.own(sample, comparisons)
        used = sample.take(groups)
        whole = self.fit(replace(used, segments=used.segments.merged(comparisons)))
        null = placed(comparisons.spread(whole.parameters), groups, len(sample))
        freedom = (comparisons.sizes - 1.0) * (2 if self.known_sigma is None else 1)
        return Contrast(2 * (own - whole.loglik), freedom, comparisons.sizes, null)

    def own(self, sample: Sample, comparisons: Segments) -> tuple[Floats, Segments, Ints]:
        """Each comparison's log-likelihood, over the groups that have an estimate; and those."""
        estimates = self.fit(sample)
        comparisons, groups = comparisons.where(estimates.status == Status.ok)
        return comparisons.sum(estimates.loglik[groups]), comparisons, groups

    def fit(self, sample: Sample) -> Estimates:
        sigma = None if self.known_sigma is None else np.full(len(sample), self.known_sigma)
        return maximum_likelihood(sample, self.options.family, np.zeros(len(sample)), sigma)


def placed(values: Floats, groups: Ints, size: int) -> Floats:
    whole = np.full((len(values), size), np.nan)
    whole[:, groups] = values
    return whole


@np.errstate(all="ignore")
def calibrated(
    hypothesis: Hypothesis,
    sample: Sample,
    comparisons: Segments,
    curve: type[LifeCurve],
    samples: int,
    rng: np.random.Generator,
) -> tuple[Contrast, Floats]:
    """The test on each comparison, and its p-value: NaN where there is nothing to compare."""
    plans, seed = Plans(sample), int(rng.integers(2**62))
    seen = hypothesis(sample, comparisons, np.arange(len(sample)))
    testable = (seen.freedom > 0) & np.isfinite(seen.statistic)
    members, groups = comparisons.where(~np.isnan(seen.null[0] + seen.null[1]))
    truth, repeated = (
        curve(seen.null[0], seen.null[1], np.zeros(len(sample))),
        testable.nonzero()[0].repeat(samples),
    )

    def block(part: slice) -> Floats:
        copies, positions = members.take(repeated[part])
        these = groups[positions]
        drawn = plans.draw(these, truth.take(these), np.random.default_rng([seed, part.start]))
        return np.array(hypothesis(drawn, copies, these)[:2])

    sizes = members.sum(plans.rows()[groups]).astype(np.intp)[repeated]
    statistic, freedom = by_blocks(block, sizes, 100_000).reshape(2, -1, samples)
    # A simulated group can lose its estimate, so both moments are taken per degree of freedom.
    valid = np.isfinite(statistic) & (freedom > 0)
    statistic, freedom = np.where(valid, statistic, 0), np.where(valid, freedom, 0)
    mean = statistic.sum(axis=1) / freedom.sum(axis=1)
    variance = ((statistic - mean[:, None] * freedom) ** 2).sum(axis=1) / freedom.sum(axis=1)
    scale, p = variance / (2 * mean), np.full(len(comparisons), np.nan)
    observed = np.maximum(seen.statistic[testable], 0)
    p[testable] = special.chdtrc(seen.freedom[testable] * mean / scale, observed / scale)
    return seen._replace(statistic=np.where(testable, np.maximum(seen.statistic, 0), np.nan)), p


@dataclass(frozen=True)
class OnTheCurve:
    """The stress model, against a mu for each level with one sigma. The groups are levels."""

    separate: Separate
    #: The x of each of the original levels.
    x: Floats

    def __call__(self, sample: Sample, comparisons: Segments, levels: Ints) -> Contrast:
        options, known = self.separate.options, self.separate.known_sigma
        comparisons, groups = comparisons.where(Extent.of(sample).has_location())
        used, x = sample.take(groups), self.x[:, levels[groups]]
        sigma = (
            common_sigmas(used, options.family, comparisons)
            if known is None
            else np.full(len(comparisons), known)
        )
        free = given_sigma(used, options.family, comparisons.spread(np.nan_to_num(sigma, nan=1.0)))
        whole = replace(
            used, segments=used.segments.merged(comparisons), stress=used.segments.spread(x)
        )
        fit = regress(
            whole,
            options.family,
            options.stress,
            np.zeros(len(comparisons)),
            None if known is None else sigma,
        )
        b0, *slopes, spread = comparisons.spread(fit.parameters)
        mu = b0 + (np.array(slopes) * x).sum(axis=0) + offset(options.stress, x)
        statistic = 2 * (comparisons.sum(free.loglik) + 0 * sigma - fit.loglik)
        null = placed(np.array([mu, spread]), groups, len(sample))
        return Contrast(statistic, comparisons.sizes - 1.0 - len(x), comparisons.sizes, null)


def test_groups(model: Model, samples: int, rng: Seed) -> pd.DataFrame:
    options, known = model.options, model.estimates.known_sigma
    check_samples(samples)
    model.require("test_groups")
    if known is not None and len(set(known)) > 1:
        raise ValueError(
            "test_groups compares the groups under one known spread, if any. "
            "Fit without a spread by group."
        )
    sample = model.rows("test_groups").after(model.estimates.threshold)
    separate = Separate(options, None if known is None or not len(known) else known[0])
    tests: dict[str, Hypothesis] = {"same_spread": separate.same_spread} if known is None else {}
    if sample.stress is not None:
        sample, comparisons, x = sample.by_level()
        tests["relationship"] = OnTheCurve(separate, x)
        index = model.layout.groups.over(pd.Index(list(tests), name="test"))
    else:
        comparisons = Segments(np.array([len(sample)]))
        if len(separate.own(sample, comparisons)[2]) < 2:
            raise ValueError("test_groups needs at least two groups with estimates; fit with by=.")
        tests["same_distribution"] = separate.same_distribution
        index = pd.Index(list(tests), name="test")
    curve, generator = options.distribution._curve_type, np.random.default_rng(rng)
    results = [
        calibrated(test, sample, comparisons, curve, samples, generator) for test in tests.values()
    ]
    return _tests_table(results, comparisons.sizes, index)


def _tests_table(
    results: list[tuple[Contrast, Floats]], sizes: Ints, index: pd.Index
) -> pd.DataFrame:
    each = [
        (seen.statistic, np.maximum(seen.freedom, 0), p, seen.used, sizes - seen.used)
        for seen, p in results
    ]
    statistic, freedom, p, used, left_out = np.transpose(each, (1, 2, 0)).reshape(5, -1)
    columns = {"statistic": statistic, "df": whole(freedom), "p_value": p}
    return pd.DataFrame(
        {**columns, "groups": whole(used), "left_out": whole(left_out)}, index=index
    )
