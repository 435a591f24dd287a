"""Read the command's file, and turn its flags into the library's arguments."""

from __future__ import annotations

import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from pandas_lognormal.lifedata.columns import match_name
from pandas_lognormal.lifedata.dates import look_like_dates, parse_dates
from pandas_lognormal.lifedata.files.table import read_table
from pandas_lognormal.lifedata.stress import RELATIONSHIPS
from pandas_lognormal.lifedata.units import unit_name
from pandas_lognormal.results.stress_fit import StressFit

STRESSES = ["arrhenius", "eyring", "inverse_power", "log_linear"]
_READING = ["sheet", "encoding", "sep", "header_row", "decimal", "dayfirst"]
_LIVES = ["time", "failed", "censored", "lower", "upper", "entry", "count", "by", "failure_mode"]
_DATES = ["start", "end", "as_of", "observed_from"]
_LOG = ["when", "asset", "start", "as_of", "order"]
_STANDARD = ["age", "lower", "upper", "failed", "entry", "count"]


def given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def refuse(args: Namespace, names: list[str], reason: str) -> None:
    if flags := [f"--{name.replace('_', '-')}" for name in given(args, *names)]:
        raise ValueError(f"{', '.join(flags)} cannot be used {reason}.")


def require_unit(args: Namespace, unit: str | None) -> None:
    """Ages from dates must come out in a saved fit's unit."""
    if args.unit is not None and unit is not None and unit_name(args.unit) != unit_name(unit):
        raise ValueError(f"The saved fit is in {unit_name(unit)}, so leave out --unit {args.unit}.")
    args.unit = args.unit or unit
    if args.unit is None and given(args, "start", "when"):
        raise ValueError("The saved fit does not say its unit of time. Give it with --unit.")


def read(args: Namespace, keys: list[str], text_keys: list[str]) -> pd.DataFrame:
    """The file, with named index levels as columns. Keys become numbers only if nothing is lost."""
    raw = sys.stdin.buffer.read() if args.file == "-" else Path(args.file).read_bytes()
    options, text = given(args, *_READING), [*(args.text or []), *text_keys]
    if raw.startswith(b"PAR1"):
        frame = read_table(io.BytesIO(raw), text=args.text or [], **options)
        named = [name for name in frame.index.names if name is not None and name not in frame]
        return frame.reset_index(named) if named else frame
    frame = read_table(io.BytesIO(raw), text=text + keys, **options)
    for key in set(keys) - set(text):
        label = match_name(key, list(frame))
        words = pd.Series(frame[label].dropna().unique(), dtype=object)
        numbers = pd.to_numeric(words, errors="coerce")
        spelt = words.str.fullmatch(r"-?(?:0|[1-9]\d{0,14})(?:\.\d+)?") if len(words) else words
        if spelt.all() and numbers.is_unique:
            frame[label] = pd.to_numeric(frame[label])
    return frame


def lives(frame: pd.DataFrame, args: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The frame with ages worked out, if dates were named, and the data arguments of `fit`."""

    def resolved(*names: str) -> dict[str, Any]:
        return {
            name: resolve(frame, value, name, args) for name, value in given(args, *names).items()
        }

    labels = given(args, "unit", "errors")
    if not given(args, *_DATES, *_LOG):
        if not given(args, "time", "lower"):
            frame = frame.rename(
                columns=lambda n: str(n).lower() if str(n).lower() in _STANDARD else n
            )
        return frame, resolved(*_LIVES) | labels

    refuse(args, ["time", "censored", "lower", "upper", "entry"], "with ages from dates")
    if given(args, "when", "asset"):
        refuse(args, ["end", "observed_from"], "with a log")
        needed, convert, names = ["when", "asset"], frame.lognorm.lifetimes_from_log, _LOG
    else:
        refuse(args, ["order"], "without --when")
        needed, convert, names = ["start", "end", "as_of"], frame.lognorm.lifetimes, _DATES
    if missing := [f"{name}=" for name in needed if not given(args, name)]:
        raise ValueError(f"Ages from dates also need {' and '.join(missing)}.")
    moments = resolved(*names, "failed")
    if pd.api.types.is_datetime64_any_dtype(frame.get(moments[needed[0]])):
        labels.setdefault("unit", "D")
    prefix = getattr(args, "prefix", None) or ""
    frame = convert(**moments, **given(args, "unit"), prefix=prefix)
    columns = {"time": prefix + "age", "failed": prefix + "failed"}
    if args.observed_from is not None:
        columns["entry"] = prefix + "entry"
    return frame, columns | resolved("by", "count", "failure_mode") | labels


def resolve(frame: pd.DataFrame, word: Any, role: str, args: Namespace) -> Any:
    """The column that a word names or, where the role allows one, the value that it spells."""
    if isinstance(word, list):
        return [match_name(item, list(frame)) for item in word]
    try:
        return match_name(word, list(frame))
    except KeyError:
        if role in ("failed", "censored") and word.lower() in ("true", "false"):
            return word.lower() == "true"
        if role in ("time", "failed", "censored", "when", "order", "failure_mode"):
            raise
        if look_like_dates(pd.Series([word])).item():
            date = parse_dates(pd.Series([word]), f"{role}=", args.dayfirst).item()
            return word if pd.isna(date) else date
        if pd.isna(number := pd.to_numeric(word, errors="coerce")):
            raise
        return float(number)


def stresses(frame: pd.DataFrame, args: Namespace) -> dict[str, Any]:
    """`stress=`, if any relationship was named."""
    named = [
        kind(match_name(column, list(frame)), *(unit.upper() for unit in units))
        for flag, kind in zip(STRESSES, RELATIONSHIPS.values(), strict=True)
        for column, *units in getattr(args, flag) or []
    ]
    return {"stress": named} if named else {}


def at_use(fit: Any, args: Namespace) -> Any:
    """The fit at the condition given by --use, if there is one."""
    if args.use is None:
        return fit
    if not fit._fitted.model.stress:
        raise ValueError("--use needs a stress, such as --arrhenius celsius C.")
    columns, condition = [r.column for r in fit._fitted.model.stress], {}
    for name, _, value in (item.rpartition("=") for item in args.use):
        if not name or pd.isna(number := pd.to_numeric(value, errors="coerce")):
            raise ValueError(f"--use takes COLUMN=NUMBER; got {' '.join(args.use)!r}.")
        if (column := match_name(name, columns)) in condition:
            raise ValueError(f"--use gives {column!r} twice. Give one value for each stress.")
        condition[column] = number
    return StressFit(fit._fitted).at(condition)
