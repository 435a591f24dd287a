"""The curves of distributions against age. It knows nothing of fits or of data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats
from pandas_lognormal.distributions.law import Law
from pandas_lognormal.plotting import canvas

NAMES = {"reliability": "Reliability", "cdf": "Share failed", "pdf": "Density", "hazard": "Hazard"}


@dataclass(frozen=True)
class Curves:
    """Some distributions, and for each a label and the age at which its data end."""

    law: Law
    labels: list[str]
    seen_until: Floats
    unit: str | None = None

    @np.errstate(all="ignore")
    def draw(self, ax: Any, kind: str) -> list[tuple[Any, str]]:
        """Draw them, and return the legend's entries."""
        end, entries, tops = self._end(kind), [], [0.0]
        ages = np.unique(np.r_[np.linspace(0, end, 400), np.geomspace(end * 1e-5, end, 200)])
        for k, label in enumerate(self.labels):
            law, edge = self.law.take(k), min(self.seen_until[k], end)
            inside, beyond = np.r_[ages[ages < edge], edge], np.r_[edge, ages[ages > edge]]
            curve, style = getattr(law, kind), {"color": canvas.colour(k), "linewidth": 1.8}
            entries.append((ax.plot(inside, curve(inside), **style)[0], label))
            ax.plot(beyond, curve(beyond), linestyle=(0, (3, 2)), **style)
            # A Weibull's spike at age 0 would flatten everything else.
            spiky = ~np.isfinite(curve(law.threshold))
            tops.append(np.nanmax(curve(ages[ages > law.threshold + spiky * end / 100]), initial=0))
            if kind == "hazard" and law.threshold < (peak := law.hazard_peak()) <= end:
                ax.plot(peak, curve(peak), "o", markerfacecolor="white", markersize=7, **style)
        ax.set_xlim(0, end)
        canvas.number_ticks(ax.xaxis)
        if kind in ("reliability", "cdf"):
            ax.set_ylim(-0.01, 1.01)
            canvas.percent_ticks(ax.yaxis)
        else:
            ax.set_ylim(0, 1.08 * max(tops) or 1)
            canvas.number_ticks(ax.yaxis)
        return [entry for entry in entries if entry[1]] + self._key(ax, kind, end)

    def axis_names(self, kind: str) -> tuple[str, str]:
        per = f" (per {self.unit.removesuffix('s') if self.unit else 'unit of age'})"
        x = f"Age ({self.unit})" if self.unit else "Age"
        return x, NAMES[kind] + (per if kind in ("pdf", "hazard") else "")

    def _end(self, kind: str) -> float:
        late = self.law.quantile(np.array(0.99))
        ends = np.where(self.seen_until < np.inf, 1.5 * self.seen_until, late)
        if kind == "hazard":  # show the fall after the peak, unless that is far out of sight
            peak = self.law.hazard_peak()
            ends = np.maximum(ends, np.where(peak < 4 * ends, 1.4 * peak, 0))
        return float(np.max(ends))

    def _key(self, ax: Any, kind: str, end: float) -> list[tuple[Any, str]]:
        key, peak = [], self.law.hazard_peak()
        if (self.seen_until < end).any():
            key.append((ax.plot([], [], color="0.3", linestyle=(0, (3, 2)))[0], "beyond the data"))
        if kind == "hazard" and ((peak > self.law.threshold) & (peak <= end)).any():
            key.append((ax.plot([], [], "o", color="0.3", markerfacecolor="white")[0], "peak"))
        return key


class DistributionPlots:
    """`distribution.plot`. Each method takes `ax=` and `groups=`, and returns the axes."""

    def __init__(self, law: Law, index: pd.Index | None) -> None:
        self._law = type(law)(*(np.ravel(part) for part in vars(law).values()))
        self._index = pd.RangeIndex(self._law.mu.size) if index is None else index

    def reliability(self, *, ax: Any = None, groups: Any = None) -> Any:
        """Reliability against age.

        >>> ax = pln.Lognormal(8, 0.5).plot.reliability()
        """
        return self._draw("reliability", ax, groups)

    def cdf(self, *, ax: Any = None, groups: Any = None) -> Any:
        """The share failed against age.

        >>> ax = pln.Lognormal(8, 0.5).plot.cdf()
        """
        return self._draw("cdf", ax, groups)

    def pdf(self, *, ax: Any = None, groups: Any = None) -> Any:
        """The density against age.

        >>> ax = pln.Lognormal(8, 0.5).plot.pdf()
        """
        return self._draw("pdf", ax, groups)

    def hazard(self, *, ax: Any = None, groups: Any = None) -> Any:
        """The hazard against age, with its peak marked.

        >>> ax = pln.Lognormal(8, 0.5).plot.hazard()
        """
        return self._draw("hazard", ax, groups)

    def _draw(self, kind: str, ax: Any, groups: Any) -> Any:
        index, defined = self._index, ~np.isnan(self._law.mu + self._law.sigma)
        shown = np.arange(len(index)) if groups is None else canvas.pick(index, groups)
        shown = shown[defined[shown]][: canvas.MOST_GROUPS if groups is None else None]
        if not shown.size:
            raise ValueError("There is nothing to plot: the parameters are NaN.")
        labels = [canvas.plain(key) if len(index) > 1 else "" for key in index[shown]]
        curves, ax = (
            Curves(self._law.take(shown), labels, np.full(len(shown), np.inf)),
            canvas.axes(ax),
        )
        canvas.legend(ax, curves.draw(ax, kind))
        left_out = len(index) - len(shown)
        note = f"{len(shown)} of {len(index):,} shown, {left_out:,} left out" if left_out else ""
        canvas.describe(ax, NAMES[kind], *curves.axis_names(kind), [note])
        return ax
