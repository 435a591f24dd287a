"""What an estimator returns for each group."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.numerics.arrays import Floats, Ints


class Status(IntEnum):
    ok = 0
    no_failures = 1
    not_identified = 2
    not_converged = 3
    unknown_group = 4
    pooled = 5


class Estimates(NamedTuple):
    """The last axis of each array runs over the groups. A group with no estimate has NaN."""

    n: Floats
    failures: Floats
    status: Ints
    #: (mu, any stress slopes, sigma), before any `ddof` correction.
    parameters: Floats
    covariance: Floats
    threshold: Floats
    loglik: Floats
    #: A sigma that was given, kept also for the groups that have no estimate.
    known_sigma: Floats | None = None
    #: When pooling: the fleet's means of mu and of log sigma, then their variances.
    prior: Floats | None = None
    #: When the threshold is fitted.
    threshold_se: Floats | None = None

    @classmethod
    def blank(cls, sample: Sample, threshold: Floats) -> Estimates:
        """The counts, with every group that has failures `not_identified` until it is solved."""
        groups, failures = len(sample), sample.units(sample.failed)
        size = 2 + (0 if sample.stress is None else len(sample.stress))
        return cls(
            sample.units(),
            failures,
            np.where(failures > 0, Status.not_identified, Status.no_failures),
            np.full((size, groups), np.nan),
            np.full((size, size, groups), np.nan),
            threshold,
            np.full(groups, np.nan),
        )

    @property
    def mu(self) -> Floats:
        return self.parameters[0]

    @property
    def sigma(self) -> Floats:
        return self.parameters[-1]

    def take(self, groups: Ints | slice) -> Estimates:
        return Estimates._make(None if part is None else part[..., groups] for part in self)

    def withdraw(self, groups: np.ndarray, status: Status) -> None:
        """Take back the estimates of these groups."""
        self.status[groups] = status
        if self.threshold_se is not None:
            self.threshold[groups] = self.threshold_se[groups] = np.nan
        self.parameters[:, groups] = self.covariance[:, :, groups] = self.loglik[groups] = np.nan
