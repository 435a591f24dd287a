"""A fit as plain values, independent of the classes that hold it. Files and pickles store this.

A stored fit must open in every later release: only add entries, each with a default, or else
raise VERSION and migrate here.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.lifedata.columns import LOST
from pandas_lognormal.lifedata.groups import Groups, Key
from pandas_lognormal.lifedata.lives import Layout
from pandas_lognormal.lifedata.periods import Periods
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.stress import RELATIONSHIPS
from pandas_lognormal.models.base import Model, status_names
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.segments import Segments

VERSION = 1
_OPTIONAL = ["known_sigma", "threshold_se"]
_OLDEST = ["oldest_survivor", "oldest_unit"]
_PRIOR = ["fleet_mu", "fleet_log_sigma", "fleet_mu_variance", "fleet_log_sigma_variance"]


def check_version(version: int) -> None:
    if version > VERSION:
        raise ValueError(
            f"This fit was saved in format version {version}, newer than the version {VERSION} "
            "that this release reads. Upgrade pandas-lognormal."
        )


def to_state(model: Model) -> dict[str, Any]:
    """`settings` fits JSON, `columns` has a value for each group, and `rows` is the data."""
    layout, sample = model.layout, model.sample
    settings = {
        "version": VERSION,
        "model": {n: _plain(value) for n, value in vars(model.options).items() if n != "stress"},
        "stress": [
            [type(r).__name__, *map(_plain, vars(r).values())] for r in model.options.stress
        ],
        "unit": layout.unit,
        "noted_unit": layout.noted_unit,
        "errors": layout.errors,
        "by_mode": layout.by_mode,
        "sources": {role: _plain(source) for role, source in layout.sources.items()},
        "keys": [
            {
                "name": _plain(key.name),
                "source": _plain(key.source),
                "level": key.level,
                "periods": key.periods and key.periods.to_text(),
            }
            for key in layout.groups.keys
        ],
    }
    rows = None if sample is None else {"sizes": sample.segments.sizes, **dict(sample.columns())}
    return {"settings": settings, "index": model.index, "columns": _columns(model), "rows": rows}


def from_state(state: dict[str, Any]) -> Model:
    settings, columns = state["settings"], state["columns"]
    check_version(settings["version"])
    keys = tuple(
        Key(
            _label(key["name"]),
            _source(key["source"]),
            key["level"],
            key["periods"] and Periods.from_text(key["periods"]),
        )
        for key in settings["keys"]
    )
    index = state["index"].set_names([key.name for key in keys]) if keys else pd.RangeIndex(1)
    sources = {role: _source(source) for role, source in settings["sources"].items()}
    layout = Layout(
        Groups(keys, index),
        settings["unit"],
        sources,
        settings["errors"],
        settings.get("by_mode", False),
        settings.get("noted_unit"),
    )
    rows = dict(state["rows"] or {})
    sample = Sample(Segments(rows.pop("sizes")), **rows) if rows else None
    stress = tuple(RELATIONSHIPS[kind](*_label(rest)) for kind, *rest in settings.get("stress", []))
    options, oldest = Options(**settings["model"], stress=stress), _stacked(columns, _OLDEST)
    use = _stacked(columns, [f"use_{k}" for k in range(len(stress) or 1)])
    return Model(options, layout, _estimates(columns), sample, oldest, use)


def _columns(model: Model) -> dict[str, Any]:
    estimates = model.estimates
    size = len(estimates.parameters)
    optional = {n: v for n in _OPTIONAL if (v := getattr(estimates, n)) is not None}
    optional |= {f"use_{k}": x for k, x in enumerate(() if model.use is None else model.use)}
    optional |= dict(zip(_OLDEST, model.oldest, strict=True))
    if estimates.prior is not None:
        optional |= dict(zip(_PRIOR, estimates.prior, strict=True))
    return optional | {
        "n": estimates.n,
        "failures": estimates.failures,
        "status": np.asarray(status_names(estimates.status), dtype=object),
        "loglik": estimates.loglik,
        "threshold": estimates.threshold,
        **{f"estimate_{i}": estimates.parameters[i] for i in range(size)},
        **{f"covariance_{i}_{j}": estimates.covariance[i, j] for i, j in np.ndindex(size, size)},
    }


def _estimates(columns: dict[str, Any]) -> Estimates:
    def floats(name: str) -> Any:
        return np.array(columns[name], dtype=float)

    size = range(sum(name.startswith("estimate_") for name in columns))
    codes, names = pd.factorize(np.asarray(columns["status"], dtype=object))
    return Estimates(
        floats("n"),
        floats("failures"),
        np.array([Status[name] for name in names], dtype=int)[codes],
        np.array([floats(f"estimate_{i}") for i in size]),
        np.array([[floats(f"covariance_{i}_{j}") for j in size] for i in size]),
        floats("threshold"),
        floats("loglik"),
        prior=_stacked(columns, _PRIOR),
        **{name: floats(name) for name in _OPTIONAL if name in columns},
    )


def _stacked(columns: dict[str, Any], names: list[str]) -> Any:
    return np.array([columns[name] for name in names], float) if names[0] in columns else None


def _plain(value: Any) -> Any:
    """A label as JSON can hold it. Code is never stored, so a callable becomes None."""
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, str | int | float) else None


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _source(value: Any) -> Any:
    return LOST if value is None else _label(value)
