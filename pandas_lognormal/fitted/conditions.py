"""A stress fit at given conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats
from pandas_lognormal.distributions.broadcasting import as_floats, require
from pandas_lognormal.estimation.regression import moved
from pandas_lognormal.exceptions import listed
from pandas_lognormal.fitted.query import by_group
from pandas_lognormal.fitted.record import Fitted
from pandas_lognormal.lifedata.stress import offset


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
