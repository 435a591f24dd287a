"""Units of time, and durations as numbers in one of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats
from pandas_lognormal.exceptions import LifeDataError

_DAY = 86_400 * 10**9

# Each unit's length in nanoseconds, and its spellings. "m" and "M" are left out on purpose:
# people use them for minutes, months, metres and miles.
_UNITS = {
    "nanoseconds": (1, ["ns"]),
    "microseconds": (10**3, ["us"]),
    "milliseconds": (10**6, ["ms"]),
    "seconds": (10**9, ["s", "sec"]),
    "minutes": (60 * 10**9, ["min"]),
    "hours": (3600 * 10**9, ["h", "hr", "hrs"]),
    "days": (_DAY, ["d"]),
    "weeks": (7 * _DAY, ["w"]),
    "months": (_DAY * 1461 // 48, []),
    "years": (_DAY * 1461 // 4, ["y", "yr"]),
}
_NAMES = {word: name for name, (_, short) in _UNITS.items() for word in [name, name[:-1], *short]}

DEFAULT_UNIT = "D"


def unit_name(unit: str) -> str:
    """'days' for 'D'. A label that is no unit of time is its own name."""
    return _NAMES.get(unit.casefold(), unit)


def is_time_unit(unit: str | None) -> bool:
    return unit is not None and unit.casefold() in _NAMES


def unit_length(unit: str) -> int:
    """In nanoseconds."""
    return _UNITS[unit_name(unit)][0]


def in_unit(durations: pd.Series, unit: str | None, title: str) -> Floats:
    """Durations of any resolution as floats, with NaN for NaT."""
    if unit is None or not is_time_unit(unit):
        known = "no unit" if unit is None else f"the unit {unit!r}"
        raise LifeDataError(
            f"{title} holds durations, which cannot be converted to times with {known}. "
            'Give plain numbers, or fit with unit="s", "min", "h", "D", "W", "months" or "years".'
        )
    if isinstance(durations.dtype, pd.ArrowDtype):
        durations = durations.astype(durations.dtype.numpy_dtype)
    array = pd.to_timedelta(durations).to_numpy()
    tick = np.ones((), array.dtype) / np.timedelta64(1, "ns")
    # Dividing the ticks ourselves avoids a cast to nanoseconds, which overflows at 292 years.
    numbers = array.view(np.int64) / (unit_length(unit) / tick)
    numbers[np.isnat(array)] = np.nan
    return numbers
