"""Take the labels off numbers, arrays and Series, and put them back on a result."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import listed
from pandas_lognormal.numerics.arrays import Floats, Mask, Values

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


def as_floats(name: str, value: Values) -> Floats:
    """Numbers as a float array. Dates, durations and text are refused, never cast."""
    if isinstance(value, pd.DataFrame):
        raise TypeError(f"{name} must be a number, an array or a Series; got a DataFrame.")
    if isinstance(value, pd.Series | pd.Index) and value.dtype.kind in "iuf":
        return value.to_numpy(dtype=float, na_value=np.nan)
    array = np.asarray(value)
    if array.dtype.kind in "iuf":
        return array.astype(float, copy=False)
    kind = pd.api.types.infer_dtype(array.ravel(), skipna=True)
    if value is not None and (kind in _NUMERIC or pd.isna(array).all()):
        return np.where(pd.isna(array), np.nan, array.astype(object)).astype(float)
    advice = ""
    if kind.startswith("timedelta"):
        advice = " Divide by the unit of time, as in `age / pd.Timedelta(hours=1)`."
    raise TypeError(f"{name} must be numeric; got {'None' if value is None else kind}.{advice}")


def broadcast(formula: Callable[..., Floats], result: str | None, **inputs: Values) -> Values:
    """Apply a formula to the inputs as arrays: a Series in gives a Series out, index kept."""
    index, arrays = unlabel(inputs)
    with np.errstate(all="ignore"):
        return label(formula(*arrays), index, result)


def unlabel(inputs: dict[str, Values]) -> tuple[pd.Index | None, list[Floats]]:
    """The inputs as arrays in the order of the first Series among them, and its index."""
    index = next((v.index for v in inputs.values() if isinstance(v, pd.Series)), None)
    return index, [as_floats(name, _aligned(name, v, index)) for name, v in inputs.items()]


def label(values: Floats, index: pd.Index | None, name: str | None) -> Values:
    if index is None:
        return float(values) if np.ndim(values) == 0 else values
    if np.shape(values) not in {(), (len(index),)}:
        raise ValueError(
            f"A result of shape {np.shape(values)} does not fit a Series of {len(index)} values. "
            "Pass arrays throughout, with .to_numpy(), to broadcast in more dimensions."
        )
    return pd.Series(values, index=index, name=name, dtype=float, copy=True)


def require(name: str, values: Floats, wrong: Mask, rule: str) -> None:
    """Raise where values break a rule. NaN breaks none: it stands for "no estimate"."""
    if np.any(wrong):
        found = np.broadcast_to(values, np.shape(wrong))[wrong]
        raise ValueError(f"{name} must be {rule}; got {listed(found)}.")


def require_probability(name: str, p: Floats) -> None:
    require(name, p, (p < 0) | (p > 1), "a share between 0 and 1 (90 % is 0.90)")


def require_positive(name: str, values: Floats) -> None:
    require(name, values, (values <= 0) | np.isinf(values), "positive and finite")


def require_duration(name: str, values: Floats) -> None:
    require(name, values, values < 0, "zero or more")


def _aligned(name: str, value: Values, index: pd.Index | None) -> Values:
    if index is None or not isinstance(value, pd.Series) or value.index.equals(index):
        return value
    if index.is_unique and len(value) == len(index) and index.isin(value.index).all():
        return value.reindex(index)
    raise ValueError(
        f"{name} is a Series whose labels differ from those of the other Series in this call. "
        "Give them the same index, or use .to_numpy() to match them by position."
    )
