"""Lives from measurements of wear: the age at which each unit's fitted path crosses a limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import (
    LifeDataError,
    MisfitWarning,
    check_choice,
    counted,
    listed,
    refuse_rows,
    warn,
)
from pandas_lognormal.lifedata.ages import read_ages
from pandas_lognormal.lifedata.columns import ColumnLike, find, find_or_repeat, is_label
from pandas_lognormal.lifedata.groups import group_rows
from pandas_lognormal.lifedata.numbers import content, to_numbers
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.segments import Moments, Segments
from pandas_lognormal.records.output import Notes, with_lives
from pandas_lognormal.records.paths import Paths

#: Whether each path is straight against log time, and in the log of the value.
_PATHS = {"linear": (False, False), "exponential": (False, True), "power": (True, True)}
_DIRECTIONS = {"rising": 1, "falling": -1}


@dataclass(frozen=True)
class Wear:
    """The arguments of `lifetimes_from_degradation`."""

    time: ColumnLike
    value: ColumnLike
    asset: ColumnLike
    limit: ColumnLike
    path: str
    unit: str
    direction: str | None


def lifetimes_from_degradation(frame: pd.DataFrame, wear: Wear, prefix: str) -> pd.DataFrame:
    with np.errstate(all="ignore"):  # as a decorator, it would hide the caller from warnings
        return _lifetimes(frame, wear, prefix)


def _lifetimes(frame: pd.DataFrame, wear: Wear, prefix: str) -> pd.DataFrame:
    check_choice("path", wear.path, _PATHS)
    check_choice("direction", wear.direction, [None, *_DIRECTIONS])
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
    rows = rows[segments.order(x[rows])]
    line, goal = Moments.of(segments, x[rows], y[rows]), goals[home]
    first, last = segments.min(x[rows]), segments.max(t[rows])
    slope, at_first = line.xy / line.xx, x[rows] == segments.spread(first)
    too_few = ~(segments.max(x[rows]) > first)
    side = np.sign(goal - segments.sum(y[rows] * at_first) / segments.sum(at_first * 1.0))
    if wear.direction is None:
        from_new = np.sign(slope if log_time else goal - line.y + slope * line.x)
        direction = _direction(goal, side, np.where(too_few, np.nan, from_new))
    else:
        direction = np.full(len(goal), _DIRECTIONS[wear.direction])
    paths = Paths(segments, x[rows], (y[rows] - goals[rows]) * segments.spread(direction))
    reached = paths.crossing()
    crossing = np.exp(reached) if log_time else reached
    # The logarithm's rounding must not carry a life past the last reading.
    crossing = np.where(reached == segments.max(x[rows]), last, crossing)
    failed = ~too_few & (crossing < np.inf)

    beyond = ~too_few & np.where(failed, crossing <= 0, side * direction <= 0)
    notes.add(home[too_few], "asset{s} measured at under two times", "no age")
    notes.add(home[beyond], "asset{s} whose path starts at or beyond the limit", "no age")
    unknown = too_few | beyond
    columns = {
        "age": np.where(unknown, np.nan, np.where(failed, crossing, last)),
        "failed": failed & ~unknown,
        "extrapolation": np.where(failed & ~unknown, crossing / last, np.nan),
        "points": segments.sizes,
        "running": ~failed & ~(side * direction <= 0),
    }
    unit = wear.unit if content(time.values) == "duration" else None
    measured = [column.source for column in (time, value) if is_label(column.source)]
    described = frame.loc[
        :, [n not in measured and _is_steady(c, codes, home) for n, c in frame.items()]
    ]
    lives = with_lives(described.take(home), columns, prefix, unit=unit)
    notes.report()
    bent = paths.bent(reached, np.ones(len(goal)) if log_time else 1 / crossing)
    if bent.any():
        warn(
            f"The readings of {value.title} bend away from path={wear.path!r} in the same way for "
            f"{counted(bent.sum(), 'asset')} of {len(bent):,} ({listed(assets.index[bent])}), so "
            "lives beyond the readings are biased. Try another path=, or transform the readings "
            "and the limit until the paths are straight.",
            MisfitWarning,
        )
    return lives


def _first_rows(codes: Ints, assets: int) -> Ints:
    first = np.empty(assets + 1, dtype=np.intp)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return first[:-1]


def _direction(goal: Floats, side: Floats, from_new: Floats) -> Floats:
    """Which way the limit lies for most of the assets that share it; on a tie, for each itself.

    Their first readings vote, and so do their paths at age 0. Those differ if most had already
    crossed when first read, but also if they are wearing away from the limit.
    """
    shared = pd.factorize(goal)[0]
    read, new = (np.sign(np.bincount(shared, np.nan_to_num(v)))[shared] for v in (side, from_new))
    if (read * new < 0).any():
        raise LifeDataError(
            "Most paths meet the limit before their first reading, so it is unclear which side of "
            'it is failure. Pass direction="rising" if readings above the limit have failed, or '
            'direction="falling" if those below it have.'
        )
    return np.where(read + new == 0, side, np.sign(read + new))


def _is_steady(values: pd.Series, codes: Ints, home: Ints) -> bool:
    distinct = pd.factorize(values)[0]
    return bool((distinct[codes >= 0] == distinct[home[codes[codes >= 0]]]).all())
