"""What the conversions share: the status column, the standard columns and the one warning."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Mask
from pandas_lognormal.exceptions import counted, located, warn
from pandas_lognormal.lifedata.columns import ColumnLike, find_or_repeat, with_columns
from pandas_lognormal.lifedata.status import Outcomes, read_status


class Notes:
    """What a conversion decided about awkward rows."""

    def __init__(self, index: pd.Index) -> None:
        self._index = index
        self._notes: list[str] = []

    def add(self, rows: Any, noun: str, fate: str) -> None:
        """`rows` is a mask of the frame's rows, or their positions."""
        marked = np.zeros(len(self._index), dtype=bool)
        marked[rows] = True
        if marked.any():
            self._notes.append(
                f"{counted(marked.sum(), noun)} ({located(self._index, marked)}): {fate}"
            )

    def report(self) -> None:
        if self._notes:
            warn(f"Of {counted(len(self._index), 'row')}: {'; '.join(self._notes)}.")


def read_outcomes(frame: pd.DataFrame, failed: ColumnLike) -> tuple[Outcomes, Any]:
    """Each row's status, all failures by default, and the label of the column that gave it."""
    column = find_or_repeat(frame, True if failed is None else failed, "failed")
    return read_status(column), column.source


def with_lives(
    frame: pd.DataFrame, columns: dict[str, Any], prefix: str, status_label: Any = None
) -> pd.DataFrame:
    """Add the standard columns. Only the column given as `failed=` may be replaced."""
    if isinstance(status_label, str) and status_label == prefix + "failed" in frame.columns:
        frame = frame.drop(columns=status_label)
    return with_columns(frame, columns, prefix)


def status_column(failed: Mask, unknown: Mask) -> Any:
    return pd.arrays.BooleanArray(failed, unknown) if unknown.any() else failed
