"""Decide from the data, before iterating, whether a group's likelihood has a maximum."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.scaling import Scaling
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.ties import same_age
from pandas_lognormal.numerics.arrays import Floats, Mask


class Extent(NamedTuple):
    """The two ages that decide whether a group shows any spread."""

    #: Some unit had failed by this age.
    first_failed: Floats
    #: Some unit was watched until this age and was still working.
    last_working: Floats

    @classmethod
    def of(cls, sample: Sample) -> Extent:
        # Units enter because they are working, so their entry ages show nothing.
        working = sample.lower
        if sample.entry is not None:
            working = working * (working > sample.entry)
        first, last = sample.segments.min(sample.upper), np.maximum(sample.segments.max(working), 0)
        return cls(first, np.where(same_age(first, last), first, last))

    def has_location(self) -> Mask:
        """Whether mu has a maximum once sigma is given."""
        return (self.first_failed < np.inf) & (self.last_working > 0)

    def has_spread(self) -> Mask:
        """Otherwise one age of failure explains every row, and sigma runs to 0."""
        return self.last_working > self.first_failed

    def scaling(self, sigma: Floats | None = None) -> Scaling:
        """Put the two ages at y = -1 and 0: a small sigma can only act between them.

        A known sigma is itself the natural span.
        """
        anchor = np.where(self.last_working > 0, self.last_working, self.first_failed)
        span = np.where(self.has_spread(), np.log(self.last_working / self.first_failed), 1.0)
        return Scaling(np.where(anchor < np.inf, anchor, 1.0), span if sigma is None else sigma)


def ageing_shows(sample: Sample, likelihood: Likelihood) -> Mask:
    """False where sigma runs to infinity.

    That needs every unit to have been inspected just once. It then happens unless the units
    found failed were older, in mean log age, than those found working.
    """
    if not any(term.kind == "failed_by" for term in likelihood.terms):
        return np.ones(len(sample), dtype=bool)
    bracketed = sample.segments.any(sample.failed & (sample.lower > 0))
    failed, working = likelihood.mean_of("failed_by"), likelihood.mean_of("survivor")
    return bracketed | (failed - working > 1e-12 * (1 + np.abs(working)))
