"""Failures to come and spares to stock, as tables by group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from pandas_lognormal.decisions.predictive import Demand, Simulation
from pandas_lognormal.decisions.totals import total_quantiles
from pandas_lognormal.distributions.base import nested
from pandas_lognormal.distributions.broadcasting import as_floats, require
from pandas_lognormal.estimation.estimates import Status, status_names
from pandas_lognormal.exceptions import counted, listed, warn
from pandas_lognormal.lifedata.ages import read_ages
from pandas_lognormal.lifedata.columns import ColumnLike, find_or_repeat
from pandas_lognormal.lifedata.in_service import ServiceColumns
from pandas_lognormal.lifedata.query import as_time
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.strata import Strata, worst_status
from pandas_lognormal.numerics.arrays import Floats, Ints, Seed, whole
from pandas_lognormal.numerics.segments import Segments

#: A further time in service, a list of them, or a column with one for each unit.
Horizon: TypeAlias = float | timedelta | Sequence[float | timedelta] | ColumnLike


@dataclass(frozen=True)
class Question:
    horizon: Horizon
    #: The columns wanted, each a quantile of the count.
    shares: dict[str, float]
    renewal: bool
    total: bool
    rng: Seed


@np.errstate(all="ignore")
def forecast(
    model: Model, frame: pd.DataFrame, columns: ServiceColumns, question: Question
) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        advice = " Count a Dask frame's survivors by group and age, and pass those with count=."
        raise TypeError(
            f"The units in service must be a pandas DataFrame; got {type(frame).__name__}."
            + (advice if hasattr(frame, "npartitions") else "")
        )
    if question.shares:
        model.require("prediction")
    layout, screen = model.layout, Screen(frame.index, model.layout.errors)
    groups, modes = layout.unit_groups, layout.modes
    codes, index = groups.extended(frame)
    units = columns.read(frame, layout, screen)
    running, ages, counts, _ = units
    units.warn_of_empty_groups(codes, index, bool(groups.keys))
    if not question.total:  # which names them itself
        groups.warn_of_unknown(codes[running], index)
    screen.missing(running & (codes < 0), "the key")
    model.read_conditions(frame, screen)
    horizons, points = _horizons(frame, question.horizon, layout.unit)
    screen.missing(running & np.isnan(horizons[0]), "the horizon")
    screen.report()

    unusable = np.nansum(counts[running & ~screen.keep & (counts > 0) & (counts < np.inf)])
    running &= screen.keep
    at_risk = np.bincount(codes[running], counts[running], len(index))
    status = np.full(len(index), Status.unknown_group)
    status[: len(groups)] = worst_status(model.estimates.status, modes)
    solved = (status == Status.ok) | (status == Status.pooled)
    strata = Strata.of(model, frame, np.where(codes < len(groups), codes, -1))
    (rows,) = np.nonzero(running & np.append(solved, False)[codes])
    by_stratum, _, rows = Segments.sorting(strata.codes[rows], len(strata.modes), rows)

    seed, shares = (
        int(np.random.default_rng(question.rng).integers(2**32)),
        np.array([*question.shares.values()]),
    )
    answers = []
    for horizon in horizons:
        demand = Demand(
            strata, by_stratum, ages[rows], horizon[rows], counts[rows], question.renewal
        )
        answers.append(_answer(demand, codes[rows], solved, shares, seed, question.total))
    values = dict(
        zip(
            ["expected", *question.shares],
            np.stack(answers, -1).reshape(len(shares) + 1, -1),
            strict=True,
        )
    )

    named = index if groups.keys and not question.total else None
    _warn_of_stray_expectations(values, question.shares, named)
    if question.total:
        if (missed := ~solved & (at_risk > 0)).any():
            names = f" ({listed(index[missed])})" if groups.keys else ""
            warn(f"The total leaves out {counted(missed.sum(), 'group')} with no estimate{names}.")
        left_out = {
            "groups_left_out": missed.sum(),
            "units_left_out": whole(at_risk[missed].sum(keepdims=True) + unusable)[0],
        }
        included = whole(at_risk[solved].sum(keepdims=True))[0]
        if not solved.any() or (missed.any() and not included):  # nothing is known, which is not 0
            values = {name: np.full(len(horizons), np.nan) for name in values}
        return pd.DataFrame(
            {"at_risk": included, **values, **left_out},
            index=["total"] if points is None else points,
        )
    if points is not None:
        index = nested(index, points) if groups.keys else points
    at_risk, status = at_risk.repeat(len(horizons)), status.repeat(len(horizons))
    return pd.DataFrame(
        {"at_risk": whole(at_risk), **values, "status": status_names(status)}, index=index
    )


def _warn_of_stray_expectations(
    values: dict[str, Floats], shares: dict[str, float], index: pd.Index | None
) -> None:
    expected = values["expected"]
    # A modest service level can well lie below the mean.
    stock = values["stock"] if shares.get("stock", 0) >= 0.9 else np.inf
    stray = (expected < values.get("lower", 0) - 1) | (expected > values.get("upper", stock) + 1)
    if stray.any():
        where = ""
        if index is not None:
            named = index[np.unique(np.nonzero(stray.reshape(len(index), -1))[0])]
            where = f" for {counted(len(named), 'group')} ({listed(named)})"
        warn(
            f"The expected count lies outside its own interval{where}: it takes the estimates as "
            "true, and the data are too few for that. Plan with the interval or the stock instead."
        )


def _answer(
    demand: Demand, codes: Ints, solved: Floats, shares: Floats, seed: int, total: bool
) -> Floats:
    """The expected count and the quantiles, for each group or for their total."""
    moments = demand.moments()
    expected = np.bincount(codes, moments[0], len(solved))
    found = np.zeros((len(shares), 1 if total else len(solved)))
    # Early failures come mostly from the groups that are worse than their pooled estimates.
    is_mean = demand.strata.source.borrows
    if (shares.size or is_mean) and codes.size:
        simulation = Simulation(demand, moments, shares, seed)
        if shares.size:
            quantiles = total_quantiles(simulation, expected) if total else simulation.by_group()
            found[:, : quantiles.shape[1]] = quantiles
        if is_mean:
            means = simulation.predictive_means()
            expected[: len(means)] = np.where(simulation.at_risk > 0, means, 0)
    if total:
        return np.vstack([[expected.sum()], found])
    return np.where(solved, np.vstack([expected, found]), np.nan)


def _horizons(
    frame: pd.DataFrame, horizon: Horizon, unit: str | None
) -> tuple[list[Floats], pd.Index | None]:
    """Each row's horizon, once or for each of a list; and that list as an index."""
    is_array = isinstance(horizon, np.ndarray) and len(horizon) != len(frame)
    if pd.api.types.is_number(horizon) and cast("float", horizon) < 0:
        raise ValueError(f"horizon cannot be negative; got {horizon}.")
    if not (is_array or isinstance(horizon, list | tuple | range | pd.Index)):
        return [read_ages({"time": find_or_repeat(frame, horizon, "horizon")}, unit)], None
    points = as_floats("horizon", as_time("horizon", horizon, unit))
    require("horizon", points, ~((points >= 0) & (points < np.inf)), "finite, and zero or more")
    if points.ndim != 1 or not points.size:
        raise ValueError("horizon must be a number, a flat list of them, or a column.")
    return [np.broadcast_to(h, len(frame)) for h in points], pd.Index(points, name="horizon")
