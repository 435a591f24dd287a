"""Whether the numbers in a row sum up the rows above it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from pandas_lognormal.files.numerals import number_pattern, parse_numbers
from pandas_lognormal.lifedata.words import Words, containing, distinct, matching
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Reading:
    """A column's numbers, read with one decimal mark, and the size of each one's last digit."""

    values: Floats
    steps: Floats


@dataclass(frozen=True)
class Agreement:
    """For each row of the table."""

    #: At least one of its numbers sums up the rows above.
    some: Mask
    #: So do all the others.
    every: Mask
    #: How many rows it is the sum of.
    terms: Ints


def readings(words: Words, stored: np.ndarray | None = None) -> list[Reading]:
    """One for each decimal mark that may apply. What is no number is NaN."""
    codes, words = distinct(words)
    words = pc.utf8_trim(words, "<>=+* ")
    marks = ".," if containing(words, "[.,]").any() else "."
    readable = {mark: matching(words, number_pattern(mark)) for mark in marks}
    most, found = max(rows.sum() for rows in readable.values()), []
    for mark in (mark for mark in marks if readable[mark].sum() == most):
        numbers = np.full(len(words), np.nan)
        numbers[readable[mark]] = parse_numbers(pc.filter(words, readable[mark]), mark)
        values = numbers[codes]
        if stored is not None and stored.dtype.kind == "f":
            values = np.where(np.isnan(stored), values, stored)
        at = pc.find_substring(words, mark).to_numpy()
        decimals = np.where(at < 0, 0, pc.binary_length(words).to_numpy() - at - 1).clip(0, 20)
        found.append(Reading(np.where(np.isinf(values), np.nan, values), 10.0 ** -decimals[codes]))
    return found


def agreement(
    columns: list[list[Reading]], rows: Mask, skipped: Mask, labelled: Mask, statistic: Mask
) -> Agreement:
    """Check these rows against those above that are not `skipped`, as totals themselves are."""
    at = np.flatnonzero(rows)
    some, contradicted = np.zeros((2, len(at)), dtype=bool)
    terms = np.zeros(len(at), dtype=int)
    for column in columns:
        agrees, stated = np.zeros((2, len(at)), dtype=bool)
        for reading in column:
            added, is_mean_or_count, is_count = _sums(reading, at, skipped, labelled[at])
            sums_up = (added > 0) | (labelled[at] & is_count)
            sums_up |= _statistics(reading, at, skipped, statistic[at])
            some |= sums_up
            agrees |= sums_up | is_mean_or_count
            stated |= np.nan_to_num(reading.values[at]) != 0
            terms = np.maximum(terms, added)
        contradicted |= stated & ~agrees
    result = np.zeros((3, len(rows)), dtype=int)
    result[:, at] = some, some & ~contradicted, terms
    return Agreement(result[0] > 0, result[1] > 0, result[2])


def _sums(reading: Reading, at: Ints, skipped: Mask, labelled: Mask) -> tuple[Ints, Mask, Mask]:
    """How many rows each number is the sum of; whether it is their mean or count; their count."""
    value, half_step = reading.values[at], reading.steps[at] / 2
    data = np.where(skipped, np.nan, reading.values)
    running, counts, nonzero = (
        np.append(0, np.nancumsum(each)) for each in (data, ~skipped, np.nan_to_num(data) != 0)
    )
    # A sum starts at the top or under the last total; a labelled one, under any earlier total.
    edges = np.append(0, np.flatnonzero(skipped) + 1)
    last = np.searchsorted(edges, at, side="right") - 1
    earlier = np.searchsorted(running[edges], running[at] - value - half_step)
    earlier = np.where(labelled, np.minimum(earlier, last), last)
    terms = np.zeros(len(at), dtype=int)
    is_mean, is_count = np.zeros((2, len(at)), dtype=bool)
    for start in (edges[last], edges[earlier], 0):
        total, count = running[at] - running[start], counts[at] - counts[start]
        # Each term may have been rounded for show, as may the total.
        slack = np.minimum(half_step * (1 + np.sqrt(count)), (2e-4 + 2e-3 * labelled) * abs(value))
        is_sum = (abs(total - value) <= slack + 1e-9 * abs(value)) & (value != 0)
        terms = np.maximum(terms, is_sum * (nonzero[at] - nonzero[start]))
        is_mean |= (abs(total / np.maximum(count, 1) - value) <= half_step) & (count > 1)
        is_count |= (value == count) & (count > 2)
    return terms, is_mean | is_count, is_count


def _statistics(reading: Reading, at: Ints, skipped: Mask, asked: Mask) -> Mask:
    """Whether each number is the column's mean, median, least or greatest."""
    data = reading.values[~skipped & ~np.isnan(reading.values)] if asked.any() else np.empty(0)
    if len(data) < 2:
        return np.zeros(len(at), dtype=bool)
    figures = [data.mean(), np.median(data), data.min(), data.max()]
    misses = abs(np.subtract.outer(figures, reading.values[at]))
    return asked & (misses <= reading.steps[at] / 2 + 1e-9 * abs(reading.values[at])).any(axis=0)
