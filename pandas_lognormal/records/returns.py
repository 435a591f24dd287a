"""Lives from a warranty table of units shipped by month and returned by month (a Nevada chart)."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, check_choice, listed, refuse_rows
from pandas_lognormal.lifedata.columns import Column, ColumnLike, find, is_label
from pandas_lognormal.lifedata.groups import group_rows, key_specs
from pandas_lognormal.lifedata.numbers import content, decategorised, to_numbers
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.records.clock import as_datetimes
from pandas_lognormal.records.dates import look_like_dates, parse_dates
from pandas_lognormal.records.output import Notes, with_lives

#: A lot's age, in months, at the end of the month in which it shipped.
_FIRST_AGE = {"end": 0.0, "middle": 0.5, "start": 1.0}
_MONTH_FORMATS = ["%Y-%m", "%Y/%m", "%m/%Y", "%m.%Y", "%Y%m", "%b %Y", "%B %Y", "%b-%Y", "%b-%y"]
_FIRST_CALENDAR_MONTH = 1000 * 12


@dataclass(frozen=True)
class Chart:
    """The arguments of `lifetimes_from_returns`."""

    shipped: ColumnLike
    quantity: ColumnLike
    returned: ColumnLike
    returns: Any
    by: ColumnLike
    as_of: ColumnLike
    in_service: str


@dataclass(frozen=True)
class _Cells:
    """Counts of returns: each one's row, the row that stands for its lot, and its month."""

    row: Ints
    lot: Ints
    month: Floats
    count: Floats
    #: The rows that stand for lots, and the columns that the cells came from.
    lots: Ints
    consumed: list[Hashable]


def lifetimes_from_returns(frame: pd.DataFrame, chart: Chart, prefix: str) -> pd.DataFrame:
    check_choice("in_service", chart.in_service, _FIRST_AGE)
    ship, size = find(frame, chart.shipped, "shipped"), find(frame, chart.quantity, "quantity")
    shipped, quantity = _months(ship.values), to_numbers(size)
    notes = Notes(frame.index)

    def refuse(rows: Mask, title: str, fault: str, way_out: str) -> None:
        marked = np.zeros(len(frame), dtype=bool)
        marked[rows] = True
        refuse_rows(marked, frame.index, title, fault, way_out)

    refuse(np.isnan(shipped), ship.title, "unreadable month{s}", "Write months as 2024-01.")
    refuse(~(quantity >= 0), size.title, "missing or negative value{s}", "Give each lot's size.")
    is_wide = chart.returned is None
    cells = _wide(frame, chart) if is_wide else _long(frame, chart, shipped, size)
    as_of = (
        cells.month.max(initial=0) if chart.as_of is None else _months(pd.Series([chart.as_of]))[0]
    )
    known = np.r_[shipped, as_of, cells.month[~np.isnan(cells.month)]] > _FIRST_CALENDAR_MONTH
    if len(frame) and (np.isnan(as_of) or known.any() != known.all()):
        raise LifeDataError(
            "The months of shipment, of return and as_of must all be calendar months, such as "
            "2024-01, or all be month numbers."
        )
    if is_wide and len(frame) and as_of > cells.month.max():
        raise LifeDataError("as_of is after the chart's last month, whose returns are unknown.")

    first_age = _FIRST_AGE[chart.in_service]
    upper = cells.month - shipped[cells.row] + first_age
    seen, some = (cells.month <= as_of) & (upper > 0), cells.count > 0
    table = "The table"
    refuse(cells.row[cells.count < 0], table, "row{s} with negative returns", "Correct them.")
    refuse(cells.row[some & np.isnan(upper)], table, "row{s} of returns with no month", "Give it.")
    refuse(
        cells.row[some & (upper <= 0)],
        table,
        "row{s} with returns before the lot was in service",
        'If units can fail in the month that they ship, pass in_service="middle" or "start".',
    )
    if is_wide:
        unseen = np.flatnonzero(shipped - first_age + 1 < cells.month.min(initial=np.inf) - 0.5)
        refuse(unseen, table, "lot{s} older than the first month of returns", "Add those months.")
    notes.add(cells.row[seen & np.isnan(cells.count)], "row{s} with blank returns", "read as 0")
    notes.add(cells.row[some & ~seen], "row{s} with returns after as_of", "those count as running")
    notes.add(shipped > as_of, "row{s} shipped after as_of", "left out")

    failed = seen & some
    left = quantity - np.bincount(cells.lot[failed], cells.count[failed], len(frame))
    refuse(left < 0, size.title, "lot{s} with more returns than units", "Correct them.")
    lots = cells.lots[shipped[cells.lots] <= as_of]
    rows = np.r_[cells.lot[failed], lots]
    lower = np.r_[np.maximum(upper[failed] - 1, 0), as_of - shipped[lots] + first_age]
    order = np.lexsort([lower, rows])
    columns = {
        "lower": lower[order],
        "upper": np.r_[upper[failed], np.full(len(lots), np.inf)][order],
        "failed": order < failed.sum(),
        "count": np.r_[cells.count[failed], left[lots]][order],
        "running": order >= failed.sum(),
    }
    lives = with_lives(
        frame.drop(columns=cells.consumed).take(rows[order]), columns, prefix, unit="months"
    )
    notes.report()
    return lives


def _wide(frame: pd.DataFrame, chart: Chart) -> _Cells:
    if chart.by is not None:
        raise ValueError("by= tells a long table's lots apart; in a wide one each row is a lot.")
    labels = list(frame.columns if chart.returns is None else chart.returns)
    months = _months(pd.Series(list(map(str, labels)), dtype=object))
    if chart.returns is None:
        beside = frame.columns[np.isnan(months) & (np.cumsum(~np.isnan(months)) > 0)]
        used = [spec for spec in (chart.shipped, chart.quantity) if is_label(spec)]
        if odd := [n for n in beside if content(frame[n]) == "number" and n not in used]:
            raise LifeDataError(
                f"{listed(odd)} stands among the months of returns, but is not named as one. "
                "Rename it as in 2024-01, or list the months' columns with returns=."
            )
        labels = [label for label, month in zip(labels, months, strict=True) if not np.isnan(month)]
        months = months[~np.isnan(months)]
    if not labels or not np.array_equal(np.sort(months), months.min() + np.arange(len(months))):
        raise LifeDataError(
            "A wide table needs one column for every month of returns, named as in 2024-01; "
            f"found [{listed(labels, 24)}]. For a long table, pass returned= and returns=."
        )
    counts = np.array([to_numbers(find(frame, label, "returns")) for label in labels])
    lots = np.arange(len(frame))
    rows = np.tile(lots, len(labels))
    return _Cells(rows, rows, months.repeat(len(frame)), counts.ravel(), lots, labels)


def _long(frame: pd.DataFrame, chart: Chart, shipped: Floats, size: Column) -> _Cells:
    if chart.returns is None or chart.as_of is None:
        raise ValueError(
            "A long table needs returns=, the column of counts, and as_of=, the last month that "
            "it covers: months without returns may have no rows."
        )
    month, count = find(frame, chart.returned, "returned"), find(frame, chart.returns, "returns")
    keys = [] if chart.by is None else key_specs(frame, chart.by)
    codes, groups = group_rows(frame, [shipped, *keys])
    refuse_rows(codes < 0, frame.index, "by=", "missing key{s}", "Give every lot its keys.")
    rows = np.arange(len(frame))
    lots = np.empty(len(groups), dtype=np.intp)
    lots[codes[::-1]] = rows[::-1]
    consumed = [c.source for c in (month, count) if is_label(c.source) and c.source in frame]
    for values in [size.values, *(v for _, v in frame.drop(columns=consumed).items())]:
        distinct = pd.factorize(values)[0]
        refuse_rows(
            distinct != distinct[lots[codes]],
            frame.index,
            repr(values.name),
            "value{s} unlike the rest of the same lot's",
            "Name the columns that tell lots apart with by=, or drop this one.",
        )
    return _Cells(rows, lots[codes], _months(month.values), to_numbers(count), lots, consumed)


def _months(values: pd.Series) -> Floats:
    """Calendar months counted from the year 0, or small month numbers as they are. Else NaN."""
    values = decategorised(values)
    if content(values) == "date":
        return _month_count(as_datetimes(Column(values, "month", None)))
    codes, distinct = pd.factorize(values)
    words = pd.Series(distinct.astype(str), dtype=object).str.strip().str.removesuffix(".0")
    months = pd.to_numeric(words.where(words.str.fullmatch(r"\d{1,3}").astype(bool))).to_numpy(
        float
    )
    for spelling in _MONTH_FORMATS:
        dates = pd.to_datetime(words, format=spelling, errors="coerce")
        months = np.where(np.isnan(months), _month_count(dates), months)
    if look_like_dates(words).any():
        months = np.where(np.isnan(months), _month_count(parse_dates(words, "A month")), months)
    return np.append(months, np.nan)[codes]


def _month_count(dates: pd.Series) -> Floats:
    return (dates.dt.year * 12 + dates.dt.month).to_numpy(dtype=float, na_value=np.nan)
