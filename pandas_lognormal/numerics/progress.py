"""A progress bar for long work, in a terminal or a notebook. In a pipeline there is none."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

#: Work that is over by then shows nothing.
QUIET_SECONDS = 2.0

_BUSY = ContextVar("busy", default=False)

T = TypeVar("T")


def is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def with_progress(steps: Iterable[T], total: int, label: str) -> Iterator[T]:
    """The steps, counted on standard error. Work within a step gets no bar of its own."""
    if total < 2 or _BUSY.get() or not is_watched():
        yield from steps
        return
    from tqdm import tqdm

    form = "{desc} {percentage:3.0f}% |{bar:30}| {elapsed}, about {remaining} to go"
    _BUSY.set(True)
    try:
        yield from tqdm(steps, label, total, leave=False, delay=QUIET_SECONDS, bar_format=form)
    finally:
        _BUSY.set(False)
