"""Put each group's answers beside its rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.blocks import by_rows
from pandas_lognormal.distributions.law import Law
from pandas_lognormal.estimation.estimates import Status
from pandas_lognormal.inference.band import reliability_band
from pandas_lognormal.inference.level import Level
from pandas_lognormal.lifedata.ages import read_ages
from pandas_lognormal.lifedata.columns import ColumnLike, find_or_repeat, with_columns
from pandas_lognormal.results.conditions import at_rows_own_stress
from pandas_lognormal.results.fitted import Fitted, status_names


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


def augment(
    fitted: Fitted, frame: pd.DataFrame, codes: Ints, ages: Floats, request: Request
) -> pd.DataFrame:
    """Add the columns, given each row's group (-1 if unknown) and age."""
    if fitted.needs_condition:
        fitted, codes = at_rows_own_stress(fitted, frame, codes, request.confidence is not None)
    law = padded_law(fitted)
    with np.errstate(all="ignore"):
        life = law.quantile(np.array(1 - request.life))
    columns: dict[str, Any] = {name: padded(v)[codes] for name, v in fitted.parameters().items()}
    columns["reliability"] = at_rows(law, codes, "reliability", ages)
    columns["hazard"] = at_rows(law, codes, "hazard", ages)
    columns["reliable_life"] = life[codes]
    if request.mission is not None:
        column = find_or_repeat(frame, request.mission, "mission")
        missions = read_ages({"time": column}, fitted.layout.unit)
        columns["mission_reliability"] = at_rows(
            law, codes, "conditional_reliability", missions, ages
        )
    if request.confidence is not None:
        columns |= _bounds(fitted, codes, ages, request.life, Level.of(request.confidence))
    columns["fit_status"] = status_names(
        padded(fitted.estimates.status, Status.unknown_group)[codes]
    )
    return with_columns(frame, columns, request.prefix)


def _bounds(
    fitted: Fitted, codes: Ints, ages: Floats, life: float, level: Level
) -> dict[str, Floats]:
    fitted.bounds.require("auto")
    (known,) = np.nonzero(codes >= 0)
    present, position = np.unique(codes[known], return_inverse=True)
    reliability, lives = np.full((2, 2, len(codes)), np.nan)
    reliability[:, known] = reliability_band(fitted.bounds, codes[known], ages[known], level)
    shares = [np.full(len(present), life)]
    lives[:, known] = fitted.bounds.on("reliable_life", present, shares, level)[0][:, position]
    return {
        f"{name}_{side}": values
        for name, pair in (("reliability", reliability), ("reliable_life", lives))
        for side, values in zip(("lower", "upper"), pair, strict=True)
    }


def at_rows(law: Law, codes: Ints, method: str, *arguments: Floats) -> Floats:
    """A method of each row's own group, at that row's arguments."""

    def block(rows: slice) -> Floats:
        return getattr(law.take(codes[rows]), method)(*(values[rows] for values in arguments))

    return by_rows(block, len(codes))


def padded_law(fitted: Fitted) -> Law:
    return type(fitted.law)(*map(padded, vars(fitted.law).values()))


def padded(by_group: Any, unknown: Any = np.nan) -> Any:
    """With one more item, which the code -1 picks."""
    return np.append(by_group, unknown)
