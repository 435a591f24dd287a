"""Confidence bounds as a labelled table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import check_choice
from pandas_lognormal.inference.level import Level
from pandas_lognormal.inference.quantities import PARAMETERS, QUANTITIES, evaluate
from pandas_lognormal.results.fitted import Fitted
from pandas_lognormal.results.query import Query


def interval(fitted: Fitted, name: str, at: Any, level: Level, method: str) -> pd.DataFrame:
    fitted.bounds.require(method)
    own = fitted.parameters()
    check_choice("quantity", name, [q for q in QUANTITIES if q in own or q not in PARAMETERS])
    query = Query.of(fitted.layout, **_arguments(name, at))
    with np.errstate(all="ignore"):
        estimate = evaluate(name, fitted.model, fitted.law.take(query.groups), query.arguments)
    (lower, upper), methods = fitted.bounds.on(name, query.groups, query.arguments, level, method)
    columns = {"estimate": estimate, "lower": lower, "upper": upper, "method": methods}
    return pd.DataFrame(columns, index=query.index)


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
