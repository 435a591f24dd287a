"""A group for each failure mode, in which the other modes' failures are suspensions."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from pandas_lognormal.lifedata.columns import Column
from pandas_lognormal.lifedata.groups import Groups, Key
from pandas_lognormal.lifedata.numbers import decategorised
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.numerics.arrays import Ints
from pandas_lognormal.numerics.segments import Segments

UNKNOWN = "unknown"
NONE = "none"  # stands in for the modes of a group in which nothing has failed


def split_by_mode(
    sample: Sample, groups: Groups, column: Column, rows: Ints, every_mode: bool = False
) -> tuple[Sample, Groups]:
    """`rows` is the position in the table of each of the sample's rows.

    A group gets the modes that it has seen, or with `every_mode` those that any group has.
    """
    failed = sample.failed
    codes, seen = pd.factorize(decategorised(column.values).iloc[rows[failed]])
    names = [name.strip() or UNKNOWN if isinstance(name, str) else name for name in seen]
    every_mode &= bool(failed.any())
    (quiet,) = np.nonzero(~sample.segments.any(failed) & (not every_mode))
    labels = pd.Series([*names, NONE, UNKNOWN], dtype=object)
    of_failures, modes = pd.factorize(
        labels.iloc[np.r_[codes, [-2] * len(quiet)].astype(int)], sort=True
    )

    pairs = np.unique(np.r_[sample.segments.codes[failed], quiet] * len(modes) + of_failures)
    pairs = np.arange(len(sample) * len(modes)) if every_mode else pairs
    group, mode = np.divmod(pairs, max(len(modes), 1))
    by_row = np.full(len(failed), -1)
    by_row[failed] = of_failures[: failed.sum()]
    segments, copied = sample.segments.take(group)
    copies = sample.rearranged(segments, copied)
    other = (by_row[copied] != segments.spread(mode)) & copies.failed
    # Between inspections, a unit was at risk for about half the time. Taking none of it, or all,
    # would bias every mode's life.
    lower = np.where(other, (copies.lower + copies.upper) / 2, copies.lower)
    upper = np.where(other, np.inf, copies.upper)

    key = Key("failure_mode" if column.name is None else column.name, column.source)
    index = groups.beside(group, pd.Index(modes.take(mode).tolist(), name=key.name))
    return replace(copies, lower=lower, upper=upper), Groups((*groups.keys, key), index)


def without_mode(groups: Groups) -> tuple[Groups, Segments]:
    """The groups before they were split, and the modes that each one has."""
    if len(groups.keys) == 1:
        return Groups((), pd.RangeIndex(1)), Segments(np.array([len(groups)]))
    index = cast("pd.MultiIndex", groups.index).droplevel(-1)
    (starts,) = np.nonzero(~index.duplicated())
    return Groups(groups.keys[:-1], index[starts]), Segments(np.diff(starts, append=len(index)))
