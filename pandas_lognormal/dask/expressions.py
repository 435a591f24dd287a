"""`pd.col` expressions on Dask, which has to evaluate them a partition at a time."""

from __future__ import annotations

import io
import pickle
import re
from dataclasses import dataclass
from typing import Any

import cloudpickle
import pandas as pd

from pandas_lognormal.lifedata.columns import find, is_expression


def require_row_by_row(expression: Any, role: str) -> None:
    """Operators keep to one row. A method, a property or a subscript may look at the others."""
    unquoted = re.sub(r"""'[^']*'|"[^"]*\"""", "", repr(expression))
    if re.search(r"\)[.\[]", unquoted):
        raise ValueError(
            f"On Dask, {role}={expression!r} would see one partition at a time. "
            "Write it as a function of the frame, which sees them all."
        )


@dataclass(frozen=True, eq=False)
class Sealed:
    """Keeps Dask from comparing or calling an expression, which would only build another."""

    spec: object

    def __dask_tokenize__(self) -> str:
        return repr(self.spec)

    def __reduce__(self) -> tuple[object, ...]:
        stream = io.BytesIO()
        _Pickler(stream).dump(self.spec)
        return _unpickled, (stream.getvalue(),)


def evaluate(partition: pd.DataFrame, sealed: Sealed) -> pd.Series:
    return find(partition, sealed.spec, "a column").values


class _Pickler(cloudpickle.Pickler):
    """Plain unpickling asks a still empty expression for `__setstate__`, which never returns."""

    def reducer_override(self, value: Any) -> Any:
        if is_expression(value):
            return _rebuilt, (type(value), vars(value))
        return super().reducer_override(value)


def _rebuilt(kind: type, state: dict[str, object]) -> object:
    expression: object = object.__new__(kind)
    vars(expression).update(state)
    return expression


def _unpickled(data: bytes) -> Sealed:
    return Sealed(pickle.loads(data))
