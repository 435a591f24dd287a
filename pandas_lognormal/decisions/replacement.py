"""Age replacement: renew at a fixed age, or at failure if that comes first."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.distributions.broadcasting import as_floats, require
from pandas_lognormal.distributions.law import Law
from pandas_lognormal.fitted.query import by_group
from pandas_lognormal.fitted.record import Fitted, status_names
from pandas_lognormal.roots import find_roots

_LEAST_SAVING = 1e-9  # less is rounding


@np.errstate(all="ignore")
def replacement_age(fitted: Fitted, planned_cost: Any, failure_cost: Any) -> pd.DataFrame:
    if fitted.layout.by_mode:
        raise ValueError("A replacement renews every mode at once, so fit without failure_mode=.")
    law = fitted.law
    planned, failure = (
        _cost(fitted, "planned_cost", planned_cost),
        _cost(fitted, "failure_cost", failure_cost),
    )
    to_failure = failure / law.mean()

    # The cost can only be least at the threshold, at its one dip while the hazard rises, or never.
    ages = np.array([law.threshold, _dip(law, planned / (failure - planned))])
    rates = (planned + (failure - planned) * law.cdf(ages)) / _time_in_service(law, ages)
    rates[0] = planned / law.threshold
    best = np.nan_to_num(rates, nan=np.inf).argmin(axis=0)[None]
    age, rate = (np.take_along_axis(part, best, axis=0)[0] for part in (ages, rates))
    pays, solved = rate < to_failure * (1 - _LEAST_SAVING), ~np.isnan(law.mu)
    columns = {
        "policy": np.where(solved, np.where(pays, "replace", "run to failure"), "unknown"),
        "age": np.where(solved, np.where(pays, age, np.inf), np.nan),
        "cost_rate": np.where(pays, rate, to_failure),
        "run_to_failure_rate": to_failure,
        "saving": np.where(solved, np.where(pays, 1 - rate / to_failure, 0), np.nan),
        "status": status_names(fitted.estimates.status),
    }
    return pd.DataFrame(columns, index=fitted.index)


def _dip(law: Law, ratio: Floats) -> Floats:
    """Where hazard * time in service - cdf reaches the cost ratio. It rises as the hazard does."""

    def excess(z: Floats, which: Ints) -> tuple[Floats, None]:
        part = law.take(which)
        t = part.time_at(z)
        return part.hazard(t) * _time_in_service(part, t) - part.cdf(t) - ratio[which], None

    last = np.minimum(
        law.standardised(law.hazard_peak()), law.family.at_cumulative_hazard(np.array(40.0))
    )
    start = np.where(
        (ratio > 0) & (ratio < np.inf) & (last > -np.inf), np.minimum(last, -1), np.nan
    )
    z = find_roots(excess, start, low=np.minimum(last, -1) - 40, high=last)
    return np.where(np.isfinite(z), law.time_at(z), np.nan)


def _time_in_service(law: Law, age: Floats) -> Floats:
    """The mean of the lesser of the life and this age."""
    return law.mean() - law.reliability(age) * law.mean_residual_life(age)


def _cost(fitted: Fitted, name: str, cost: Any) -> Floats:
    groups = fitted.layout.groups
    values = by_group(name, cost, groups) if isinstance(cost, pd.Series) else as_floats(name, cost)
    if values.ndim and not isinstance(cost, pd.Series):
        raise ValueError(f"{name} must be a number, or a Series by group.")
    require(name, values, ~((values > 0) & (values < np.inf)), "positive and finite")
    return np.broadcast_to(values, len(groups))
