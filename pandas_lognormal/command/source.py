"""The command's file: its table, and its cells as they were typed."""

from __future__ import annotations

import io
import sys
from argparse import Namespace
from collections.abc import Hashable
from pathlib import Path

import pandas as pd

from pandas_lognormal.command.arguments import given
from pandas_lognormal.command.output import inert, without_apostrophes
from pandas_lognormal.exceptions import collected
from pandas_lognormal.lifedata.columns import match_name
from pandas_lognormal.lifedata.files.table import read_table

_READING = ["sheet", "encoding", "sep", "header_row", "decimal", "dayfirst"]
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
#: A number that loses nothing as one. Part 1.10 is not part 1.1, nor 007 part 7.
_PLAIN_NUMBER = r"-?(?:0|[1-9]\d{0,14})(?:\.0+|\.\d*[1-9])?"


class Source:
    """A file, a folder of Parquet files or standard input. Rows are numbered from 1."""

    def __init__(self, args: Namespace) -> None:
        self._path, self._piped = Path(args.file), None
        if args.file == "-":
            self._piped = sys.stdin.buffer.read()
        elif not (self._path.is_file() or self._path.is_dir()):  # a pipe can be read only once
            self._piped = self._path.read_bytes()
        mark = self._mark()
        self.is_parquet, self._is_workbook = mark == b"PAR1", mark in _WORKBOOK_MARKS
        self._options, self._text = given(args, *_READING), args.text or []
        self._names: list[Hashable] = []
        if self.is_parquet:  # there it says only how to read --as-of and dates kept as text
            self._options.pop("dayfirst", None)

    def table(self, keys: list[str], text_keys: list[str], numbers: list[str]) -> pd.DataFrame:
        """Named index levels become columns, and keys become numbers only if nothing is lost."""
        if self.is_parquet:
            frame = self._read(self._text)
            named = [name for name in frame.index.names if name is not None and name not in frame]
            return _numbered(frame.reset_index(named) if named else frame)
        text = [*self._text, *text_keys]
        try:
            frame = self._read(text + keys)
        except KeyError:  # the header may have been written with an apostrophe
            if not any(inert(name) != name for name in text + keys):
                raise
            frame = self._read([inert(name) for name in text + keys])
        self._names, frame = list(frame), self._as_written(frame)
        for key in set(keys) - set(text):
            label = match_name(key, list(frame))
            words = pd.Series(frame[label].dropna().unique(), dtype=object)
            values = pd.to_numeric(words, errors="coerce")
            plain = values.is_unique and words.astype(str).str.fullmatch(_PLAIN_NUMBER).all()
            if plain or (key.casefold() in map(str.casefold, numbers) and values.notna().all()):
                frame[label] = pd.to_numeric(frame[label])
        return frame

    def as_typed(self, table: pd.DataFrame, used: set[Hashable], as_text: bool) -> pd.DataFrame:
        """`table` without what reading changed, for output that is text or else has types."""
        if self.is_parquet:
            return self._with_whole_numbers(table)
        with collected():  # the first reading has given the warnings
            words = self._as_written(self._read(self._names))
        kept = table.copy(deep=False)
        for name, values in table.items():
            if values.dtype.kind in "biufmM" and len(words) == len(table):
                stored = self._is_workbook and values.dtype.kind in "mM"
                if not stored:
                    kept[name] = _restored(values, words[name], name in used, as_text)
        return kept

    def _with_whole_numbers(self, table: pd.DataFrame) -> pd.DataFrame:
        """pandas reads Parquet's integers as floats if any is missing."""
        gaps = [str(n) for n, v in table.items() if v.dtype.kind == "f" and v.isna().any()]
        if not gaps or not all(name in table for name in gaps):
            return table
        exact = pd.read_parquet(self._open(), columns=gaps, dtype_backend="numpy_nullable")
        whole = {str(n): v.array for n, v in exact.items() if v.dtype.kind in "iu"}
        return table.assign(**whole) if len(exact) == len(table) else table

    def _mark(self) -> bytes:
        if self._piped is not None:
            return self._piped[:4]
        if self._path.is_dir():
            return b"PAR1"
        with self._path.open("rb") as stream:
            return stream.read(4)

    def _open(self) -> Path | io.BytesIO:
        return self._path if self._piped is None else io.BytesIO(self._piped)

    def _read(self, text: list[Hashable] | list[str]) -> pd.DataFrame:
        return read_table(self._open(), text=[str(name) for name in text], **self._options)

    def _as_written(self, frame: pd.DataFrame) -> pd.DataFrame:
        return _numbered(without_apostrophes(frame))


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _restored(values: pd.Series, words: pd.Series, used: bool, as_text: bool) -> pd.Series:
    if values.dtype.kind not in "iuf":
        return words if as_text else values
    spellings = pd.Series(words[values.notna()].unique(), dtype=object).astype(str)
    if as_text:
        # The new columns have decimal points, and beside them 1,250 would be read as thousands.
        commas = spellings[spellings.str.contains(",")]
        in_doubt = len(commas) and commas.str.fullmatch(r"[-+]?\d{1,3},\d{3}").all()
        if not ((used and len(commas)) or (in_doubt and (values % 1 > 0).any())):
            return words
    elif not used and len(spellings) > values.nunique():
        return words.where(values.notna())
    whole = values.dtype.kind == "f" and spellings.str.fullmatch(r"-?\d{1,15}").all()
    return values.astype("Int64") if whole and len(spellings) else values
