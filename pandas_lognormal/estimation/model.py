"""The model arguments of `fit`, checked, and the estimator that they call for."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from pandas_lognormal.arrays import Floats
from pandas_lognormal.distributions.base import Distribution
from pandas_lognormal.distributions.families import Family
from pandas_lognormal.distributions.lognormal import Lognormal
from pandas_lognormal.distributions.weibull import Exponential, Weibull
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.mle import maximum_likelihood
from pandas_lognormal.exceptions import check_choice
from pandas_lognormal.lifedata.sample import Sample

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "lognormal": Lognormal,
    "weibull": Weibull,
    "exponential": Exponential,
}


@dataclass(frozen=True)
class Model:
    dist: str = "lognormal"
    ddof: int = 0
    threshold: float = 0

    def __post_init__(self) -> None:
        check_choice("dist", self.dist, DISTRIBUTIONS)
        check_choice("ddof", self.ddof, [0, 1])
        if self.ddof and self.dist != "lognormal":
            raise ValueError(f"ddof=1 corrects a lognormal's sigma; dist={self.dist!r} has none.")
        known = isinstance(self.threshold, Real) and not isinstance(self.threshold, bool)
        if not known or not 0 <= self.threshold < np.inf:
            raise ValueError(f"threshold must be a number, 0 or more; got {self.threshold!r}.")

    @property
    def distribution(self) -> type[Distribution]:
        return DISTRIBUTIONS[self.dist]

    @property
    def family(self) -> Family:
        return self.distribution._law_type.family

    def estimate(self, sample: Sample) -> Estimates:
        sigma = np.ones(len(sample)) if self.dist == "exponential" else None
        threshold = np.full(len(sample), float(self.threshold))
        estimates = maximum_likelihood(sample, self.family, threshold, sigma)
        if self.ddof:
            too_few = (estimates.failures <= 1) & (estimates.status == Status.ok)
            estimates.withdraw(too_few, Status.not_identified)
        return estimates

    def inflation(self, estimates: Estimates) -> Floats:
        """What `ddof` multiplies each group's sigma by."""
        r = estimates.failures
        return np.sqrt(np.divide(r, r - self.ddof, out=np.ones_like(r), where=r > self.ddof))
