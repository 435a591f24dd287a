"""The units of a frame that are still at risk, read with the columns that a fit used."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Mask
from pandas_lognormal.exceptions import LifeDataError, refuse_rows
from pandas_lognormal.lifedata.ages import find_times, read_ages
from pandas_lognormal.lifedata.columns import (
    LOST,
    Column,
    ColumnLike,
    find,
    find_or_repeat,
    has_label,
    is_label,
)
from pandas_lognormal.lifedata.lives import Layout
from pandas_lognormal.lifedata.numbers import to_numbers, to_times
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.lifedata.status import read_status


class InService(NamedTuple):
    running: Mask
    ages: Floats
    counts: Floats


@dataclass(frozen=True)
class ServiceColumns:
    """Each defaults to the column that the fit used."""

    time: ColumnLike = None
    failed: ColumnLike = None
    censored: ColumnLike = None
    count: ColumnLike = None

    def read(self, frame: pd.DataFrame, layout: Layout, screen: Screen) -> InService:
        if self.failed is not None and self.censored is not None:
            raise ValueError("Give failed= or censored=, not both: each is the other's opposite.")
        times = find_times(frame, self.time, layout)
        if status := self._status(frame, layout, needed="time" in times):
            failed, missing = read_status(status)
            screen.missing(missing, status.title)
        else:
            failed = to_times(times["upper"], layout.unit) < np.inf
        ages = read_ages(times, layout.unit, layout.errors)
        screen.missing(~failed & np.isnan(ages), (times.get("time") or times["lower"]).title)

        counts = np.ones(len(frame))
        if count := self._count(frame, layout):
            counts = to_numbers(count)
            wrong = (counts < 0) | (counts == np.inf)
            refuse_rows(
                wrong, frame.index, count.title, "negative or infinite count{s}", "Correct them."
            )
            screen.missing(~failed & np.isnan(counts), count.title)
        return InService(~failed & (counts != 0), ages, counts)

    def _status(self, frame: pd.DataFrame, layout: Layout, needed: bool) -> Column | None:
        for role in ("failed", "censored"):
            if (spec := getattr(self, role)) is not None:
                return find_or_repeat(frame, spec, role)
        advice = "Name it with failed=, or pass failed=False if every row is in service."
        for role in ("failed", "censored"):
            if role in layout.sources:
                return _found_again(frame, layout, role, advice)
        if needed:
            raise LifeDataError(f"The fit had no column to say which units have failed. {advice}")
        return None

    def _count(self, frame: pd.DataFrame, layout: Layout) -> Column | None:
        advice = "Name it with count=, or pass count=1 if each row is one unit."
        if self.count is not None:
            return find_or_repeat(frame, self.count, "count")
        if "count" in layout.sources:
            return _found_again(frame, layout, "count", advice)
        if has_label(frame, "count"):
            raise LifeDataError(
                f"The frame has a column 'count' that the fit did not use. {advice}"
            )
        return None


def _found_again(frame: pd.DataFrame, layout: Layout, role: str, advice: str) -> Column:
    source = layout.sources[role]
    if source is LOST or (is_label(source) and not has_label(frame, source)):
        named = "" if source is LOST else f" {source!r}"
        raise LifeDataError(
            f"The fit's {role}= column{named} cannot be found in this frame. {advice}"
        )
    return find(frame, source, role)
