"""A model, and the estimator that it calls for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_lognormal.distributions.base import Distribution
from pandas_lognormal.distributions.families import Family
from pandas_lognormal.distributions.lognormal import Lognormal
from pandas_lognormal.distributions.weibull import Exponential, Weibull
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.given_sigma import fit_common_sigma
from pandas_lognormal.estimation.mle import maximum_likelihood
from pandas_lognormal.estimation.ranks import rank_regression
from pandas_lognormal.estimation.regression import regress
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.stress import Relationship
from pandas_lognormal.models.pooled import pool
from pandas_lognormal.models.threshold import fit_threshold
from pandas_lognormal.numerics.arrays import Floats

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "lognormal": Lognormal,
    "weibull": Weibull,
    "exponential": Exponential,
}


@dataclass(frozen=True)
class Options:
    dist: str = "lognormal"
    ddof: int = 0
    #: A number, or "fit".
    threshold: Any = 0
    #: Where sigma comes from: each group's "own" data, "known", or "common" to all groups.
    spread: str = "own"
    shrink: bool = False
    method: str = "mle"
    stress: tuple[Relationship, ...] = ()

    @property
    def distribution(self) -> type[Distribution]:
        return DISTRIBUTIONS[self.dist]

    @property
    def family(self) -> Family:
        return self.distribution._curve_type.family

    @property
    def known_threshold(self) -> float:
        return 0 if self.threshold == "fit" else self.threshold

    def estimate(self, sample: Sample, sigma: Floats | None) -> Estimates:
        """Fit every group. `sigma` has each one's value if the spread is known."""
        if self.threshold == "fit":
            return fit_threshold(sample, self.family, sigma)
        threshold = np.full(len(sample), float(self.threshold))
        if self.method != "mle":
            return rank_regression(
                sample.tied, self.family, threshold, self.method, sigma is not None
            )
        if self.stress:
            estimates = regress(sample, self.family, self.stress, threshold, sigma)
        elif self.spread == "common":
            estimates = fit_common_sigma(sample, self.family, threshold)
        else:
            estimates = maximum_likelihood(sample, self.family, threshold, sigma)
        if self.shrink:
            return pool(sample, self.family, estimates)
        if self.ddof:
            failures, fitted = self.failures_and_locations(estimates)
            too_few = (failures <= fitted) & (estimates.status == Status.ok)
            estimates.withdraw(too_few, Status.not_identified)
        return estimates

    def failures_and_locations(self, estimates: Estimates) -> tuple[Floats, Floats]:
        """The failures behind each group's sigma, and the location parameters fitted to them."""
        ones = np.ones_like(estimates.failures)
        if self.spread != "common":
            return estimates.failures, ones * (len(estimates.parameters) - 1)
        fitted = estimates.status == Status.ok
        return ones * estimates.failures[fitted].sum(), ones * fitted.sum()

    def inflation(self, estimates: Estimates) -> Floats:
        """What `ddof` multiplies each group's sigma by."""
        r, k = self.failures_and_locations(estimates)
        return np.sqrt(np.divide(r, r - k * self.ddof, out=np.ones_like(r), where=r > k))
