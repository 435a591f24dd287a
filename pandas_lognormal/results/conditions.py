"""A stress fit at given conditions: one for each group, or one for each row of a frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.distributions.broadcasting import as_floats, require
from pandas_lognormal.estimation.regression import moved
from pandas_lognormal.exceptions import listed
from pandas_lognormal.lifedata.groups import group_rows
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.lifedata.stress import offset, read_stresses
from pandas_lognormal.results.fitted import Fitted
from pandas_lognormal.results.query import by_group

_MOST_ROWS_SOLVED = 2_000_000, 30  # for bounds at every row's stress: outright, and for each row


def read_condition(fitted: Fitted, condition: Any) -> Floats:
    """The x of each stress for each group, from {column: a number or a Series by group}."""
    stress, groups = fitted.model.stress, fitted.layout.groups
    columns = list(dict.fromkeys(relationship.column for relationship in stress))
    if not isinstance(condition, Mapping) or set(condition) != set(columns):
        raise ValueError(
            f"A condition is a dict with a value for each of {listed(columns)}; got {condition!r}."
        )
    rows = []
    for relationship in stress:
        name, given = repr(relationship.column), condition[relationship.column]
        values = (
            by_group(name, given, groups)
            if isinstance(given, pd.Series)
            else as_floats(name, given)
        )
        if values.ndim and not isinstance(given, pd.Series):
            raise ValueError(f"Give {name} one value, or a Series by group; for many, use augment.")
        rows.append(np.broadcast_to(relationship._x(values), len(groups)))
        require(name, values, ~np.isfinite(relationship._x(values)), relationship._rule)
    return np.array(rows)


def at_condition(fitted: Fitted, x: Floats) -> Fitted:
    stress, old = fitted.model.stress, fitted.use
    step, rise = (
        (x, offset(stress, x))
        if old is None
        else (x - old, offset(stress, x) - offset(stress, old))
    )
    estimates = moved(fitted.estimates, step, rise)
    return replace(fitted, estimates=estimates, use=x, saved_oldest=None)


def row_stresses(fitted: Fitted, frame: pd.DataFrame) -> Floats:
    """An impossible stress raises, unless the fit itself left such rows out."""
    return read_stresses(frame, fitted.model.stress, Screen(frame.index, fitted.layout.errors))


def at_rows_own_stress(
    fitted: Fitted, frame: pd.DataFrame, codes: Ints, with_data: bool
) -> tuple[Fitted, Ints]:
    """A fit with a group for each (group, stress) among the rows, and each row's place in it."""
    x = row_stresses(fitted, frame)
    # A missing stress is a condition too, so that its rows keep their group's status.
    keys = pd.DataFrame(
        np.vstack([np.where(codes < 0, np.nan, codes), np.nan_to_num(x, nan=np.inf)]).T
    )
    places, found = group_rows(keys, [keys[k] for k in keys])
    groups, *levels = found.index.to_frame().to_numpy(dtype=float).T
    groups, use, sample = groups.astype(np.intp), np.where(np.isinf(levels), np.nan, levels), None
    if with_data and fitted.sample is not None:
        outright, each = _MOST_ROWS_SOLVED
        if (
            fitted.sample.segments.sizes[groups].sum()
            > outright + each * fitted.sample.segments.rows
        ):
            raise ValueError(
                f"confidence= would solve the whole model at {len(groups):,} distinct stresses. "
                "Round the stresses, or ask fit.at(...).interval for those that matter."
            )
        sample = fitted.sample.take(groups)
    spread_out = replace(fitted, estimates=fitted.estimates.take(groups), sample=sample)
    return at_condition(spread_out, use), places
