"""A fit as tables: `params`, `summary`, and their text and HTML forms."""

from __future__ import annotations

import html
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.distributions.base import nested
from pandas_lognormal.exceptions import counted
from pandas_lognormal.lifedata.groups import Groups
from pandas_lognormal.lifedata.lives import takes_all_as_failures
from pandas_lognormal.lifedata.stress import term_names
from pandas_lognormal.lifedata.units import unit_name
from pandas_lognormal.models.base import Model, status_names
from pandas_lognormal.numerics.arrays import Floats


@np.errstate(all="ignore")
def params(model: Model) -> pd.DataFrame:
    estimates, curve, own = model.estimates, model.curve_at_origin, model.parameters()
    errors = _standard_errors(model)
    own_errors = model.options.distribution._standard_errors(
        curve.mu, curve.sigma, errors[0], errors[-1]
    )
    if estimates.threshold_se is not None:
        own_errors["threshold_se"] = estimates.threshold_se
    if model.needs_condition:
        # The inverse power's n would clash with the number of units.
        terms = ["exponent" if name == "n" else name for name in term_names(model.options.stress)]
        own_errors = {f"{name}_se": own_errors[f"{name}_se"] for name in own if name != "threshold"}
        own_errors = dict(zip((f"{name}_se" for name in terms), errors, strict=False)) | own_errors
        own = dict(zip(terms, estimates.parameters, strict=False)) | own
    columns = {
        "n": whole(estimates.n),
        "failures": whole(estimates.failures),
        **own,
        **own_errors,
        "loglik": estimates.loglik,
        "status": status_names(estimates.status),
    }
    if estimates.prior is not None:
        columns["borrowed"] = np.minimum(estimates.covariance[0, 0] / estimates.prior[2], 1)
    return pd.DataFrame(columns, index=model.index, copy=True)


@np.errstate(all="ignore")
def summary(model: Model) -> pd.DataFrame:
    if model.needs_condition:
        return params(model)
    curve = model.curve
    is_flat = (curve.sigma == 1) & (model.options.dist != "lognormal")
    return params(model).assign(
        median=curve.median(),
        mean=curve.mean(),
        b10=curve.quantile(np.array(0.10)),
        hazard_peak=curve.hazard_peak(),
        past_peak=(model.oldest[0] > curve.hazard_peak()) & ~is_flat,
    )


def coefficients(model: Model) -> pd.DataFrame:
    index = under(model.layout.groups, pd.Index(term_names(model.options.stress), name="term"))
    columns = {"estimate": model.estimates.parameters, "se": _standard_errors(model)}
    return pd.DataFrame({name: rows[:-1].T.ravel() for name, rows in columns.items()}, index=index)


def under(groups: Groups, inner: pd.Index) -> pd.Index:
    """These labels under each group, if there are groups."""
    return nested(groups.index, inner) if groups.keys else inner


def _standard_errors(model: Model) -> Floats:
    variances = np.einsum("iig->ig", model.estimates.covariance)
    return np.sqrt(variances) * model.options.inflation(model.estimates)


def whole(counts: Floats) -> Any:
    """Counts as integers, unless some are fractional."""
    is_whole = (counts == np.floor(counts)) & (counts < 2**53)
    return counts.astype(np.int64) if is_whole.all() else counts


def headline(model: Model) -> str:
    estimates, unit = model.estimates, model.layout.unit
    whole_groups, modes = model.layout.whole
    groups = f" in {counted(len(whole_groups), 'group')}" if whole_groups.keys else ""
    all_failed = estimates.n[modes.starts].sum() == estimates.failures.sum()
    assumed = all_failed and takes_all_as_failures(model.layout.sources)
    return (
        f"{model.options.dist.capitalize()} fit: "
        f"{counted(estimates.n[modes.starts].sum(), 'unit')}{groups}, "
        f"{counted(estimates.failures.sum(), 'failure')}"
        + (" (no status was given: every row was taken as a failure)" if assumed else "")
        + "".join(f"; {_stress_title(model, k)}" for k in range(len(model.options.stress)))
        + (f"; times in {unit_name(unit)}" if unit else "")
    )


def _stress_title(model: Model, k: int) -> str:
    relationship = model.options.stress[k]
    if model.use is None:
        return f"{type(relationship).__name__} in {relationship.column}"
    values = np.unique(relationship._stress(model.use[k]).round(9))
    return f"at {relationship.column} " + (f"{values[0]:g}" if len(values) == 1 else "by group")


def readable(number: float) -> str:
    """Four significant digits, with no exponent on the lives that people meet."""
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e9 else f"{number:.4g}"


def as_text(model: Model) -> str:
    return f"{headline(model)}\n{summary(model).to_string(**_display(model))}"


def as_html(model: Model) -> str:
    table = summary(model).to_html(escape=True, notebook=False, **_display(model))
    # The classes stop a notebook from reading a $ in a label as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(headline(model))}</p>'
        f"{table}</div>"
    )


def _display(model: Model) -> dict[str, Any]:
    most = pd.get_option("display.max_rows")
    too_long = most is not None and len(model.index) > most
    rows = (pd.get_option("display.min_rows") or most) if too_long else None
    return {"index": model.grouped, "max_rows": rows, "float_format": readable}
