"""Put each group's answers beside its rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.fitted.placement import Placement, at_rows, padded
from pandas_lognormal.fitted.record import Fitted, status_names
from pandas_lognormal.inference.band import reliability_band
from pandas_lognormal.inference.level import Level
from pandas_lognormal.lifedata.ages import find_times, read_ages
from pandas_lognormal.lifedata.columns import ColumnLike, find_or_repeat, with_columns

_MOST_ROWS_SOLVED = 2_000_000, 30  # for bounds at every stress: outright, and for each row


@dataclass(frozen=True)
class Request:
    """Which columns `augment` is to add."""

    life: float = 0.90
    mission: ColumnLike = None
    confidence: float | None = None
    prefix: str = ""

    def __post_init__(self) -> None:
        if not pd.api.types.is_number(self.life) or not 0 < self.life < 1:
            raise ValueError(
                "life must be the share that survives, between 0 and 1 (0.90 is B10); "
                f"got {self.life!r}."
            )
        if self.confidence is not None:
            Level.of(self.confidence)
        if not isinstance(self.prefix, str):
            raise TypeError(f"prefix must be text; got {self.prefix!r}.")


@singledispatch
def score(frame: Any, fitted: Fitted, time: ColumnLike, request: Request) -> Any:
    """`augment` for any frame that has the keys. Other kinds of frame register their own way."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"augment takes a DataFrame; got {type(frame).__name__}. "
            "For a Dask one, first import pandas_lognormal.dask."
        )
    layout = fitted.layout
    ages = read_ages(find_times(frame, time, layout), layout.unit, layout.errors)
    return augment(fitted, frame, layout.whole[0].locate(frame), ages, request)


def augment(
    fitted: Fitted, frame: pd.DataFrame, codes: Ints, ages: Floats, request: Request
) -> pd.DataFrame:
    """Add the columns, given each row's group (-1 if unknown) and age."""
    placement = Placement.of(fitted, frame, codes)
    law, codes = placement.law, placement.codes
    parameters = {} if fitted.layout.by_mode else placement.fitted.parameters()
    columns: dict[str, Any] = {name: padded(values)[codes] for name, values in parameters.items()}
    columns["reliability"] = at_rows(law, codes, "reliability", ages)
    columns["hazard"] = at_rows(law, codes, "hazard", ages)
    columns["reliable_life"] = placement.life(request.life)
    if request.mission is not None:
        column = find_or_repeat(frame, request.mission, "mission")
        missions = read_ages({"time": column}, fitted.layout.unit)
        columns["mission_reliability"] = at_rows(
            law, codes, "conditional_reliability", missions, ages
        )
    if request.confidence is not None:
        columns |= _bounds(placement, ages, request.life, Level.of(request.confidence))
    columns["fit_status"] = status_names(placement.status())
    return with_columns(frame, columns, request.prefix)


def _bounds(placement: Placement, ages: Floats, life: float, level: Level) -> dict[str, Floats]:
    bounds, codes = _with_data(placement).bounds, placement.codes
    (known,) = np.nonzero(codes >= 0)
    present, position = np.unique(codes[known], return_inverse=True)
    reliability, lives = np.full((2, 2, len(codes)), np.nan)
    reliability[:, known] = reliability_band(bounds, codes[known], ages[known], level)
    shares = [np.full(len(present), life)]
    lives[:, known] = bounds.on("reliable_life", present, shares, level)[0][:, position]
    return {
        f"{name}_{side}": values
        for name, pair in (("reliability", reliability), ("reliable_life", lives))
        for side, values in zip(("lower", "upper"), pair, strict=True)
    }


def _with_data(placement: Placement) -> Fitted:
    source = placement.source
    if source.layout.by_mode:
        raise ValueError(
            "confidence= has no bounds for several failure modes together. fit.interval bounds "
            "each mode; for the whole unit, fit without failure_mode=."
        )
    source.bounds.require("auto")
    if placement.x is None:
        return source
    sample = source.rows("confidence=")
    outright, each = _MOST_ROWS_SOLVED
    if sample.segments.sizes[placement.origins].sum() > outright + each * sample.segments.rows:
        raise ValueError(
            f"confidence= would solve the whole model at {len(placement.origins):,} distinct "
            "stresses. Round the stresses, or ask fit.at(...).interval for those that matter."
        )
    return replace(placement.fitted, sample=sample.take(placement.origins))
