"""One sigma for all the groups, each keeping its own mu."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.blocks import by_blocks
from pandas_lognormal.distributions.families import Family
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.existence import Extent
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.mle import start_given
from pandas_lognormal.estimation.profile import profile_at
from pandas_lognormal.estimation.roots import find_roots
from pandas_lognormal.lifedata.sample import Sample

_REACH = 15.0  # in log sigma: no sign change this far from the data's spread means no maximum


class GivenSigma(NamedTuple):
    """Each group's likelihood at one sigma, with its mu at its best."""

    mu: Floats
    loglik: Floats
    #: The profile's slope in log sigma, and minus its curvature there at a peak.
    score: Floats
    information: Floats
    #: The variance of mu given sigma, and how mu moves with log sigma.
    mu_variance: Floats
    mu_drift: Floats


def given_sigma(sample: Sample, family: Family, sigma: float) -> GivenSigma:
    """Every group of the sample must have a location."""

    def block(groups: slice) -> GivenSigma:
        part = sample.block(groups)
        sigmas = np.full(len(part), sigma)
        likelihood = Likelihood.of(part, family, Extent.of(part).scaling(sigmas)).condensed()
        best = profile_at(likelihood, start_given(likelihood, sigmas))  # b is 1
        return GivenSigma(
            likelihood.scaling.parameters(best.theta)[0],
            best.value + likelihood.constant,
            -best.slope,
            best.information,
            sigma**2 / likelihood(best.theta).information[0, 0],
            sigma * (best.theta[0] - best.drift[0]),
        )

    return by_blocks(block, sample.segments.sizes)


@np.errstate(all="ignore")
def fit_common_sigma(sample: Sample, family: Family, threshold: Floats) -> Estimates:
    """The joint maximum. A group whose mu runs off to infinity says nothing about sigma."""
    estimates = Estimates.blank(sample, threshold)
    sample = sample.after(threshold)
    extent = Extent.of(sample)
    if not (spread := extent.has_spread()).any():
        return estimates
    (groups,) = extent.has_location().nonzero()
    sample = sample.take(groups)

    def falling(log_sigma: Floats, _: Ints) -> tuple[Floats, Floats]:
        at = given_sigma(sample, family, np.exp(log_sigma[0]))
        return -at.score.sum(keepdims=True), at.information.sum(keepdims=True)

    start = np.log([np.median(extent.scaling().span[spread]) / 2])
    (log_sigma,) = find_roots(falling, start, low=start - _REACH, high=start + _REACH)
    if not np.isfinite(log_sigma):
        return estimates
    sigma = np.exp(log_sigma)
    at = given_sigma(sample, family, sigma)
    if not at.information.sum() > 1e-7:  # the level end of a ridge, not a peak
        return estimates
    drift = np.array([at.mu_drift, np.full(len(groups), sigma)])
    covariance = drift[:, None] * drift / at.information.sum()
    covariance[0, 0] += at.mu_variance
    estimates.status[groups] = Status.ok
    estimates.parameters[:, groups] = at.mu, drift[1]
    estimates.covariance[:, :, groups] = covariance
    estimates.loglik[groups] = at.loglik
    return estimates
