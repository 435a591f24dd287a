"""What a pair of axes already shows, so that a further fit joins it and can be told apart."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from pandas_lognormal.plotting import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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


@dataclass
class Sheet:
    ax: Axes
    layers: list[Layer] = field(default_factory=list)
    colours_used: int = 0
    #: What each kind of plot needs to know of the earlier layers.
    kept: dict[str, Any] = field(default_factory=dict)
    small_print: Annotation | None = None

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
        self.small_print = canvas.describe(self.ax, title, x, y, list(said))


def qualified(name: str, text: str) -> str:
    return ": ".join(filter(None, [name, text]))


def _joined(texts: Iterable[str]) -> str:
    return " / ".join(dict.fromkeys(filter(None, texts)))
