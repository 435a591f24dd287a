"""A stress fit at given conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.distributions.broadcasting import as_floats, require
from pandas_lognormal.estimation.regression import moved
from pandas_lognormal.exceptions import listed
from pandas_lognormal.lifedata.query import by_group
from pandas_lognormal.lifedata.stress import offset
from pandas_lognormal.models.base import Model
from pandas_lognormal.numerics.arrays import Floats


def read_condition(model: Model, condition: Any) -> Floats:
    """The x of each stress for each group, from {column: a number or a Series by group}."""
    stress, groups = model.options.stress, model.layout.groups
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


def at_condition(model: Model, x: Floats) -> Model:
    stress, old = model.options.stress, model.use
    step, rise = (
        (x, offset(stress, x))
        if old is None
        else (x - old, offset(stress, x) - offset(stress, old))
    )
    estimates = moved(model.estimates, step, rise)
    return replace(model, estimates=estimates, use=x, saved_oldest=None)
