"""Dates written as text. The order of day and month comes from evidence, never from a guess."""

from __future__ import annotations

import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, listed

_ZONE = r"\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AP]M)?"
_TIME = rf"(?:(?:T|,?\s+){_CLOCK}(?:{_ZONE})?)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_DAY, _YEAR, _GAP = r"\d{1,2}(?:st|nd|rd|th|\.)?", r"(?:\d{4}|\d\d)", r"[\s,/-]*"

_YEAR_FIRST = rf"\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}{_TIME}"
_YEAR_LAST = rf"(\d{{1,2}})[-/.]\s?(\d{{1,2}})[-/.]\s?({_YEAR})({_TIME})"
_NAMED = (
    rf"{_WEEKDAY}(?:{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}|{_MONTH}{_GAP}{_DAY}[\s,/-]+{_YEAR}"
    rf"|\d{{4}}{_GAP}{_MONTH}{_GAP}{_DAY}){_TIME}"
)


def look_like_dates(words: pd.Series) -> pd.Series:
    return words.str.fullmatch(f"(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED})", case=False).astype(bool)


def day_order(words: pd.Series) -> set[bool]:
    """What these dates prove: True if some must be day first, False if some must be month first."""
    parts = _year_last(words)
    parts = parts[(parts[2].str.len() == 4) | ~words[parts.index].str.contains("^..-").astype(bool)]
    return {
        dayfirst for dayfirst, k in ((True, 0), (False, 1)) if (parts[k].astype(int) > 12).any()
    }


def parse_dates(words: pd.Series, title: str, dayfirst: bool | None = None) -> pd.Series:
    """Stripped text as dates, with NaT for what is no date. The index must be unique."""
    index, words = words.index, words[look_like_dates(words)].astype(object)
    parts = _year_last(words)
    if len(parts):
        dayfirst = _settle_order(words[parts.index], parts, title) if dayfirst is None else dayfirst
        day, month = (parts[0], parts[1]) if dayfirst else (parts[1], parts[0])
        century = parts[2].map(lambda year: "" if len(year) == 4 else "19" if year > "68" else "20")
        words[parts.index] = century + parts[2] + "-" + month + "-" + day + parts[3]
    zoned = words.str.contains(f"{_CLOCK}{_ZONE}$", case=False)
    if zoned.any() and not zoned.all():
        raise LifeDataError(
            f"{title} has times with a zone ({listed(words[zoned], 1)}) and without "
            f"({listed(words[~zoned], 1)}). Give all of them a zone, or none."
        )
    # Year-first spellings that the fast parser refuses get the slow one, if their month is a month.
    dates = pd.to_datetime(words, format="ISO8601", errors="coerce", utc=True)
    rest = dates.isna() & ~words.str.match(r"\d{4}[-/.](?:1[3-9]|[2-9]\d)")
    if rest.any():
        slow = pd.to_datetime(words[rest], format="mixed", errors="coerce", utc=True)
        dates = pd.concat([dates[~rest], slow]) if (~rest).any() else slow
    dates = dates if zoned.any() else dates.dt.tz_localize(None)
    # Some systems write this for "no end", and pandas 2 parses only as far as 2262.
    never = words.index[words.str.startswith("9999-12-31").astype(bool)]
    if dates[never].isna().any():
        dates = dates.dt.as_unit("us").copy()
        dates[never] = pd.Timestamp("9999-12-31", tz=dates.dt.tz)
    return dates.reindex(index)


def _year_last(words: pd.Series) -> pd.DataFrame:
    matching = words[words.str.fullmatch(_YEAR_LAST, case=False).astype(bool)]
    return matching.astype(object).str.upper().str.extract(f"^{_YEAR_LAST}$").astype(object)


def _settle_order(words: pd.Series, parts: pd.DataFrame, title: str) -> bool:
    if words.str.match(r"\d\d-(?:0\d|1[0-2])-(?:[0-2]\d|3[01])\b").all():
        raise LifeDataError(
            f"{title} could have the year first or last, as in {listed(words, 3)}. If last, read "
            "the file with dayfirst=True or dayfirst=False; otherwise write years in four digits."
        )
    proven = day_order(words)
    if len(proven) == 1:
        return proven.pop()
    differ = parts[0].astype(int) != parts[1].astype(int)
    if not proven and (parts[[0, 1]].astype(int) > 12).any(axis=None):
        return bool((parts[0].astype(int) > 12).any())
    if not differ.any():
        return True
    cause = "mixes day-first and month-first dates" if proven else "could be day or month first"
    raise LifeDataError(
        f"{title} {cause}, as in {listed(words[differ], 3)}. Read the file with dayfirst=True or "
        "dayfirst=False, or write dates as 2024-12-31."
    )
