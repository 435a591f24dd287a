"""A fit as tables: `params`, `summary`, and their text and HTML forms."""

from __future__ import annotations

import html
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats
from pandas_lognormal.distributions.base import nested
from pandas_lognormal.exceptions import counted
from pandas_lognormal.fitted.record import Fitted, status_names
from pandas_lognormal.lifedata.groups import Groups
from pandas_lognormal.lifedata.lives import takes_all_as_failures
from pandas_lognormal.lifedata.stress import term_names
from pandas_lognormal.lifedata.units import unit_name


@np.errstate(all="ignore")
def params(fitted: Fitted) -> pd.DataFrame:
    estimates, law, own = fitted.estimates, fitted.law_at_origin, fitted.parameters()
    errors = _standard_errors(fitted)
    own_errors = fitted.model.distribution._standard_errors(
        law.mu, law.sigma, errors[0], errors[-1]
    )
    if estimates.threshold_se is not None:
        own_errors["threshold_se"] = estimates.threshold_se
    if fitted.needs_condition:
        # The inverse power's n would clash with the number of units.
        terms = ["exponent" if name == "n" else name for name in term_names(fitted.model.stress)]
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
    return pd.DataFrame(columns, index=fitted.index, copy=True)


@np.errstate(all="ignore")
def summary(fitted: Fitted) -> pd.DataFrame:
    if fitted.needs_condition:
        return params(fitted)
    law = fitted.law
    is_flat = (law.sigma == 1) & (fitted.model.dist != "lognormal")
    return params(fitted).assign(
        median=law.median(),
        mean=law.mean(),
        b10=law.quantile(np.array(0.10)),
        hazard_peak=law.hazard_peak(),
        past_peak=(fitted.oldest[0] > law.hazard_peak()) & ~is_flat,
    )


def coefficients(fitted: Fitted) -> pd.DataFrame:
    index = under(fitted.layout.groups, pd.Index(term_names(fitted.model.stress), name="term"))
    columns = {"estimate": fitted.estimates.parameters, "se": _standard_errors(fitted)}
    return pd.DataFrame({name: rows[:-1].T.ravel() for name, rows in columns.items()}, index=index)


def under(groups: Groups, inner: pd.Index) -> pd.Index:
    """These labels under each group, if there are groups."""
    return nested(groups.index, inner) if groups.keys else inner


def _standard_errors(fitted: Fitted) -> Floats:
    variances = np.einsum("iig->ig", fitted.estimates.covariance)
    return np.sqrt(variances) * fitted.model.inflation(fitted.estimates)


def whole(counts: Floats) -> Any:
    """Counts as integers, unless some are fractional."""
    is_whole = (counts == np.floor(counts)) & (counts < 2**53)
    return counts.astype(np.int64) if is_whole.all() else counts


def headline(fitted: Fitted) -> str:
    estimates, unit = fitted.estimates, fitted.layout.unit
    whole_groups, modes = fitted.layout.whole
    groups = f" in {counted(len(whole_groups), 'group')}" if whole_groups.keys else ""
    all_failed = estimates.n[modes.starts].sum() == estimates.failures.sum()
    assumed = all_failed and takes_all_as_failures(fitted.layout.sources)
    return (
        f"{fitted.model.dist.capitalize()} fit: "
        f"{counted(estimates.n[modes.starts].sum(), 'unit')}{groups}, "
        f"{counted(estimates.failures.sum(), 'failure')}"
        + (" (no status was given: every row was taken as a failure)" if assumed else "")
        + "".join(f"; {_stress_title(fitted, k)}" for k in range(len(fitted.model.stress)))
        + (f"; times in {unit_name(unit)}" if unit else "")
    )


def _stress_title(fitted: Fitted, k: int) -> str:
    relationship = fitted.model.stress[k]
    if fitted.use is None:
        return f"{type(relationship).__name__} in {relationship.column}"
    values = np.unique(relationship._stress(fitted.use[k]).round(9))
    return f"at {relationship.column} " + (f"{values[0]:g}" if len(values) == 1 else "by group")


def readable(number: float) -> str:
    """Four significant digits, with no exponent on the lives that people meet."""
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e9 else f"{number:.4g}"


def as_text(fitted: Fitted) -> str:
    return f"{headline(fitted)}\n{summary(fitted).to_string(**_display(fitted))}"


def as_html(fitted: Fitted) -> str:
    table = summary(fitted).to_html(escape=True, notebook=False, **_display(fitted))
    # The classes stop a notebook from reading a $ in a label as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(headline(fitted))}</p>'
        f"{table}</div>"
    )


def _display(fitted: Fitted) -> dict[str, Any]:
    most = pd.get_option("display.max_rows")
    too_long = most is not None and len(fitted.index) > most
    rows = (pd.get_option("display.min_rows") or most) if too_long else None
    return {"index": fitted.grouped, "max_rows": rows, "float_format": readable}
