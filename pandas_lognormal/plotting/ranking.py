"""Groups ranked by reliable life."""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lognormal.estimation.estimates import Status
from pandas_lognormal.exceptions import counted
from pandas_lognormal.fitted.record import Fitted
from pandas_lognormal.plotting import canvas
from pandas_lognormal.plotting.selection import Selection, bounds_if_any, named, omission

MOST_ROWS = 30


@np.errstate(all="ignore")
def lives(fitted: Fitted, life: float, confidence: float | None, ax: Any, groups: Any) -> Any:
    if not 0 < life < 1:
        raise ValueError(f"life must lie between 0 and 1 (0.90 is B10); got {life!r}.")
    estimates, every = fitted.estimates, fitted.law.quantile(np.array(1 - life))
    shown = np.arange(len(every)) if groups is None else named(fitted, groups)
    shown = shown[np.argsort(every[shown], kind="stable")][: MOST_ROWS if groups is None else None]
    estimate, rows = every[shown], np.arange(len(shown))
    found, note = bounds_if_any(
        fitted, "reliable_life", shown, np.full(len(shown), life), confidence
    )
    lower, upper = np.full((2, len(shown)), np.nan) if found is None else found

    # One wild bound must not squeeze the rest into a corner, so it runs off with an arrow.
    anchors = np.where(np.isnan(estimate), lower, estimate)
    anchors = anchors[(anchors > 0) & (anchors < np.inf)]
    if not anchors.size:
        raise ValueError("There is nothing to plot: no group has an estimate. See fit.params.")
    left = max(np.fmin.reduce(np.r_[lower, anchors]), anchors.min() / 30) / 1.3
    right = min(np.fmax.reduce(np.r_[upper, anchors]), anchors.max() * 10) * 1.3

    ax, colour = canvas.axes(ax, height=1.7 + 0.23 * len(shown)), canvas.colour(0)
    ax.hlines(rows, np.maximum(lower, left), np.minimum(upper, right), color=colour, linewidth=1.4)
    ax.plot(estimate, rows, "o", color=colour, markersize=5)
    for edge, beyond, marker in ((left, lower < left, "<"), (right, upper > right, ">")):
        if beyond.any():  # an empty line that is not clipped stretches the layout to the origin
            ax.plot(
                np.full(beyond.sum(), edge), rows[beyond], marker, c=colour, clip_on=False, ms=5
            )
    for row in rows[np.isnan(estimate) & np.isnan(lower)]:
        reason = Status(estimates.status[shown[row]]).name.replace("_", " ")
        ax.text(left * 1.05, row, f"no estimate: {reason}", va="center", fontsize=8, color="0.35")

    which = " (the shortest lives)" * (groups is None)
    selection = Selection(fitted, shown, omission(len(shown), len(every), which, 0))
    counts = (counted(failures, "failure") for failures in estimates.failures[shown])
    pairs = zip(selection.labels, counts, strict=True)
    ax.set(xscale="log", xlim=(left, right), ylim=(len(shown) - 0.4, -0.6))
    canvas.name_rows(ax, [f"{label} ({count})" if label else count for label, count in pairs])
    canvas.number_ticks(ax.xaxis)
    name = f"B{100 * (1 - life):.4g} life"
    title = f"{name}: the age that {100 * life:g}% reach"
    model = f"{fitted.model.dist.capitalize()} fits"
    canvas.describe(
        ax, title, selection.axis_name(name), selection.key_names, [model, note, selection.note]
    )
    return ax
