"""Keyword arguments that travel together, gathered into one object each."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import TypeVar

from pandas_lognormal.exceptions import suggestion

T = TypeVar("T")


def gather(make: Callable[..., T], arguments: Mapping[str, object]) -> T:
    """Call `make` with those of the arguments that it takes."""
    return make(**{name: arguments[name] for name in names_of(make) if name in arguments})


def require_known(names: Collection[str], *takers: Callable[..., object]) -> None:
    known = [name for taker in takers for name in names_of(taker)]
    for name in names:
        if name not in known:
            raise TypeError(f"Unexpected argument {name!r}.{suggestion(name, known)}")


@cache
def names_of(function: Callable[..., object]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)
