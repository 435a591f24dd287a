"""The one path from a table and keyword arguments to a fit."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from pandas_lognormal.accessors.options import ModelOptions
from pandas_lognormal.exceptions import suggestion
from pandas_lognormal.lifedata.columns import Table
from pandas_lognormal.lifedata.lives import LifeData, read_lives
from pandas_lognormal.lifedata.roles import Roles
from pandas_lognormal.models.base import Model


def sort_options(options: dict[str, Any], *kinds: type) -> list[Any]:
    """Build each kind of option object from the keywords that it owns, and refuse any others."""
    owned = [[field.name for field in fields(kind)] for kind in kinds]
    known = [name for names in owned for name in names]
    for name in options:
        if name not in known:
            raise TypeError(f"Unexpected argument {name!r}.{suggestion(name, known)}")
    return [
        kind(**{name: options[name] for name in names if name in options})
        for kind, names in zip(kinds, owned, strict=True)
    ]


def fit_table(table: Table, roles: Roles, options: ModelOptions) -> tuple[Model, LifeData]:
    options = options.options()
    data = read_lives(table, roles, options.known_threshold, options.stress)
    estimates = options.estimate(data.sample, options.known_sigma(data.layout.groups))
    model = Model(options, data.layout, estimates, data.sample)
    model.warn_of_gaps()
    model.warn_of_bias()
    return model, data
