"""Lay a method's arguments out against the groups, and label the answers as `quantile` does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lognormal.distributions.base import nested
from pandas_lognormal.distributions.broadcasting import as_floats, unlabel
from pandas_lognormal.lifedata.groups import Groups
from pandas_lognormal.lifedata.lives import Layout
from pandas_lognormal.lifedata.numbers import content, decategorised
from pandas_lognormal.lifedata.units import in_unit
from pandas_lognormal.numerics.arrays import Floats, Ints, Values

_TIMES = {"t", "age", "mission"}


@dataclass(frozen=True)
class Query:
    """One question for each item: which group, at which arguments. No index means a scalar."""

    groups: Ints
    arguments: list[Floats]
    index: pd.Index | None

    @classmethod
    def of(cls, layout: Layout, **given: Values) -> Query:
        groups = layout.groups
        for name, value in given.items():
            if hasattr(value, "npartitions"):
                raise TypeError(f"{name} is a Dask collection. For a value by row, use augment.")
        given = {n: as_time(n, v, layout.unit) if n in _TIMES else v for n, v in given.items()}
        if not groups.keys and any(isinstance(value, pd.Series) for value in given.values()):
            index, arrays = unlabel(given)
            assert index is not None
            arguments = [np.broadcast_to(array, len(index)) for array in arrays]
            return cls(np.zeros(len(index), dtype=np.intp), arguments, index)

        lists: dict[str, Floats] = {}
        grid = []
        for name, value in given.items():
            if isinstance(value, pd.Series):
                grid.append(by_group(name, value, groups)[:, None])
                continue
            grid.append(as_floats(name, value))
            if grid[-1].ndim:
                lists[name] = grid[-1]
        points = _points(lists)
        shape = len(groups), 1 if points is None else len(points)
        if groups.keys:
            index = groups.index.copy() if points is None else nested(groups.index, points)
        else:
            index = points
        arguments = [np.broadcast_to(array, shape).ravel() for array in grid]
        return cls(np.arange(shape[0]).repeat(shape[1]), arguments, index)

    def answer(self, values: Floats, name: str) -> Values:
        if self.index is None:
            return float(values[0])
        return pd.Series(values, index=self.index, name=name, copy=True)


def as_time(name: str, value: Values, unit: str | None) -> Values:
    """Durations as numbers in the fit's unit; anything else as it is."""
    if isinstance(value, pd.Series):
        if content(value) != "duration":
            return value
        return pd.Series(in_unit(decategorised(value), unit, name), index=value.index)
    array = np.asarray(value)
    if array.dtype.kind not in "mO" or content(flat := pd.Series(array.ravel())) != "duration":
        return value
    return in_unit(flat, unit, name).reshape(array.shape)


def by_group(name: str, values: pd.Series, groups: Groups) -> Floats:
    """A Series as one number for each group, if its index is named as the keys are."""
    return as_floats(name, values.iloc[groups.positions_in(values.index, name)])


def _points(lists: dict[str, Floats]) -> pd.Index | None:
    if not lists:
        return None
    if len({array.shape for array in lists.values()}) > 1 or any(
        a.ndim > 1 for a in lists.values()
    ):
        shapes = ", ".join(f"{name} {array.shape}" for name, array in lists.items())
        raise ValueError(f"Give numbers, or flat lists of one length; got shapes {shapes}.")
    if len(lists) == 1:
        ((name, array),) = lists.items()
        return pd.Index(array, name=name, copy=True)
    return pd.MultiIndex.from_arrays(list(lists.values()), names=list(lists))
