"""Lives from a log of work orders, each of which renews its asset."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import refuse_rows
from pandas_lognormal.lifedata.columns import ColumnLike, has_label, is_label
from pandas_lognormal.lifedata.groups import group_rows
from pandas_lognormal.numerics.arrays import Ints, Mask
from pandas_lognormal.numerics.segments import Segments
from pandas_lognormal.records.clock import Clock
from pandas_lognormal.records.output import Notes, read_outcomes, status_column, with_lives


def lifetimes_from_log(
    frame: pd.DataFrame,
    clock: Clock,
    asset: ColumnLike,
    failed: ColumnLike,
    order: np.ndarray | None,
    prefix: str,
) -> pd.DataFrame:
    """`order`, if given, holds the readings by which to sort a meter's log."""
    if asset is None or "when" not in clock.readings:
        raise ValueError("A log needs when, its dates or readings, and asset, its key columns.")
    log = _Log(frame, clock, asset, order)
    outcomes, status_label = read_outcomes(frame, failed)
    log.merge_repeats(outcomes.failed, outcomes.missing)
    rows, is_open, columns = log.lives()

    described = frame.take(rows)
    label = clock.sources["when"]
    if is_label(label) and has_label(frame, label) and label in frame.columns:
        described[label] = described[label].mask(is_open)
    lives = with_lives(described, columns, prefix, status_label, clock.age_unit)
    log.notes.report()
    return lives


class _Log:
    """The usable orders, sorted by asset and time. `rows` are their positions in the frame."""

    def __init__(
        self, frame: pd.DataFrame, clock: Clock, asset: ColumnLike, order: np.ndarray | None
    ) -> None:
        self.clock, self.index, self.notes = clock, frame.index, Notes(frame.index)
        self.ordered = order is not None
        codes, assets = group_rows(frame, asset)
        when = clock.readings["when"]
        # An order that has a place in the sequence still renews its asset, reading or not.
        usable = (codes >= 0) & ~pd.isna(when if order is None else order)
        self.notes.add(
            ~usable, "order{s} with no time or no asset", "left out, which may join two lives"
        )

        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(_sortable(when)[rows], kind="stable")]
        if order is not None:
            rows = rows[np.argsort(_sortable(order)[rows], kind="stable")]
        _, _, self.rows = Segments.sorting(codes[rows], len(assets), rows)
        self.asset, self.when = codes[self.rows], when[self.rows]
        self.start, self.as_of = (self._by_asset(r, codes, len(assets)) for r in ("start", "as_of"))

    def merge_repeats(self, failed: Mask, unknown: Mask) -> None:
        """Orders at one moment are one renewal: a failure, described by that order, if any was."""
        repeat = np.zeros(len(self.rows), dtype=bool)
        repeat[1:] = (self.asset[1:] == self.asset[:-1]) & (self.when[1:] == self.when[:-1])
        self.failed, self.unknown = failed[self.rows], unknown[self.rows]
        if not repeat.any():
            return
        moments = Segments(np.diff(np.flatnonzero(~repeat), append=len(repeat)))
        rank = (2 * self.failed + self.unknown) * len(repeat) - np.arange(len(repeat))
        kept = rank == moments.spread(moments.max(rank))
        self.notes.add(self.rows[~kept], "repeat{s} at the time of another order", "merged with it")
        self._keep(kept)

    def lives(self) -> tuple[Ints, Mask, Mapping[str, np.ndarray | pd.arrays.BooleanArray]]:
        """For each life: the row that describes it, whether it is open, and its columns."""
        if not self.ordered:
            self._check_starts()
        first, last = np.diff(self.asset, prepend=-1) != 0, np.diff(self.asset, append=-1) != 0
        began = np.where(first, self.start[self.asset], np.roll(self.when, 1))
        as_of = self.as_of[self.asset]
        later = (self.when > as_of) & (not self.ordered)
        age = self.clock.elapsed(began, np.where(later, as_of, self.when))
        since = self.clock.elapsed(self.when, as_of)

        closed = ~later & (age > 0)
        for rows, noun, fate in [
            (
                ~later & np.isnan(age),
                "order{s} ending a life with no known start or end",
                "that life is left out",
            ),
            (~later & (age == 0), "order{s} at the asset's start", "taken as its installation"),
            (
                ~later & (age < 0),
                "reading{s} where the meter runs backwards",
                "that life is left out",
            ),
            (later, "order{s} after as_of", "left out, as not yet known"),
            (
                last & ~later & (since < 0),
                "last reading{s} above as_of",
                "the open life is left out",
            ),
            (
                last & self.failed & np.isnan(since),
                "last failure{s} with no as_of",
                "the running life after it is left out, which makes lives look short",
            ),
        ]:
            self.notes.add(self.rows[rows], noun, fate)
        self.notes.add_failures_on_the_last_day(
            self.rows[self.failed & self.clock.later_that_day(self.when, as_of)]
        )

        # An order gives up to two lives: the one that it ends, and then the one still open.
        cut = later & (age >= 0)
        exists = np.column_stack([closed | cut, last & (since >= 0)])
        event, is_after = np.divmod(np.flatnonzero(exists), 2)
        is_open = (is_after == 1) | cut[event]
        # An unfailed order that closes the records is a last reading, which renews nothing.
        at_the_end = ((since == 0) & (last | np.roll(later, -1))) | (last & pd.isna(as_of))
        closes = closed & at_the_end & ~self.failed & ~self.unknown
        is_read = np.isin(self.asset, self.asset[closes])
        columns = {
            "age": np.where(is_after, since[event], age[event]),
            "failed": status_column(self.failed[event] & ~is_open, self.unknown[event] & ~is_open),
            "running": np.where(is_open, ~is_read[event], closes[event]),
        }
        return self.rows[event], is_open, columns

    def _check_starts(self) -> None:
        early = self.when < self.start[self.asset]
        if not early.any():
            return
        if self.clock.dated:
            marked = np.isin(np.arange(len(self.index)), self.rows[early])
            way_out = "A life cannot end before it starts: correct those rows, or filter them out."
            refuse_rows(
                marked, self.index, self.clock.titles["when"], "date{s} before start", way_out
            )
        # After a reset, sorting by the readings shuffles all of the asset's lives.
        spoilt = np.isin(self.asset, self.asset[early])
        self.notes.add(
            self.rows[spoilt],
            "order{s} of assets whose meter runs backwards from start",
            "left out; pass order= to keep their other lives",
        )
        self._keep(~spoilt)

    def _keep(self, kept: Mask) -> None:
        self.rows, self.asset, self.when, self.failed, self.unknown = (
            part[kept] for part in (self.rows, self.asset, self.when, self.failed, self.unknown)
        )

    def _by_asset(self, role: str, codes: Ints, assets: int) -> np.ndarray:
        value = np.full(assets + 1, "NaT" if self.clock.dated else np.nan, self.when.dtype)
        if (by_row := self.clock.readings.get(role)) is not None:
            given = ~pd.isna(by_row) & (codes >= 0)
            value[codes[given]] = by_row[given]
            refuse_rows(
                given & (by_row != value[codes]),
                self.index,
                self.clock.titles[role],
                "value{s} unlike the rest of the same asset's",
                f"{role}= takes one value for each asset.",
            )
        return value


def _sortable(readings: np.ndarray) -> np.ndarray:
    """Dates as their ranks: in 16 bits where they fit, which NumPy sorts in linear time."""
    if readings.dtype.kind != "M":
        return readings
    codes, distinct = pd.factorize(readings.view(np.int64), sort=True)
    return codes.astype(np.uint16) if len(distinct) < 2**16 else codes
