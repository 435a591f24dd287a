"""Group by calendar period, as `pd.Grouper(freq=...)` does, in a way that can be repeated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from pandas_lognormal.numerics.arrays import Ints

_SETTINGS = ("freq", "closed", "label", "origin", "offset")


@dataclass(frozen=True)
class Periods:
    """A time Grouper's settings, and the earliest date that it saw.

    pandas starts periods such as "7D" or "2MS" from the earliest date. Keeping that date lets
    a later frame fall into the same periods.
    """

    settings: dict[str, Any]
    earliest: pd.Timestamp | str | None

    @classmethod
    def of(cls, grouper: pd.Grouper, dates: pd.Series) -> Periods:
        return cls({name: getattr(grouper, name) for name in _SETTINGS}, dates.min())

    def to_text(self) -> dict[str, str | None]:
        values = {**self.settings, "freq": self.settings["freq"].freqstr, "earliest": self.earliest}
        return {name: None if pd.isna(value) else str(value) for name, value in values.items()}

    @classmethod
    def from_text(cls, text: dict[str, str | None]) -> Periods:
        settings: dict[str, Any] = {name: text[name] for name in _SETTINGS}
        return cls({**settings, "freq": to_offset(settings["freq"])}, text["earliest"])

    def encode(self, dates: pd.Series) -> tuple[Ints, pd.Index]:
        """Each date's period, -1 for a missing one, and all periods from first to last."""
        present = np.flatnonzero(dates.notna())
        order = present[dates.iloc[present].argsort(kind="stable")]
        in_order = pd.Series(0, index=pd.Index(dates.iloc[order]))
        sizes = in_order.groupby(pd.Grouper(**self.settings)).size()
        codes = np.full(len(dates), -1)
        codes[order] = np.repeat(np.arange(len(sizes)), sizes.to_numpy())
        return codes, sizes.index

    def labels(self, dates: pd.Series) -> pd.Series:
        """Each date's period label, with the periods placed as they first were."""
        dates = dates.reset_index(drop=True)
        if pd.isna(self.earliest) or dates.isna().all():
            return dates
        # Earlier dates would move the periods, so they are labelled apart from the rest.
        anchor = pd.Series([self.earliest]).astype(dates.dtype)
        earlier = dates < anchor[0]
        parts = [
            self._anchored(part, anchor) for part in (dates[earlier], dates[~earlier]) if len(part)
        ]
        return pd.concat(parts).sort_index()

    def _anchored(self, dates: pd.Series, anchor: pd.Series) -> pd.Series:
        codes, periods = self.encode(pd.concat([anchor, dates], ignore_index=True))
        return pd.Series(periods).reindex(codes[1:]).set_axis(dates.index)
