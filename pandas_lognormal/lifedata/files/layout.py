"""Find the table in a grid of text: its header, and the rows under it that are data."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, counted, listed, warn

_HEAD_ROWS = 100
_TOTAL = r"\b(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|average|mean)\b"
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
        wide_enough = filled.sum(axis=1) > np.where(head.index == found - 1, 1, in_use.sum() / 2)
        fuller = wordy & wide_enough & (head.index < found)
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
    """Leave out totals and closing notes. A row that only might be one stays, and is reported."""
    labelled, repeated = np.zeros((2, len(body)), dtype=bool)
    for _, cells in body.iloc[:, :3].items():
        codes, words = pd.factorize(cells)
        is_label = _are_total_labels(pd.Series(words, dtype="string[pyarrow]"))
        labelled |= is_label[codes]
        repeated |= (is_label & (np.bincount(codes, minlength=len(words)) > 1))[codes]
    end = len(body)
    while end > 1 and ((labelled & ~repeated)[end - 1] or _is_note(body, end - 1)):
        end -= 1
    dropped = np.arange(len(body)) >= end
    if labelled.any():
        # A supplier can be called Total. A sum leaves cells empty, or says more than that word.
        filled = body != ""
        has_gaps = (~filled[labelled] & filled[~labelled].all()).any(axis=1)
        is_bare = body[labelled].map(lambda word: word.casefold() == "total").any(axis=1)
        dropped[labelled] |= (has_gaps | ~is_bare).to_numpy()
    if dropped.any():
        lines = counted(dropped.sum(), "line{s} of totals or notes")
        warn(f"Left out {lines} (row {listed(body.index[dropped])}).")
    if (kept := labelled & ~dropped).any():
        warn(f"Row {listed(body.index[kept])} may hold totals, but is kept as data. Check it.")
    return body.index[~dropped]


def _are_total_labels(words: pd.Series) -> np.ndarray:
    """'Total' and its like, alone or beside another of the column's values, as in 'Pump Total'."""
    some = words[words.str.contains(_TOTAL, case=False)].astype(object)
    rest = some.str.replace(_TOTAL, "", case=False, regex=True).str.strip(" :")
    return words.index.isin(some.index[(rest == "") | rest.isin(words) | rest.str.isdigit()])


def _is_note(body: pd.DataFrame, position: int) -> bool:
    row = body.iloc[position]
    cells = row[row != ""]
    if len(cells) == len(row):
        return False
    if text := [cell for cell in cells if not _NUMBER.fullmatch(cell)]:
        apart = body.index[position] > body.index[position - 1] + 1
        is_total = len(text) == 1 and re.match(_TOTAL, text[0], re.IGNORECASE)
        return bool(is_total) or (len(cells) == 1 and (apart or text[0].startswith("#")))
    # With no label, only its being the sum of the rows above marks a line of totals.
    above = body.iloc[:position][cells.index].apply(pd.to_numeric, errors="coerce")
    sums = np.isclose(above.sum(), pd.to_numeric(cells, errors="coerce").astype(float))
    return bool((sums & (above > 0).sum().gt(2)).all())
