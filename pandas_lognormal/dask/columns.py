"""Turn the column arguments of a call on a Dask frame into labels of that frame, lazily."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, cast

import dask.dataframe as dd
import pandas as pd
from dask.base import tokenize

from pandas_lognormal.dask.expressions import Sealed, evaluate, require_row_by_row
from pandas_lognormal.exceptions import LifeDataError
from pandas_lognormal.lifedata.columns import LOST, ColumnLike, find, has_label, is_expression
from pandas_lognormal.lifedata.groups import Key


class Labeller:
    """Holds a frame, and adds a temporary column for each argument that is computed."""

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame, self.empty = frame, empty_like(frame)
        self._used: list[Hashable] = []
        self._computed: dict[str, dd.Series] = {}

    @property
    def added(self) -> dict[str, Hashable]:
        """The label of each temporary column, and the name by which the caller knows it."""
        return {label: values.name for label, values in self._computed.items()}

    def whole(self) -> dd.DataFrame:
        return self._extended(self._frame)

    def needed(self) -> dd.DataFrame:
        return self._extended(self._frame[list(dict.fromkeys(self._used))])

    def label(self, spec: ColumnLike, role: str) -> tuple[Hashable, Key]:
        """A label or a constant to use in its place; and its name and source, for a later frame."""
        if isinstance(spec, pd.Grouper):
            spec = self._grouper_label(spec)
        if is_expression(spec):
            require_row_by_row(spec, role)
            column = find(self.empty, spec, role)
            if not is_expression(column.source):
                return self.label(column.source, role)
            values = self._frame.map_partitions(evaluate, Sealed(spec), meta=column.values)
            return self._add(values, role), Key(column.name, spec)
        if callable(spec) or isinstance(spec, dd.Series | dd.Index):
            values = spec(self._frame) if callable(spec) else spec
            if isinstance(values, dd.Series | dd.Index):
                if not callable(spec) and self._is_own(values):
                    return self.label(values.name, role)
                return self._add(values, role), Key(values.name, spec if callable(spec) else LOST)
            spec = values
        if not (pd.api.types.is_scalar(spec) or isinstance(spec, tuple)):
            raise TypeError(
                f"On Dask, {role}= takes a label, a Dask Series or a function of the frame; "
                f"got {type(spec).__name__}."
            )
        if isinstance(spec, str | tuple):
            find(self.empty, spec, role)  # raises for a wrong label, while all columns are in view
        label = cast(Hashable, spec)
        if has_label(self.empty, label) and label in self.empty.columns:
            self._used.append(label)
        return label, Key(label, label if has_label(self.empty, label) else LOST)

    def key(self, spec: ColumnLike) -> tuple[Hashable, Key]:
        """As `label`, but always a column, since a shuffle needs one."""
        label, key = self.label(spec, "by")
        if label not in self.empty.columns and label not in self._computed:
            level = find(self.empty, label, "by").values  # raises, unless it is in the index
            values = self._frame[[]].map_partitions(evaluate, Sealed(label), meta=level)
            label = self._add(values, "by")
        return label, key

    def _grouper_label(self, grouper: pd.Grouper) -> Hashable:
        label: Any = grouper.level if grouper.key is None else grouper.key
        if grouper.freq is not None or not grouper.dropna or not has_label(self.empty, label):
            raise ValueError(
                "On Dask, a pd.Grouper can only name a column or an index level. Each partition "
                "would place its own periods, so assign those as a column, with .dt.to_period."
            )
        return label

    def _is_own(self, values: dd.Series) -> bool:
        return (
            has_label(self.empty, values.name)
            and values.name in self.empty.columns
            and tokenize(self._frame[values.name]) == tokenize(values)
        )

    def _add(self, values: dd.Series, role: str) -> str:
        if values.divisions != self._frame.divisions:
            raise _unpaired(f"{role}=")
        label = f"{role}= ({len(self._computed) + 1})"
        self._computed[label] = values.to_series() if isinstance(values, dd.Index) else values
        return label

    def _extended(self, frame: dd.DataFrame) -> dd.DataFrame:
        # Not by `assign`, which aligns on the index with a shuffle. Where labels repeat, as they
        # do after reading several files, that puts values beside the wrong rows in silence.
        if not self._computed:
            return frame
        labels, columns = tuple(self._computed), self._computed.values()
        meta = _paired(empty_like(frame), *map(dd.utils.make_meta, columns), labels=labels)
        return dd.map_partitions(_paired, frame, *columns, labels=labels, meta=meta)


def empty_like(frame: dd.DataFrame) -> pd.DataFrame:
    """The frame's columns and index with no rows, found without computing anything."""
    return dd.utils.make_meta(frame)


def _paired(partition: pd.DataFrame, *columns: pd.Series, labels: tuple[str, ...]) -> pd.DataFrame:
    for label, values in zip(labels, columns, strict=True):
        if not values.index.equals(partition.index):
            raise _unpaired(label.split()[0])
        partition = partition.assign(**{label: values.array})
    return partition


def _unpaired(argument: str) -> LifeDataError:
    return LifeDataError(
        f"The Dask Series for {argument} does not have the frame's rows, partition for partition, "
        "so it cannot be matched to them. Compute it from this frame with no filter, shuffle or "
        "repartition, or merge it into the frame on a key and give its label."
    )
