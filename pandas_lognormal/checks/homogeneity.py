"""Likelihood-ratio tests between nested models, with p-values that hold for small groups.

The statistic's mean and variance under the simpler model are found by simulation, and a
chi-square is rescaled to them: a Bartlett correction, extended to the variance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pandas_lognormal.checks.resampling import Plans
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.existence import Extent
from pandas_lognormal.estimation.given_sigma import common_sigmas, given_sigma
from pandas_lognormal.estimation.mle import maximum_likelihood
from pandas_lognormal.estimation.regression import regress
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.stress import offset
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.segments import Segments


class Contrast(NamedTuple):
    """One test on each run of groups."""

    statistic: Floats
    freedom: Floats
    #: The number of groups that took part.
    used: Floats
    #: For each group, its mu and sigma under the simpler model; NaN if it took no part.
    null: Floats


#: Takes the groups, their runs, and which of the original groups each one is or simulates.
Hypothesis = Callable[[Sample, Segments, Ints], Contrast]


@dataclass(frozen=True)
class Separate:
    """Hypotheses against a separate fit of every group that has one. Thresholds are already off."""

    options: Options
    known_sigma: float | None

    def same_spread(self, sample: Sample, runs: Segments, _: Ints) -> Contrast:
        own, runs, groups = self.own(sample, runs)
        sigma = runs.spread(common_sigmas(sample.take(groups), self.options.family, runs))
        at = given_sigma(sample.take(groups), self.options.family, np.nan_to_num(sigma, nan=1.0))
        null = placed(np.array([at.mu, sigma]), groups, len(sample))
        loglik = runs.sum(at.loglik + 0 * sigma)
        return Contrast(2 * (own - loglik), runs.sizes - 1.0, runs.sizes, null)

    def same_distribution(self, sample: Sample, runs: Segments, _: Ints) -> Contrast:
        own, runs, groups = self.own(sample, runs)
        used = sample.take(groups)
        whole = self.fit(replace(used, segments=used.segments.merged(runs)))
        null = placed(runs.spread(whole.parameters), groups, len(sample))
        freedom = (runs.sizes - 1.0) * (2 if self.known_sigma is None else 1)
        return Contrast(2 * (own - whole.loglik), freedom, runs.sizes, null)

    def own(self, sample: Sample, runs: Segments) -> tuple[Floats, Segments, Ints]:
        """Each run's summed log-likelihood, over the groups that have an estimate, and those."""
        estimates = self.fit(sample)
        runs, groups = runs.where(estimates.status == Status.ok)
        return runs.sum(estimates.loglik[groups]), runs, groups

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
    runs: Segments,
    curve: type[LifeCurve],
    samples: int,
    rng: np.random.Generator,
) -> tuple[Contrast, Floats]:
    """The test on each run, and its p-value: NaN where there is nothing to compare."""
    plans, seed = Plans(sample), int(rng.integers(2**62))
    seen = hypothesis(sample, runs, np.arange(len(sample)))
    testable = (seen.freedom > 0) & np.isfinite(seen.statistic)
    members, groups = runs.where(~np.isnan(seen.null[0] + seen.null[1]))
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
    scale, p = variance / (2 * mean), np.full(len(runs), np.nan)
    observed = np.maximum(seen.statistic[testable], 0)
    p[testable] = special.chdtrc(seen.freedom[testable] * mean / scale, observed / scale)
    return seen._replace(statistic=np.where(testable, np.maximum(seen.statistic, 0), np.nan)), p


@dataclass(frozen=True)
class OnTheCurve:
    """The stress model, against a mu for each level with one sigma. The groups are levels."""

    separate: Separate
    #: The x of each of the original levels.
    x: Floats

    def __call__(self, sample: Sample, runs: Segments, levels: Ints) -> Contrast:
        options, known = self.separate.options, self.separate.known_sigma
        runs, groups = runs.where(Extent.of(sample).has_location())
        used, x = sample.take(groups), self.x[:, levels[groups]]
        sigma = (
            common_sigmas(used, options.family, runs)
            if known is None
            else np.full(len(runs), known)
        )
        free = given_sigma(used, options.family, runs.spread(np.nan_to_num(sigma, nan=1.0)))
        whole = replace(used, segments=used.segments.merged(runs), stress=used.segments.spread(x))
        fit = regress(
            whole,
            options.family,
            options.stress,
            np.zeros(len(runs)),
            None if known is None else sigma,
        )
        b0, *slopes, spread = runs.spread(fit.parameters)
        mu = b0 + (np.array(slopes) * x).sum(axis=0) + offset(options.stress, x)
        statistic = 2 * (runs.sum(free.loglik) + 0 * sigma - fit.loglik)
        null = placed(np.array([mu, spread]), groups, len(sample))
        return Contrast(statistic, runs.sizes - 1.0 - len(x), runs.sizes, null)
