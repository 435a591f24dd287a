"""Reliability with no model: Kaplan and Meier's estimate, and Turnbull's for inspections.

Both put a step of cumulative hazard on each *cell*: the ages from some row's lower end to the
next upper end or entry. An exact failure is a cell of no width.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lognormal.checks.turnbull import Spans, covering, turnbull
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.ranks import Points, median_ranks
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.limits import MOST_EXPANDED_UNITS
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.segments import Segments


class Steps(NamedTuple):
    """The steps of each group's curve, in order of age. Counts are NaN for inspected groups."""

    segments: Segments
    since: Floats
    age: Floats
    at_risk: Floats
    failures: Floats
    reliability: Floats

    @property
    def previous(self) -> Floats:
        """The reliability just before each step."""
        return shifted(self.segments, self.reliability, 1.0)

    def greenwood(self) -> Floats:
        """The variance of log reliability; NaN once reliability is 0, and for Turnbull's."""
        each = self.failures / (self.at_risk * (self.at_risk - self.failures))
        usable = np.isfinite(each) & (self.reliability > 0)
        return np.where(usable, self.segments.cumsum(np.where(usable, each, 0)), np.nan)


def shifted(segments: Segments, by_row: Floats, first: float) -> Floats:
    """Each row's predecessor in its group."""
    before = np.roll(by_row, 1)
    before[segments.starts[segments.sizes > 0]] = first
    return before


def estimate_steps(sample: Sample) -> Steps:
    # Blocks this small are sorted within the cache.
    return by_blocks(lambda groups: _steps(sample.block(groups)), sample.segments.sizes, 100_000)


def _steps(sample: Sample) -> Steps:
    cells, since, age, (entered, lower, upper) = _cells(sample)
    weights, failed = sample.weights, sample.failed
    outlived = covering(entered, lower, weights, cells.rows)
    failures = np.bincount(lower[failed], weights[failed], cells.rows + 1)[:-1].astype(float)
    hazard = np.where(failures > 0, np.log1p(failures / outlived), 0)

    (inspected,) = sample.inspected().nonzero()
    if inspected.size:
        their_cells, chosen = cells.take(inspected)
        rows_of, rows = sample.segments.where(failed)
        rows_of, picked = rows_of.take(inspected)
        rows, shift = rows[picked], rows_of.spread(their_cells.starts - cells.starts[inspected])
        spans = Spans(rows_of, lower[rows] + shift, upper[rows] + shift, weights[rows])
        hazard[chosen], failures[chosen] = turnbull(their_cells, outlived[chosen], spans), np.nan

    segments, kept = cells.where(hazard > 1e-9 * np.isnan(failures))
    fatal = np.isinf(hazard[kept])
    reliability = np.exp(-segments.cumsum(np.where(fatal, 0, hazard[kept])))
    reliability[segments.cumsum(fatal * 1.0) > 0.5] = 0
    at_risk = (outlived + failures)[kept]
    return Steps(segments, since[kept], age[kept], at_risk, failures[kept], reliability)


@np.errstate(divide="ignore")
def reaching_entry(sample: Sample, curve: LifeCurve) -> Floats:
    """The fitted share that reaches each group's first entry. The data say nothing before that."""
    return np.nan_to_num(curve.reliability(sample.first_entry()), nan=1.0)


def plotting_points(sample: Sample, reached: Floats) -> Points:
    """Median ranks where they are defined; otherwise the steps' middles, or ends if inspected.

    The steps start from `reached`, so that they can be held against a fitted line.
    """
    fractional = sample.segments.any(sample.weights != np.rint(sample.weights))
    failures = sample.units(sample.failed)
    huge = failures > 100 * sample.segments.sizes + 10_000
    huge |= failures[~huge].sum() > MOST_EXPANDED_UNITS
    ranked = sample.segments.spread(
        ~(sample.inspected() | sample.enters_late() | fractional | huge)
    )
    ranks, steps = median_ranks(sample.where(ranked)), estimate_steps(sample.where(~ranked))
    middle = (steps.reliability + steps.previous) / 2
    left = np.where(steps.since < steps.age, steps.reliability, middle)
    share = 1 - steps.segments.spread(reached) * left
    inside = (share > 0) & (share < 1)
    codes = np.r_[ranks.segments.codes, steps.segments.codes[inside]]
    segments, order, age = Segments.sorting(codes, len(sample), np.r_[ranks.age, steps.age[inside]])
    return Points(segments, age, np.r_[ranks.share_failed, share[inside]][order])


def _at_risk_on_entry(sample: Sample) -> Mask:
    """The rows that enter at an age at which some unit of their group both enters and fails.

    As a rule a unit is at risk only after its entry. Such a failure shows that the entry age
    itself was watched, and then it was for every unit that entered with it.
    """
    at_once = sample.exact & (sample.entries == sample.lower)
    if not at_once.any():
        return at_once
    group_and_entry = sample.segments.codes + 1j * sample.entries
    return np.isin(group_and_entry, group_and_entry[at_once])


def _ordered(group: Ints, ages: Floats, ties: Ints) -> Ints:
    """As `np.lexsort`, in a third of the time: the ages' ranks let one integer hold all three."""
    by_age, keys = np.argsort(ages), group * np.int64(len(ages) + 1)
    keys[by_age] += (np.diff(ages[by_age], prepend=0) > 0).cumsum()
    del by_age
    return np.argsort(keys * 4 + ties)


def _cells(sample: Sample) -> tuple[Segments, Floats, Floats, list[Ints]]:
    """The cells and their ends, and how many cells precede each row's entry, lower and upper."""
    segments, entry = sample.segments, sample.entries
    marked: list[Ints | slice] = [
        np.flatnonzero(entry > 0),
        slice(None),
        np.flatnonzero(sample.failed),
    ]
    # At one age the order is: entries that are at risk at once, the openings of exact failures,
    # all closings, and then the openings of intervals, which do not include their lower ends.
    ranks = 2 * ~_at_risk_on_entry(sample), 3 - 2 * sample.exact, np.full(segments.rows, 2)
    ties = np.concatenate([r[k] for r, k in zip(ranks, marked, strict=True)]).astype(np.int8)
    del ranks
    ages = np.concatenate([entry[marked[0]], sample.lower, sample.upper[marked[2]]])
    group = np.concatenate([segments.codes[k] for k in marked])
    order = _ordered(group, ages, ties)
    group, opens = group[order], ties[order] % 2 == 1
    closes = np.zeros(len(order), dtype=bool)
    closes[1:] = opens[:-1] & ~opens[1:] & (group[1:] == group[:-1])

    cells, passed = Segments.counting(group[closes], len(sample)), np.empty_like(order)
    passed[order] = closes.cumsum()
    first = np.count_nonzero(entry > 0)
    before = [segments.spread(cells.starts), passed[first : first + segments.rows]]
    before.append(before[0].copy())
    before[0][marked[0]], before[2][marked[2]] = passed[:first], passed[first + segments.rows :]
    (ends,) = closes.nonzero()
    return cells, ages[order[ends - 1]], ages[order[ends]], before
