"""What a pair of axes already shows, so that a further fit joins it and can be told apart."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pandas_lognormal.numerics.arrays import Floats
from pandas_lognormal.plotting import canvas, parameters

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from matplotlib.text import Annotation

#: A legend's handle and its text.
Entry: TypeAlias = tuple[canvas.Handle, str]
_ATTRIBUTE = "_pandas_lognormal_sheet"


@dataclass
class Layer:
    """One call's drawing. `name` stands in for a missing label once there are several."""

    label: str
    name: str
    entries: Sequence[Entry] = ()
    key: Sequence[Entry] = ()
    heading: str = ""
    #: The title, and the names of the x and y axes.
    titles: tuple[str, str, str] = ("", "", "")
    notes: Sequence[str] = ()
    rows: Sequence[parameters.Row] = ()


@dataclass
class Sheet:
    ax: Axes
    layers: list[Layer] = field(default_factory=list)
    colours_used: int = 0
    #: What each kind of plot needs to know of the earlier layers.
    kept: dict[str, Any] = field(default_factory=dict)
    small_print: Annotation | None = None
    table: Artist | None = None
    #: Where each colour has points.
    spots: dict[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def on(cls, ax: Axes | None, label: object, name: str, height: float = 4.8) -> Sheet:
        """The sheet of these axes, or of new ones, with a further layer begun."""
        ax = canvas.axes(ax, height)
        sheet = getattr(ax, _ATTRIBUTE, None)
        if sheet is None or sheet.small_print not in ax.texts:  # new axes, or cleared since
            sheet = cls(ax)
            setattr(ax, _ATTRIBUTE, sheet)
        name = f"{name.replace('weibull', 'Weibull')} {len(sheet.layers) + 1}"
        sheet.layers.append(Layer("" if label is None else canvas.plain(label), name))
        return sheet

    @property
    def names(self) -> list[str]:
        return [layer.label or layer.name * (len(self.layers) > 1) for layer in self.layers]

    def colours(self, count: int, first: int = 0) -> range:
        """The numbers of this many colours that are not yet in use."""
        first = max(first, self.colours_used)
        self.colours_used = first + count
        return range(first, first + count)

    def span(self, what: str, low: float, high: float) -> tuple[float, float]:
        """This range, widened to hold those of the earlier layers."""
        least, most = self.kept.get(what, (low, high))
        self.kept[what] = span = min(least, low), max(most, high)
        return span

    def points(self, k: int, x: Floats, y: Floats, **changes: object) -> Line2D:
        """Points in the k-th colour. One that would cover another colour's is drawn around it."""
        style: canvas.Style = canvas.dots(k) | changes
        spots = _rounded(x) + 1j * _rounded(y)
        depth = np.zeros(len(spots), dtype=int)
        for other, taken in self.spots.items():
            depth += np.isin(spots, taken) & (other != k)
        self.spots[k] = np.append(self.spots.get(k, spots[:0]), spots)
        (line,) = self.ax.plot(x, y, markevery=depth == 0 if depth.any() else None, **style)
        for rings in np.unique(depth[depth > 0]):
            around = {"markersize": style["markersize"] + 4 * rings, "markerfacecolor": "none"}
            self.ax.plot(x[depth == rings], y[depth == rings], **style | around)
        return line

    def legend(
        self, entries: Sequence[Entry], key: Sequence[Entry] = (), heading: str = ""
    ) -> None:
        """List every layer's groups, and then the `key` to the kinds of line and marker."""
        top = self.layers[-1]
        top.entries, top.key, top.heading = entries, key, heading
        groups = [
            (handle, text)
            for name, layer in zip(self.names, self.layers, strict=True)
            for handle, group in layer.entries
            if (text := qualified(name, group))
        ]
        keys = {entry[1]: entry for layer in self.layers for entry in layer.key}
        heading = _joined(layer.heading for layer in self.layers)
        canvas.legend(self.ax, [*groups, *keys.values()], heading)

    def describe(self, title: str, x: str, y: str, notes: Sequence[str]) -> None:
        """Titles that hold for all layers. A note that holds for only some names its layer."""
        self.layers[-1].titles, self.layers[-1].notes = (title, x, y), notes
        said = dict.fromkeys(
            note if all(note in other.notes for other in self.layers) else qualified(name, note)
            for name, layer in zip(self.names, self.layers, strict=True)
            for note in filter(None, layer.notes)
        )
        if self.small_print is not None:
            self.small_print.remove()
        title, x, y = (_joined(layer.titles[k] for layer in self.layers) for k in range(3))
        if len({layer.titles[0] for layer in self.layers}) > 1:  # the legend names the models
            title = _joined(re.sub(r", \w+ fit$", "", layer.titles[0]) for layer in self.layers)
        self.small_print = canvas.describe(self.ax, title, x, y, [*self._tabulate(), *said])

    def _tabulate(self) -> list[str]:
        """Draw a table of every line's numbers. Those of a lone line go in the small print."""
        rows = [
            row._replace(name=canvas.plain(qualified(name, row.name)))
            for name, layer in zip(self.names, self.layers, strict=True)
            for row in layer.rows
        ]
        if self.table is not None:
            self.table.remove()
        self.table = parameters.table(self.ax, rows) if len(rows) > 1 else None
        return rows[0].numbers.notes() if len(rows) == 1 else []


def qualified(name: str, text: str) -> str:
    return ": ".join(filter(None, [name, text]))


def _rounded(values: Floats) -> Floats:
    """To about seven digits, so that arithmetic's own rounding parts no tie."""
    digits, exponents = np.frexp(values)
    return np.ldexp(digits.round(7), exponents)


def _joined(texts: Iterable[str]) -> str:
    return " / ".join(dict.fromkeys(filter(None, texts)))
