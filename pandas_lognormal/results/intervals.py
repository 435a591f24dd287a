"""Confidence bounds as a labelled table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats
from pandas_lognormal.exceptions import check_choice
from pandas_lognormal.fitted.conditions import at_condition
from pandas_lognormal.fitted.query import Query
from pandas_lognormal.fitted.record import Fitted
from pandas_lognormal.inference.contrasts import slope_bounds
from pandas_lognormal.inference.level import Level
from pandas_lognormal.inference.quantities import PARAMETERS, QUANTITIES, evaluate
from pandas_lognormal.lifedata.stress import offset, term_names


def interval(fitted: Fitted, name: str, at: Any, level: Level, method: str) -> pd.DataFrame:
    fitted.bounds.require(method)
    own = fitted.parameters()
    if fitted.needs_condition:
        terms = term_names(fitted.model.stress)[1:]
        if name in terms and at is None:
            weights = np.equal.outer(np.arange(len(terms)), [terms.index(name)] * len(fitted.index))
            return _on_slopes(fitted, weights * 1.0, level, method, lambda value: value)
        if name in own:  # the spread is the same at any stress
            fitted = _at_some_condition(fitted)
    check_choice("quantity", name, [q for q in QUANTITIES if q in own or q not in PARAMETERS])
    query = Query.of(fitted.layout, **_arguments(name, at))
    with np.errstate(all="ignore"):
        estimate = evaluate(name, fitted.model, fitted.law.take(query.groups), query.arguments)
    (lower, upper), methods = fitted.bounds.on(name, query.groups, query.arguments, level, method)
    columns = {"estimate": estimate, "lower": lower, "upper": upper, "method": methods}
    return pd.DataFrame(columns, index=query.index)


def acceleration_factor(
    fitted: Fitted, use: Floats, test: Floats, level: Level, method: str
) -> pd.DataFrame:
    fitted.bounds.require(method)
    rise = offset(fitted.model.stress, use) - offset(fitted.model.stress, test)
    return _on_slopes(fitted, use - test, level, method, lambda value: np.exp(value + rise))


@np.errstate(all="ignore")
def _on_slopes(
    fitted: Fitted, weights: Floats, level: Level, method: str, value: Callable[[Floats], Floats]
) -> pd.DataFrame:
    method = "lr" if method == "auto" else method
    estimate, bounds = slope_bounds(
        _at_some_condition(fitted).bounds.limits, weights, level, method
    )
    lower, upper = np.where(np.isnan(estimate), np.nan, value(bounds))
    columns = {"estimate": value(estimate), "lower": lower, "upper": upper}
    methods = np.where(np.isnan(estimate), "none", method)
    return pd.DataFrame({**columns, "method": methods}, index=fitted.index)


def _at_some_condition(fitted: Fitted) -> Fitted:
    """Any will do; one amid the data keeps the arithmetic well conditioned."""
    sample = fitted.sample
    if sample is None or sample.stress is None:
        return at_condition(fitted, np.ones_like(fitted.estimates.parameters[1:-1]))
    sizes = sample.segments.sizes
    return at_condition(
        fitted, np.where(sizes > 0, sample.segments.sum(sample.stress) / np.maximum(sizes, 1), 1)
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
