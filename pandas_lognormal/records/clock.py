"""Dates or meter readings on one common scale, so that their differences are true elapsed time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, listed, refuse_rows
from pandas_lognormal.lifedata.columns import (
    LOST,
    Column,
    ColumnLike,
    find,
    find_or_repeat,
    has_label,
)
from pandas_lognormal.lifedata.numbers import content, decategorised, to_times
from pandas_lognormal.lifedata.units import in_unit
from pandas_lognormal.lifedata.words import as_words, matching
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.records.dates import ZERO_DATE, day_order, look_like_dates, parse_dates

_SPREADSHEET_DAY_ZERO = pd.Timestamp("1899-12-30")


@dataclass(frozen=True)
class Clock:
    """By role, an array of UTC datetimes or of floats. Missing readings compare as False."""

    readings: dict[str, np.ndarray]
    titles: dict[str, str]
    sources: dict[str, ColumnLike]
    unit: str
    dated: bool
    #: Whether `as_of` is a date with no time of day.
    as_of_is_a_day: bool = False
    #: The time zone of the first dates that have one.
    zone: tzinfo | None = None

    @classmethod
    def read(cls, frame: pd.DataFrame, unit: str, **specs: ColumnLike) -> Clock:
        columns = {r: _find(frame, spec, r) for r, spec in specs.items() if spec is not None}
        columns = _with_text_parsed(columns)
        filled = [column for column in columns.values() if column.values.notna().any()]
        dates = [column for column in filled if content(column.values) == "date"]
        numbers = [column for column in filled if content(column.values) != "date"]
        if dates and numbers:
            raise LifeDataError(
                f"{dates[0].title} holds dates but {numbers[0].title} does not. "
                "Give dates throughout, or meter readings throughout."
                + _spreadsheet_dates_hint(numbers[0], dates)
            )
        if dates:
            readings = _common_resolution(_in_utc(columns, dates))
        else:
            readings = {role: _meter(column, unit) for role, column in columns.items()}
            _refuse_packed_dates(np.concatenate([[], *readings.values()]), filled)
        spread = {role: np.broadcast_to(values, len(frame)) for role, values in readings.items()}
        titles = {role: column.title for role, column in columns.items()}
        sources = {role: column.source for role, column in columns.items()}
        ends = [as_datetimes(column).dropna() for column in dates if column.role == "as_of"]
        is_a_day = any((end == end.dt.normalize()).all() for end in ends)
        zones = (as_datetimes(column).dt.tz for column in dates)
        return cls(
            spread, titles, sources, unit, bool(dates), is_a_day, next(filter(None, zones), None)
        )

    @property
    def age_unit(self) -> str | None:
        """Meter readings keep their own, which is unknown."""
        return self.unit if self.dated else None

    def later_that_day(self, moments: np.ndarray, as_of: np.ndarray) -> Mask:
        """The moments that a user may have meant `as_of` to include."""
        if not self.as_of_is_a_day:
            return np.zeros(len(moments), dtype=bool)
        return (moments > as_of) & (moments - as_of < np.timedelta64(1, "D"))

    def elapsed(self, start: np.ndarray, end: np.ndarray) -> Floats:
        if not self.dated:
            return end - start
        return in_unit(pd.Series(end - start), self.unit, "The time between dates")


def _find(frame: pd.DataFrame, spec: ColumnLike, role: str) -> Column:
    """A column, or a single value as a column of one row."""
    if isinstance(spec, str) and not has_label(frame, spec):
        is_date = look_like_dates(pd.Series([spec.strip()])).item()
        column = Column(pd.Series([spec]), role, LOST) if is_date else find(frame, spec, role)
    elif pd.api.types.is_scalar(spec) and not has_label(frame, spec):
        if pd.isna(spec):
            raise LifeDataError(f"{role}= is {spec}. Give a date, a reading or a column.")
        column = Column(pd.Series([spec]), role, LOST)
    else:
        column = find_or_repeat(frame, spec, role)
    return replace(column, values=decategorised(column.values))


def _with_text_parsed(columns: dict[str, Column]) -> dict[str, Column]:
    """Text as dates, with day and month in the same order throughout."""
    texts = {r: pd.factorize(c.values) for r, c in columns.items() if content(c.values) == "text"}
    words = {role: pd.Series(found.astype(str)).str.strip() for role, (_, found) in texts.items()}
    words = {r: some.mask(matching(as_words(some), ZERO_DATE), "") for r, some in words.items()}
    orders = {order for some in words.values() for order in day_order(some)}
    if len(orders) > 1:
        titles = " and ".join(columns[role].title for role in texts)
        raise LifeDataError(
            f"{titles} mix day-first and month-first dates. Write them as 2024-12-31."
        )
    dayfirst = next(iter(orders), None)
    return columns | {
        role: replace(columns[role], values=_parsed(columns[role], codes, words[role], dayfirst))
        for role, (codes, _) in texts.items()
    }


def _parsed(column: Column, codes: Ints, words: pd.Series, dayfirst: bool | None) -> pd.Series:
    values, title = column.values, column.title
    dates = parse_dates(words, title, dayfirst)
    unreadable = dates.isna().to_numpy() & (words != "").to_numpy()
    refuse_rows(
        np.append(unreadable, False)[codes],
        values.index,
        title,
        "unreadable date{s}",
        f"Correct values such as {listed(words[unreadable], 3)}, or convert the column with "
        "pd.to_datetime, or with pd.to_numeric if it holds meter readings.",
    )
    return pd.Series(dates.reindex(codes).array, index=values.index, name=values.name)


def _spreadsheet_dates_hint(numbers: Column, dates: list[Column]) -> str:
    """How to go on if the numbers count days, as spreadsheets do. They could be meter readings."""
    if content(numbers.values) != "number":
        return ""
    first = numbers.values.dropna().iloc[0]
    if not 10_000 < first < 80_000:  # 1927 to 2119
        return ""
    day = _SPREADSHEET_DAY_ZERO + pd.Timedelta(days=int(first))
    hint = (
        f" If {first:g} is a spreadsheet's number for the date {day:%Y-%m-%d}, format such "
        "columns as dates in the spreadsheet and save it again"
    )
    if all(column.source is LOST and len(column.values) == 1 for column in dates):
        moments = {c.role: as_datetimes(c).iloc[0].tz_localize(None) for c in dates}
        zero = _SPREADSHEET_DAY_ZERO.to_julian_date()
        days = [f"{role}={when.to_julian_date() - zero:.10g}" for role, when in moments.items()]
        hint += f', or count in days too, with {", ".join(days)} and unit="D"'
    return hint + "."


def _meter(column: Column, unit: str) -> Floats:
    readings = to_times(column, unit)
    way_out = "Correct them, or leave them empty."
    refuse_rows(np.isinf(readings), column.values.index, column.title, "infinite value{s}", way_out)
    return readings


def _refuse_packed_dates(readings: Floats, columns: list[Column]) -> None:
    readings = readings[~np.isnan(readings)]
    year, month, day = readings // 10_000, readings // 100 % 100, readings % 100
    is_date = (year >= 1900) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    if readings.size and (is_date & ((year < 2200) | (year == 9999))).all():
        raise LifeDataError(
            f"{columns[0].title} holds numbers such as {readings[0]:.0f}, which look like dates "
            'and cannot be subtracted. Convert them with pd.to_datetime(..., format="%Y%m%d").'
        )


def as_datetimes(column: Column) -> pd.Series:
    values = column.values
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.start_time
    if isinstance(values.dtype, pd.ArrowDtype):
        zone = getattr(values.dtype.pyarrow_dtype, "tz", None)
        tick = getattr(values.dtype.pyarrow_dtype, "unit", "s")
        resolution = f"datetime64[{tick}, {zone}]" if zone else f"datetime64[{tick}]"
        return values.astype(pd.api.types.pandas_dtype(resolution))
    if values.dtype.kind == "M":
        return values
    zoned = {getattr(value, "tzinfo", None) is not None for value in values.dropna().unique()}
    if len(zoned) > 1:
        raise LifeDataError(f"{column.title} has times with and without a zone. Give all a zone.")
    try:
        return pd.to_datetime(values, utc=True in zoned)
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 stops at 2262, unless told the resolution
        if True in zoned:
            return values.astype("datetime64[us, UTC]")
        return values.astype("datetime64[us]")


def _in_utc(columns: dict[str, Column], filled: list[Column]) -> dict[str, pd.Series]:
    dates = {column.role: as_datetimes(column) for column in filled}
    zones = {str(v.dt.tz): v.dt.tz for v in dates.values() if v.dt.tz is not None}
    for role, values in dates.items():
        if zones and values.dt.tz is None:
            # As in pandas' comparisons, one bare date is read in the zone of the data.
            if len(zones) > 1 or columns[role].source is not LOST or len(values) > 1:
                raise LifeDataError(
                    f"{columns[role].title} has no time zone, but other dates are in "
                    f"{listed(zones)}. Give it its zone, with tz_localize."
                )
            values = values.dt.tz_localize(*zones.values(), ambiguous="NaT", nonexistent="NaT")
            if values.isna().any():
                raise LifeDataError(
                    f"{columns[role].title} falls in a change of the clocks in {listed(zones)}. "
                    "Give it with its offset from UTC."
                )
        dates[role] = values.dt.tz_convert(None) if zones else values
    return {role: dates.get(role, pd.Series([None], dtype="datetime64[s]")) for role in columns}


def _common_resolution(dates: dict[str, pd.Series]) -> dict[str, np.ndarray]:
    # Microseconds hold the year 9999, which some systems write for "no end"; nanoseconds do not.
    fine = any(v.dt.unit == "ns" and (v.dt.nanosecond > 0).any() for v in dates.values())
    fine = fine and not any(((v.dt.year < 1678) | (v.dt.year > 2261)).any() for v in dates.values())
    return {role: v.dt.as_unit("ns" if fine else "us").to_numpy() for role, v in dates.items()}
