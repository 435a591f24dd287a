"""Give each column of a table its type. A column is text unless all of it is something else."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lognormal.lifedata.dates import day_order, look_like_dates, parse_dates
from pandas_lognormal.lifedata.files.numerals import parse_numbers, possible_marks, settle_mark

#: Missing among numbers, dates and booleans. Among text they are text.
_PLACEHOLDERS = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "<na>"]
_NATIVE = {"integer", "floating", "mixed-integer-float", "boolean", "datetime", "timedelta"}


@dataclass(frozen=True)
class Conventions:
    sep: str
    decimal: str | None
    dayfirst: bool | None
    #: The decimal mark that other columns show, which is weaker than one that was given.
    usual_decimal: str | None = None


def as_words(cells: pd.Series) -> pd.Series:
    """Any cells as stripped text, with '' for the empty ones."""
    codes, distinct = pd.factorize(cells)
    words = pd.Series(np.append(distinct.to_numpy(object), ""), dtype=object)
    if pd.api.types.infer_dtype(words) != "string":
        return cells.astype(object).where(cells.notna(), "").map(str).astype(object).str.strip()
    return pd.Series(words.str.strip().to_numpy(object)[codes], index=cells.index, dtype=object)


class Cells:
    """One column. Its distinct words are examined once each."""

    def __init__(self, name: str, cells: pd.Series, words: pd.Series, keep_text: bool) -> None:
        self.name, self.cells, self.keep_text = name, cells, keep_text
        self.codes, distinct = pd.factorize(words)
        self.words = pd.Series(distinct, dtype="string[pyarrow]")
        self.values = self.words[~self.words.str.lower().isin(_PLACEHOLDERS)]
        self.present = np.isin(self.codes, self.values.index)
        self.native = pd.api.types.infer_dtype(cells[self.present]) in _NATIVE
        # A workbook's own numbers have no separators to read, even beside numbers typed as text.
        self.stored = np.zeros(len(cells), dtype=bool)
        if not self.native and pd.api.types.infer_dtype(cells) != "string":
            self.stored = cells.map(type).isin([int, float]).to_numpy() & self.present
            self.values = self.values[self.values.index.isin(self.codes[~self.stored])]
        self.is_parsed = not (keep_text or self.native or self.values.empty)

    @cached_property
    def marks(self) -> set[str]:
        return possible_marks(self.values) if self.is_parsed else set()

    @cached_property
    def is_dates(self) -> bool:
        samples = (self.values[:20], self.values)
        return self.is_parsed and all(look_like_dates(some).all() for some in samples)

    def typed(self, conventions: Conventions) -> pd.Series:
        if self.native and not self.keep_text:
            native = self.cells.reset_index(drop=True)[self.present].infer_objects()
            return _with_gaps(native, np.arange(len(self.cells)))
        parsed = self._parsed(conventions) if self.is_parsed else None
        if parsed is not None and self.stored.any():
            if parsed.dtype.kind in "if":
                numbers = _with_gaps(parsed, self.codes).to_numpy(dtype=float, copy=True)
                numbers[self.stored] = self.cells[self.stored]
                return pd.Series(numbers)
            parsed = None
        if parsed is None:
            text = self.words[self.words != ""]
            parsed = pd.Series(text.tolist(), text.index, dtype=float if text.empty else None)
        return _with_gaps(parsed, self.codes)

    def _parsed(self, conventions: Conventions) -> pd.Series | None:
        values = self.values
        if conventions.decimal in self.marks:
            return parse_numbers(values, str(conventions.decimal))
        if self.marks and conventions.decimal is None:
            mark = max(self.marks)
            if len(self.marks) == 2:
                mark = settle_mark(values, self.name, conventions.sep, conventions.usual_decimal)
            return parse_numbers(values, mark)
        if self.is_dates:
            dates = parse_dates(values, repr(self.name), conventions.dayfirst)
            return dates if dates.notna().all() else None
        truth = values.str.lower()
        return (truth == "true").astype(bool) if truth.isin(["true", "false"]).all() else None


def typed_table(columns: list[Cells], given: Conventions) -> pd.DataFrame:
    """What one column proves about the decimal mark or the order of dates holds for the others."""
    marks = {next(iter(column.marks)) for column in columns if len(column.marks) == 1}
    orders = {order for column in columns if column.is_dates for order in day_order(column.values)}
    conventions = Conventions(
        given.sep,
        given.decimal,
        orders.pop() if given.dayfirst is None and len(orders) == 1 else given.dayfirst,
        marks.pop() if len(marks) == 1 else None,
    )
    return pd.DataFrame({column.name: column.typed(conventions) for column in columns})


def _with_gaps(values: pd.Series, labels: np.ndarray) -> pd.Series:
    if values.dtype == bool and not np.isin(labels, values.index).all():
        values = values.astype("boolean")
    return values.reindex(labels).reset_index(drop=True)
