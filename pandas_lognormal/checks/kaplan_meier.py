"""Reliability with no model, as a table with bounds."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.checks.nonparametric import estimate_steps
from pandas_lognormal.exceptions import listed, warn
from pandas_lognormal.lifedata.lives import LifeData
from pandas_lognormal.numerics.arrays import Floats, whole


@np.errstate(all="ignore")
def kaplan_meier_table(data: LifeData, level: Level) -> pd.DataFrame:
    sample, groups = data.sample.tied, data.layout.groups
    steps = estimate_steps(sample)
    if (emptied := steps.segments.any(steps.previous == 0)).any():
        where = f" in {listed(groups.index[emptied])}" if groups.keys else ""
        warn(
            f"The first units at risk all failed before the others entered{where}, so the curve "
            "stays at 0. Start it at a later age: keep the rows that reached that age, and raise "
            "their entry= to it."
        )
    reliability, error = steps.reliability, np.sqrt(steps.greenwood())
    # Normal on the log of the cumulative hazard, which keeps the bounds between 0 and 1.
    power = np.exp(special.ndtri(level.tail) * error / np.log(reliability))
    # A group with no failures gets one row, at its greatest age, so that it stays in sight.
    (quiet,) = np.nonzero(steps.segments.sizes == 0)
    oldest = np.maximum(sample.segments.max(sample.lower), 0)
    at_oldest = sample.units(sample.lower == sample.segments.spread(oldest))
    pairs: dict[str, tuple[Floats, Floats | float]] = {
        "age": (steps.age, oldest[quiet]),
        "since": (steps.since, oldest[quiet]),
        "at_risk": (steps.at_risk, at_oldest[quiet]),
        "failures": (steps.failures, 0),
        "reliability": (reliability, np.where(at_oldest[quiet] > 0, 1, np.nan)),
        "se": (reliability * error, np.nan),
        "lower": (reliability**power, np.nan),
        "upper": (reliability ** (1 / power), np.nan),
    }
    codes = np.r_[steps.segments.codes, quiet]
    order = np.argsort(codes, kind="stable")
    table = {n: np.r_[a, np.broadcast_to(b, len(quiet))][order] for n, (a, b) in pairs.items()}
    table |= {name: whole(table[name]) for name in ("at_risk", "failures")}
    index = groups.beside(codes[order], pd.Index(table.pop("age"), name="age"))
    method = np.where(sample.inspected(), "turnbull", "kaplan-meier")[codes[order]]
    return pd.DataFrame({**table, "method": method}, index=index)
