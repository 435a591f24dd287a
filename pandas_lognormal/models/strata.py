"""Which distribution each row of a frame follows: its group's modes, at its own stress."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.distributions.competing import Competing
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Status
from pandas_lognormal.lifedata.groups import group_rows
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.lifedata.stress import read_stresses
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.regression import at_condition
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_rows
from pandas_lognormal.numerics.segments import Segments


@dataclass(frozen=True)
class Strata:
    """Rows of one group and one stress form a *class*. Classes are sorted by group."""

    source: Model
    #: Each row's class, or -1.
    codes: Ints
    #: Each class's group, before any split by mode.
    groups: Ints
    #: Each class's run of *parts*, one for each mode; and the fit's own group for each part.
    runs: Segments
    origins: Ints
    #: Each part's x, where the rows have their own stresses.
    x: Floats | None

    @classmethod
    def of(cls, model: Model, frame: pd.DataFrame, codes: Ints) -> Strata:
        """`codes` is each row's group among `fitted.layout.whole`."""
        modes = model.layout.whole[1]
        groups, x = np.arange(len(modes)), None
        if model.needs_condition:
            by_row = read_stresses(
                frame, model.options.stress, Screen(frame.index, model.layout.errors)
            )
            # A missing stress is a class too, so that its rows keep their group's status.
            keys = [np.where(codes < 0, np.nan, codes), *np.nan_to_num(by_row, nan=np.inf)]
            codes, by_stratum = group_rows(frame, keys)
            found = by_stratum.index.to_frame().to_numpy(dtype=float).T
            groups, x = found[0].astype(np.intp), np.where(np.isinf(found[1:]), np.nan, found[1:])
        runs, origins = modes.take(groups)
        return cls(model, codes, groups, runs, origins, None if x is None else runs.spread(x))

    @cached_property
    def model(self) -> Model:
        """A fit with a group for each part. It has the data only where the parts are its groups."""
        if self.x is None:
            return self.source
        parts = replace(
            self.source, estimates=self.source.estimates.take(self.origins), sample=None
        )
        return at_condition(parts, self.x)

    @cached_property
    def curve(self) -> LifeCurve | Competing:
        """Each class's life, and after them a NaN one, which the code -1 picks."""
        curve = type(self.model.curve)(*map(padded, vars(self.model.curve).values()))
        return (
            Competing(curve, Segments(padded(self.runs.sizes, 1)))
            if self.source.layout.by_mode
            else curve
        )

    def status(self) -> Ints:
        return padded(
            worst_status(self.source.estimates.status[self.origins], self.runs),
            Status.unknown_group,
        )[self.codes]

    def life(self, share: float) -> Floats:
        with np.errstate(all="ignore"):
            return self.curve.quantile(np.array(1 - share))[self.codes]


def at_rows(curve: LifeCurve | Competing, codes: Ints, method: str, *arguments: Floats) -> Floats:
    """A method of each row's own life, at that row's arguments."""

    def block(rows: slice) -> Floats:
        return getattr(curve.take(codes[rows]), method)(*(values[rows] for values in arguments))

    return by_rows(block, len(codes))


def worst_status(status: Ints, runs: Segments) -> Ints:
    """Of each run of modes: the status of one with no estimate, else pooled if any is, else ok."""
    rank = np.where(status == Status.pooled, 0.5, status)
    worst = np.maximum(runs.max(rank), 0)
    return np.where(worst == 0.5, Status.pooled, worst).astype(int)


def padded(by_group: Any, unknown: Any = np.nan) -> Any:
    """With one more item, which the code -1 picks."""
    return np.append(by_group, unknown)
