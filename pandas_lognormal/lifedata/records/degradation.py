"""Lives from measurements of wear: the age at which each unit's fitted path crosses a limit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.exceptions import check_choice, refuse_rows
from pandas_lognormal.lifedata.ages import read_ages
from pandas_lognormal.lifedata.columns import ColumnLike, find, find_or_repeat, is_label
from pandas_lognormal.lifedata.groups import group_rows
from pandas_lognormal.lifedata.numbers import to_numbers
from pandas_lognormal.lifedata.records.output import Notes, with_lives
from pandas_lognormal.segments import Moments, Segments

#: Whether each path is straight against log time, and in the log of the value.
_PATHS = {"linear": (False, False), "exponential": (False, True), "power": (True, True)}


@dataclass(frozen=True)
class Wear:
    """The arguments of `lifetimes_from_degradation`."""

    time: ColumnLike
    value: ColumnLike
    asset: Any
    limit: ColumnLike
    path: str
    unit: str


@np.errstate(all="ignore")
def lifetimes_from_degradation(frame: pd.DataFrame, wear: Wear, prefix: str) -> pd.DataFrame:
    check_choice("path", wear.path, _PATHS)
    log_time, log_value = _PATHS[wear.path]
    time, value = find(frame, wear.time, "time"), find(frame, wear.value, "value")
    limit = find_or_repeat(frame, wear.limit, "limit")
    t, v, limits = read_ages({"time": time}, wear.unit), to_numbers(value), to_numbers(limit)
    codes, assets = group_rows(frame, wear.asset)
    notes, known = Notes(frame.index), codes >= 0
    usable = known & ~np.isnan(t + v)
    notes.add(~usable, "reading{s} with no time, value or asset", "left out")
    if log_time:
        notes.add(usable & (t == 0), "reading{s} at time 0", "left out of the power path")
        usable &= t > 0
    x = np.log(t) if log_time else t
    y, goals = (np.log(v), np.log(limits)) if log_value else (v, limits)
    way_out = f"For path={wear.path!r} it must be {'positive and ' * log_value}finite."
    refuse_rows(usable & ~np.isfinite(y), frame.index, value.title, "impossible value{s}", way_out)
    refuse_rows(
        known & ~np.isfinite(goals), frame.index, limit.title, "impossible value{s}", way_out
    )
    home = _first_rows(codes, len(assets))
    differs = known & (goals != goals[home][codes]) if len(home) else known
    refuse_rows(
        differs, frame.index, limit.title, "value{s} unlike the asset's first", "Give one each."
    )

    segments, _, rows = Segments.sorting(codes[usable], len(assets), np.flatnonzero(usable))
    line, goal = Moments.of(segments, x[rows], y[rows]), goals[home]
    first, last = segments.min(x[rows]), segments.max(t[rows])
    slope, at_first = line.xy / line.xx, x[rows] == segments.spread(first)
    side = np.sign(goal - segments.sum(y[rows] * at_first) / segments.sum(at_first * 1.0))
    crossing = line.x + (goal - line.y) / slope
    crossing = np.exp(crossing) if log_time else crossing
    failed = (slope * side > 0) & (crossing < np.inf)

    too_few = ~(segments.max(x[rows]) > first)
    beyond = ~too_few & np.where(failed, crossing <= 0, side * _usual_side(goal, side) <= 0)
    notes.add(home[too_few], "asset{s} measured at under two times", "no age")
    notes.add(home[beyond], "asset{s} that started at or beyond the limit", "no age")
    unknown = too_few | beyond
    columns = {
        "age": np.where(unknown, np.nan, np.where(failed, crossing, last)),
        "failed": failed & ~unknown,
        "extrapolation": np.where(failed & ~unknown, crossing / last, np.nan),
        "points": segments.sizes,
    }
    measured = [column.source for column in (time, value) if is_label(column.source)]
    described = frame.loc[
        :, [n not in measured and _is_steady(c, codes, home) for n, c in frame.items()]
    ]
    lives = with_lives(described.take(home), columns, prefix)
    notes.report()
    return lives


def _first_rows(codes: Ints, assets: int) -> Ints:
    first = np.empty(assets + 1, dtype=np.intp)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return first[:-1]


def _usual_side(goal: Floats, side: Floats) -> Floats:
    """Where the limit lies for most of the assets that share it; on a tie, for the asset itself."""
    shared = pd.factorize(goal)[0]
    votes = np.sign(np.bincount(shared, np.nan_to_num(side)))[shared]
    return np.where(votes == 0, side, votes)


def _is_steady(values: pd.Series, codes: Ints, home: Ints) -> bool:
    distinct = pd.factorize(values)[0]
    return bool((distinct[codes >= 0] == distinct[home[codes[codes >= 0]]]).all())
