"""The command's plots, drawn without a display."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pandas_lognormal.exceptions import FitWarning
from pandas_lognormal.files.atomic import replacing
from pandas_lognormal.plotting.canvas import pyplot
from pandas_lognormal.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save(path: Path, draw: Callable[[], Figure]) -> None:
    form = path.suffix.lower().removeprefix(".")
    if form not in ("png", "svg", "pdf"):
        raise ValueError(f"End the plot's name, {path.name!r}, in .png, .svg or .pdf.")
    pyplot().switch_backend("agg")
    figure = draw()
    with replacing(path) as stream:
        figure.savefig(stream, format=form, dpi=150)
    pyplot().close(figure)


def of_fit(fit: Fit, kind: str, confidence: float | None) -> Figure:
    options: dict[str, object] = {}
    if kind == "residuals":
        kind, options = "probability", {"residuals": True}
    if kind in ("probability", "lives", "effects", "reliability", "cdf") and confidence is not None:
        options["confidence"] = confidence
    return getattr(fit.plot, kind)(**options).figure


def of_comparison(frame: pd.DataFrame, data: dict[str, Any]) -> Figure:
    """The same groups on lognormal and on Weibull paper."""
    figure, axes = pyplot().subplots(1, 2, figsize=(14, 5), layout="constrained")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # compare has already given them
        for dist, ax in zip(("lognormal", "weibull"), axes, strict=True):
            frame.lognorm.fit(**data, dist=dist).plot.probability(
                ax=ax, residuals=bool({"stress", "covariates"} & set(data))
            )
    return figure
