"""Find the table in a grid of text: its header, and the rows under it that are data."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, counted, listed, warn

_HEAD_ROWS = 100
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|totaa?le?)( .*)?:?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d[\d.,/: -]*")


def find_table(words: pd.DataFrame, header_row: int | None) -> tuple[dict[int, str], pd.Index]:
    """The name of each column in use, and the numbers of the data rows. Blank cells are ''."""
    filled = words != ""
    rows = words.index[filled.any(axis=1)]
    if rows.empty:
        raise LifeDataError("The file is empty.")
    if header_row is None:
        header_row = _find_header(words.loc[rows[:_HEAD_ROWS]])
    elif header_row not in rows:
        raise LifeDataError(f"header_row={header_row!r} is no filled row. Rows count from 1.")
    header = words.loc[header_row].str.split().str.join(" ")
    rows = rows[rows > header_row]
    used = (header != "") | filled.loc[rows].any()
    names = {k: name or f"Unnamed: {k}" for k, name in header[used].items()}
    if repeated := pd.Index(names.values())[pd.Index(names.values()).duplicated()].tolist():
        raise LifeDataError(
            f"The header in row {header_row} names {listed(repeated)} more than once. "
            "Rename those columns, or give the right row with header_row=."
        )
    data = _without_footer(words.loc[rows, used])
    beyond = filled.loc[data, used & (words.columns > header[header != ""].index[-1])].any(axis=1)
    if beyond.any():
        raise LifeDataError(
            f"{counted(beyond.sum(), 'row{s}')} (row {listed(data[beyond])}) run past the header "
            f"in row {header_row}. Look for a stray separator or a missing name, "
            "or give header_row=."
        )
    return names, data


def _find_header(head: pd.DataFrame) -> int:
    filled = head != ""
    numeric = head.map(lambda word: bool(_NUMBER.fullmatch(word)))
    wordy = ~numeric.any(axis=1)
    in_use = filled.sum() >= min(max(2, len(head) // 10), len(head))
    if in_use.sum() <= 1:  # one column: the last line of text before the numbers
        before = wordy.cummin()
        found = head.index[before][-1] if before.any() and not before.all() else head.index[0]
    else:
        # Titles leave columns empty. A header fills them all, except perhaps the first.
        full = filled.loc[:, in_use].iloc[:, 1:].all(axis=1)
        found = full.idxmax()
        fuller = wordy & (filled.sum(axis=1) > in_use.sum() / 2) & (head.index < found)
        after_gap = full & wordy & (head.index.to_series().diff() > 1)
        if after_gap[:12].any() and not wordy[head.index > after_gap.idxmax()].all():
            found = after_gap.idxmax()  # under a block of "name, value" lines
        elif not wordy[found] and fuller.any():
            found = head.index[fuller][-1]  # a header with a gap in it
    if (numeric.loc[found] == filled.loc[found]).all():
        raise LifeDataError(
            f"Row {found} holds only numbers, so the file seems to have no header. "
            "Add a row of column names, or point to it with header_row=."
        )
    return int(found)


def _without_footer(body: pd.DataFrame) -> pd.Index:
    end = len(body)
    while end > 1 and _is_footer(body, end - 1):
        end -= 1
    subtotal = body.iloc[:end, 0].str.match(r"sub-? ?total\b", case=False).to_numpy(bool)
    dropped = np.append(subtotal, np.ones(len(body) - end, dtype=bool))
    if dropped.any():
        lines = counted(dropped.sum(), "line{s} of totals or notes")
        warn(f"Left out {lines} (row {listed(body.index[dropped])}).")
    return body.index[~dropped]


def _is_footer(body: pd.DataFrame, position: int) -> bool:
    row = body.iloc[position]
    cells = row[row != ""]
    text = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    if len(text) == 1 and _TOTAL.fullmatch(text[0]):
        # A supplier can be called Total; it would then appear above, or have a plain row.
        return len(cells) < len(row) or _adds_up(body, position) or len(row) == 1
    if text:
        apart = body.index[position] > body.index[position - 1] + 1
        return len(cells) == 1 < len(row) and (apart or text[0].startswith("#"))
    return len(cells) < len(row) and position > 3 and _adds_up(body, position, every=True)


def _adds_up(body: pd.DataFrame, position: int, every: bool = False) -> bool:
    """Whether any, or every, number in this row is the sum of those above it."""
    row = pd.to_numeric(body.iloc[position], errors="coerce").dropna()
    above = body.iloc[:position][row.index].apply(pd.to_numeric, errors="coerce")
    sums = np.isclose(above.sum(), row.astype(float)) & (above > 0).sum().gt(1)
    return bool(sums.any() and (sums.all() or not every))
