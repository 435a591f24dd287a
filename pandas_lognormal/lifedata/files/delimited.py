"""The bytes of a CSV or TSV file as a grid of text."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;,|"  # on a tie, the one least likely to be part of a number
_NO_SEPARATOR = "\x1f"
_SAMPLE_ROWS = 200


def read_delimited(raw: bytes, encoding: str | None, sep: str | None) -> tuple[pd.DataFrame, str]:
    """The grid, indexed by row number from 1, and its separator."""
    text = _decode(raw, encoding).removeprefix("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise LifeDataError("The file is not Parquet, an Excel workbook or text: it has NUL bytes.")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        sep, text = sep or declared[1], text[declared.end() :]
    if sep is not None and len(sep) != 1:
        raise ValueError(f"sep must be a single character; got {sep!r}.")
    named = sep is not None
    shapes = {candidate: _widths(text, candidate) for candidate in sep or _SEPARATORS}
    sep = sep or max(shapes, key=lambda candidate: _regularity(shapes[candidate]))
    if not named and _is_one_column(text, sep):
        sep, shapes = _NO_SEPARATOR, {_NO_SEPARATOR: [1]}
    if not text.strip():
        return pd.DataFrame(), sep
    try:
        grid = pd.read_csv(
            io.StringIO(text, newline=None),
            sep=sep,
            names=range(max(shapes[sep], default=1)),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise LifeDataError(
            f"The rows do not line up ({str(error).rpartition('error: ')[2].strip()}). Look there "
            "for a stray separator or quote, or name the separator with sep=."
        ) from None
    return grid.set_axis(grid.index + 1), sep


def _decode(raw: bytes, encoding: str | None) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if raw.startswith(mark)), None
    )
    if encoding is None and raw[:1000].count(0) > len(raw[:1000]) / 4:
        encoding = "utf-16-le" if raw[1:1000:2].count(0) > raw[:1000:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f'There is no encoding {encoding!r}. Try encoding="cp1252".') from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    # Western text has an accent here and there. Runs of high bytes are some other script, and
    # valid UTF-8 beside the fault means a damaged or mixed file.
    other = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", raw)
    if encoding or other:
        raise LifeDataError(
            f"Line {line} is not valid {encoding or 'UTF-8'}. Save the file as UTF-8, or name its "
            'code page, as in encoding="cp1251".'
        )
    warn(f"Line {line} is not UTF-8, so the file is read as Windows-1252; encoding= sets another.")
    return raw.decode("cp1252")


def _widths(text: str, sep: str) -> list[int]:
    rows = csv.reader(
        io.StringIO(text[:130_000], newline=None), delimiter=sep, skipinitialspace=True
    )
    return [len(row) for row in islice(rows, _SAMPLE_ROWS) if row]


def _regularity(widths: list[int]) -> int:
    """How many rows share the commonest width above 1."""
    return max(Counter(width for width in widths if width > 1).values(), default=0)


def _is_one_column(text: str, sep: str) -> bool:
    """Whether commas stand only between digits, under a header that has none."""
    lines = [line for line in text[:10_000].splitlines() if "," in line]
    return sep == "," and all(re.fullmatch(r"[\d.,\s+-]+", line) for line in lines)
