"""Leave out missing rows and refuse impossible ones, never in silence."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Mask
from pandas_lognormal.exceptions import counted, located, refuse_rows, warn


class Screen:
    """Collects the rows to leave out. Mark the missing ones first: they are not judged further."""

    def __init__(self, index: pd.Index, errors: str = "raise") -> None:
        self._index = index
        self._drops = errors == "drop"
        self._reasons: list[str] = []
        self.keep: Mask = np.ones(len(index), dtype=bool)

    def missing(self, rows: Mask, title: str) -> None:
        self._leave_out(rows, f"{title} is missing in", "row")

    def impossible(self, rows: Mask, title: str, fault: str, remedy: str) -> None:
        if self._drops:
            self._leave_out(rows, f"{title} has", fault)
        elif rows.any():
            way_out = f'{remedy}; to leave such rows out, pass errors="drop".'
            refuse_rows(rows & self.keep, self._index, title, fault, way_out)

    def report(self) -> None:
        """Give the one warning that counts every row left out."""
        if self._reasons:
            lost = len(self.keep) - np.count_nonzero(self.keep)
            total = counted(len(self.keep), "row")
            warn(f"Left out {lost:,} of {total}: {'; '.join(self._reasons)}.")

    def _leave_out(self, rows: Mask, subject: str, noun: str) -> None:
        if rows.any() and (rows := rows & self.keep).any():
            found = counted(np.count_nonzero(rows), noun)
            self._reasons.append(f"{subject} {found} ({located(self._index, rows)})")
            self.keep &= ~rows
