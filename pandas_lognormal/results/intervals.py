"""Confidence bounds as a labelled table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.quantities import PARAMETERS, QUANTITIES, evaluate
from pandas_lognormal.bounds.slopes import slope_bounds
from pandas_lognormal.exceptions import check_choice
from pandas_lognormal.lifedata.query import Query
from pandas_lognormal.lifedata.stress import offset, term_names
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.regression import at_condition
from pandas_lognormal.numerics.arrays import Floats


def interval(model: Model, name: str, at: Any, level: Level, method: str) -> pd.DataFrame:
    model.bounds.require(method)
    own = model.parameters()
    if model.needs_condition:
        terms = term_names(model.options.stress)[1:]
        if name in terms and at is None:
            weights = np.equal.outer(np.arange(len(terms)), [terms.index(name)] * len(model.index))
            return _on_slopes(model, weights * 1.0, level, method, lambda value: value)
        if name in own:  # the spread is the same at any stress
            model = _at_some_condition(model)
    check_choice("quantity", name, [q for q in QUANTITIES if q in own or q not in PARAMETERS])
    query = Query.of(model.layout, **_arguments(name, at))
    with np.errstate(all="ignore"):
        estimate = evaluate(name, model.options, model.curve.take(query.groups), query.arguments)
    (lower, upper), methods = model.bounds.on(name, query.groups, query.arguments, level, method)
    columns = {"estimate": estimate, "lower": lower, "upper": upper, "method": methods}
    return pd.DataFrame(columns, index=query.index)


def acceleration_factor(
    model: Model, use: Floats, test: Floats, level: Level, method: str
) -> pd.DataFrame:
    model.bounds.require(method)
    rise = offset(model.options.stress, use) - offset(model.options.stress, test)
    return _on_slopes(model, use - test, level, method, lambda value: np.exp(value + rise))


@np.errstate(all="ignore")
def _on_slopes(
    model: Model, weights: Floats, level: Level, method: str, value: Callable[[Floats], Floats]
) -> pd.DataFrame:
    method = "lr" if method == "auto" else method
    estimate, bounds = slope_bounds(_at_some_condition(model).bounds.limits, weights, level, method)
    lower, upper = np.where(np.isnan(estimate), np.nan, value(bounds))
    columns = {"estimate": value(estimate), "lower": lower, "upper": upper}
    methods = np.where(np.isnan(estimate), "none", method)
    return pd.DataFrame({**columns, "method": methods}, index=model.index)


def _at_some_condition(model: Model) -> Model:
    """Any will do; one amid the data keeps the arithmetic well conditioned."""
    sample = model.sample
    if sample is None or sample.stress is None:
        return at_condition(model, np.ones_like(model.estimates.parameters[1:-1]))
    sizes = sample.segments.sizes
    return at_condition(
        model, np.where(sizes > 0, sample.segments.sum(sample.stress) / np.maximum(sizes, 1), 1)
    )


def _arguments(name: str, at: Any) -> dict[str, Any]:
    names = QUANTITIES[name].arguments
    if isinstance(at, dict):
        given = at
    elif len(names) > 1 and isinstance(at, tuple) and len(at) == len(names):
        given = dict(zip(names, at, strict=True))
    else:
        given = {} if at is None else {names[0] if names else "at": at}
    if set(given) != set(names):
        wanted = ", ".join(names) if len(names) < 2 else f"the tuple ({', '.join(names)})"
        raise ValueError(f"For {name!r}, at= must be {wanted or 'left out'}.")
    return {name: given[name] for name in names}
