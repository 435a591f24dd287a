"""Simulate inspections as counts, so that the cost follows the rows and not the units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.segments import Segments


class InspectedOnce:
    """Each row keeps its inspection, and a binomial number of its units are found failed."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    def rows(self) -> Ints:
        return 2 * self.sample.segments.sizes

    def draw(self, groups: Ints, curve: LifeCurve, rng: np.random.Generator) -> Sample:
        sample = self.sample.take(groups)
        rows, entry = sample.segments, sample.entries
        age = np.where(sample.failed, sample.upper, sample.lower)
        chance = -np.expm1(-curve.take(rows.codes).mission_hazard(age - entry, entry))
        failed = rng.binomial(sample.weights.astype(np.int64), chance)
        return _table(sample, rows, entry, entry, age, failed, sample.weights - failed)


class OnSchedule:
    """The units that entered together fail between two inspections, or are suspended at one.

    At each inspection, a survivor is suspended with the chance that the real ones were.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, codes, failed = sample, sample.segments.codes, sample.failed
        last_seen = np.where(failed, sample.upper, sample.lower)
        # NumPy orders complex numbers by their real part first.
        ages, at = np.unique(
            np.tile(codes, 2) + 1j * np.r_[sample.lower, last_seen], return_inverse=True
        )
        self.ages = ages.imag
        self.schedule = Segments.counting(ages.real.astype(np.intp), len(sample))
        watched = sample.weights * (last_seen > sample.entries)
        cohorts, cohort = np.unique(codes + 1j * sample.entries, return_inverse=True)
        self.entry, self.units = cohorts.imag, np.bincount(cohort, watched).astype(np.int64)
        self.cohorts = Segments.counting(cohorts.real.astype(np.intp), len(sample))
        self.first = ages.searchsorted(cohorts, side="right")

        def tally(where: Ints, units: Floats) -> Floats:
            return np.bincount(where, units, len(ages) + 1)[:-1]

        leaves = at[len(codes) :]
        suspended = tally(leaves, watched * ~failed)
        change = tally(self.first[cohort], watched) - tally(leaves, watched)
        staying = np.rint(self.schedule.cumsum(change))
        self.leaving = suspended / np.maximum(suspended + staying, 1)

    def rows(self) -> Ints:
        return 2 * self.cohorts.sizes * (self.schedule.sizes + 1)

    def draw(self, groups: Ints, curve: LifeCurve, rng: np.random.Generator) -> Sample:
        cohorts, cohort = self.cohorts.take(groups)
        first, entry = self.first[cohort, None], self.entry[cohort, None]
        end = cohorts.spread(self.schedule.ends[groups])[:, None]
        # Shorter schedules are padded with their last inspection, at which nothing more happens.
        position = first + np.arange((end - first).max() + 1)
        real, position = position < end, np.minimum(position, end - 1)
        age = np.maximum(self.ages[position], entry)
        since = np.c_[entry, age[:, :-1]]
        total = curve.take(cohorts.codes[:, None]).mission_hazard(age - since, since)
        failing, leaving = -np.expm1(-total), np.where(real, self.leaving[position], 1)
        staying = np.exp(-total) * (1 - leaving)
        reaching = np.c_[np.ones(len(age)), staying[:, :-1].cumprod(axis=1)]
        chances = np.c_[reaching * failing, reaching * np.exp(-total) * leaving]
        counts = rng.multinomial(self.units[cohort], chances / chances.sum(axis=1, keepdims=True))
        columns = np.broadcast_arrays(entry, since, age, *np.split(counts, 2, axis=1))
        rows = Segments(cohorts.sizes * age.shape[1])
        return _table(self.sample, rows, *(column.ravel() for column in columns))


def _table(
    like: Sample,
    rows: Segments,
    entry: Floats,
    since: Floats,
    age: Floats,
    failed: Floats,
    suspended: Floats,
) -> Sample:
    """For each row, the units that failed between `since` and `age`, and those suspended then."""
    lower, upper = np.c_[since, age].ravel(), np.c_[age, np.full(len(age), np.inf)].ravel()
    count = np.c_[failed, suspended].ravel().astype(float)
    sample = Sample(Segments(2 * rows.sizes), lower, upper, entry.repeat(2), count).where(count > 0)
    return replace(sample, entry=None) if like.entry is None else sample
