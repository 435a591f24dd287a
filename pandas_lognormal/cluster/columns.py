"""Turn the column arguments of a call on a Dask frame into labels of that frame, lazily."""

from __future__ import annotations

import re
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.base import tokenize

from pandas_lognormal.lifedata.columns import LOST, find, has_label, is_expression
from pandas_lognormal.lifedata.groups import Key


class Labeller:
    """Holds a frame, and adds a temporary column for each argument that is computed."""

    def __init__(self, frame: dd.DataFrame) -> None:
        self.frame, self.empty = frame, empty_like(frame)
        #: The frame's own columns that are needed, and the temporary ones.
        self.used: list[Any] = []
        self.added: list[str] = []

    def label(self, spec: Any, role: str) -> tuple[Any, Key]:
        """A label or a constant to use in its place; and its name and source, for a later frame."""
        if isinstance(spec, pd.Grouper):
            if spec.freq is not None or spec.key is None:
                raise ValueError(
                    "On Dask, a pd.Grouper can only name a column, since each partition would "
                    "place its own periods. Assign the period as a column, with .dt.to_period."
                )
            spec = spec.key
        if is_expression(spec):
            if re.search(r"\.\w+\(", repr(spec)):
                raise ValueError(
                    f"On Dask, {role}={spec!r} would see one partition at a time. "
                    "Write it as a function of the frame, which sees them all."
                )
            column = find(self.empty, spec, role)
            if not is_expression(column.source):
                return self.label(column.source, role)
            values = self.frame.map_partitions(_evaluate, _Opaque(spec), meta=column.values)
            return self._add(values, role), Key(column.name, spec)
        if callable(spec) or isinstance(spec, dd.Series | dd.Index):
            values = spec(self.frame) if callable(spec) else spec
            if isinstance(values, dd.Series | dd.Index):
                is_own = (
                    not callable(spec)
                    and has_label(self.empty, values.name)
                    and _same(self.frame, values)
                )
                if is_own:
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
        if has_label(self.empty, spec) and spec in self.empty.columns:
            self.used.append(spec)
        return spec, Key(spec, spec if has_label(self.empty, spec) else LOST)

    def key(self, spec: Any) -> tuple[Any, Key]:
        """As `label`, but always a column, since a shuffle needs one."""
        label, key = self.label(spec, "by")
        if label not in self.frame.columns:
            find(self.empty, label, "by")  # raises, unless it is the index
            label = self._add(self.frame.index.to_series(), "by")
        return label, key

    def _add(self, values: Any, role: str) -> str:
        label = f"{role}= ({len(self.added) + 1})"
        self.frame = self.frame.assign(**{label: values})
        self.added.append(label)
        return label


def empty_like(frame: dd.DataFrame) -> pd.DataFrame:
    """The frame's columns and index with no rows, found without computing anything."""
    return dd.utils.make_meta(frame)


def _same(frame: dd.DataFrame, values: Any) -> bool:
    return values.name in frame.columns and tokenize(frame[values.name]) == tokenize(values)


class _Opaque:
    """Keeps Dask from comparing or calling an expression, which would only build another."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __dask_tokenize__(self) -> str:
        return repr(self.expression)


def _evaluate(partition: pd.DataFrame, held: _Opaque) -> pd.Series:
    return find(partition, held.expression, "a column").values
