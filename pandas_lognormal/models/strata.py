"""Which distribution each row of a frame follows: its group's modes, at its own stress."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lognormal.distributions.competing import Competing
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Status
from pandas_lognormal.lifedata.groups import group_rows
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.models.base import Model
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_rows
from pandas_lognormal.numerics.segments import Segments


@dataclass(frozen=True)
class Strata:
    """A stratum is the rows of one group at one stress. Without stresses, it is the group."""

    source: Model
    #: Each row's stratum, or -1. Strata are sorted by group.
    codes: Ints
    #: Each stratum's group, before any split by failure mode.
    groups: Ints
    #: Each stratum's failure modes (one, if none were named); and the fit's row for each mode.
    modes: Segments
    fit_rows: Ints
    #: Each mode's x, where the rows have their own stresses.
    x: Floats | None

    @classmethod
    def of(cls, model: Model, frame: pd.DataFrame, codes: Ints) -> Strata:
        """`codes` is each row's group among `model.layout.unit_groups`."""
        groups, x = np.arange(len(model.layout.modes)), None
        by_row = model.read_conditions(frame, Screen(frame.index, model.layout.errors))
        if by_row is not None:
            # A missing stress is a stratum too, so that its rows keep their group's status.
            keys = [np.where(codes < 0, np.nan, codes), *np.nan_to_num(by_row, nan=np.inf)]
            codes, strata = group_rows(frame, keys)
            found = strata.index.to_frame().to_numpy(dtype=float).T
            groups, x = found[0].astype(np.intp), np.where(np.isinf(found[1:]), np.nan, found[1:])
        modes, fit_rows = model.layout.modes.take(groups)
        return cls(model, codes, groups, modes, fit_rows, None if x is None else modes.spread(x))

    @cached_property
    def model(self) -> Model:
        """A model with a row for each mode of each stratum."""
        return self.source if self.x is None else self.source.at_conditions(self.fit_rows, self.x)

    @cached_property
    def curve(self) -> LifeCurve | Competing:
        """Each stratum's life, and after them a NaN one, which the code -1 picks."""
        curve = type(self.model.curve)(*map(padded, vars(self.model.curve).values()))
        if not self.source.layout.by_mode:
            return curve
        return Competing(curve, Segments(padded(self.modes.sizes, 1)))

    def status(self) -> Ints:
        status = worst_status(self.source.estimates.status[self.fit_rows], self.modes)
        return padded(status, Status.unknown_group)[self.codes]

    def life(self, share: float) -> Floats:
        with np.errstate(all="ignore"):
            return self.curve.quantile(np.array(1 - share))[self.codes]


def at_rows(curve: LifeCurve | Competing, codes: Ints, method: str, *arguments: Floats) -> Floats:
    """A method of each row's own life, at that row's arguments."""

    def block(rows: slice) -> Floats:
        return getattr(curve.take(codes[rows]), method)(*(values[rows] for values in arguments))

    return by_rows(block, len(codes))


def worst_status(status: Ints, modes: Segments) -> Ints:
    """Of each unit's modes: the status of one with no estimate, else pooled if any is, else ok."""
    rank = np.where(status == Status.pooled, 0.5, status)
    worst = np.maximum(modes.max(rank), 0)
    return np.where(worst == 0.5, Status.pooled, worst).astype(int)


def padded(by_group: Floats, unknown: float = np.nan) -> Floats:
    """With one more item, which the code -1 picks."""
    return np.append(by_group, unknown)
