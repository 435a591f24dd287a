"""The model arguments of `fit`: which values, and which combinations, are allowed."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.exceptions import check_choice, listed
from pandas_lognormal.lifedata.groups import Groups
from pandas_lognormal.lifedata.query import by_group
from pandas_lognormal.lifedata.stress import as_relationships
from pandas_lognormal.models.options import DISTRIBUTIONS, Options
from pandas_lognormal.numerics.arrays import Floats

_SPREAD_NAMES = {"lognormal": "sigma", "weibull": "shape", "exponential": None}

# Pairs of features that cannot go together, and why.
_CONFLICTS = {
    ("ddof=1", "a known spread"): "only an estimated sigma can be corrected",
    ("ddof=1", "shrink=True"): "pooling already allows for the fitted mus",
    ("a common spread", "shrink=True"): "pooling learns how far the spreads are alike",
    ('threshold="fit"', "ddof=1"): "the correction is for a known threshold",
    ('threshold="fit"', "a common spread"): "each group's threshold is searched on its own",
    ('threshold="fit"', "shrink=True"): "each group's threshold is searched on its own",
    **{
        ("stress=", other): "a stress model is fitted to each group alone, by maximum likelihood"
        for other in ("a common spread", "shrink=True", 'threshold="fit"', "rank regression")
    },
    **{
        ("rank regression", other): "it only draws a line through one group's points"
        for other in (
            "ddof=1",
            "a known spread",
            "a common spread",
            "shrink=True",
            'threshold="fit"',
        )
    },
}


@dataclass(frozen=True)
class ModelOptions:
    dist: str = "lognormal"
    ddof: int = 0
    threshold: Any = 0
    sigma: Any = None
    shape: Any = None
    shrink: bool = False
    method: str = "mle"
    stress: Any = None

    def __post_init__(self) -> None:
        check_choice("dist", self.dist, DISTRIBUTIONS)
        check_choice("ddof", self.ddof, [0, 1])
        check_choice("shrink", self.shrink, [False, True])
        if self.ddof and self.dist != "lognormal":
            raise ValueError(f"ddof=1 corrects a lognormal's sigma; dist={self.dist!r} has none.")
        check_choice("method", self.method, ["mle", "rrx", "rry"])
        is_known = _is_number(self.threshold) and 0 <= self.threshold < np.inf
        if not (is_known or (isinstance(self.threshold, str) and self.threshold == "fit")):
            raise ValueError(
                f'threshold must be a number from 0, or "fit"; got {self.threshold!r}.'
            )
        self._check_spread()
        used = self._features()
        for (one, other), reason in _CONFLICTS.items():
            if used[one] and used[other]:
                raise ValueError(f"{one} cannot be combined with {other}: {reason}.")

    def options(self) -> Options:
        threshold = "fit" if self.threshold == "fit" else float(self.threshold)
        return Options(
            self.dist,
            int(self.ddof),
            threshold,
            self._source(),
            bool(self.shrink),
            self.method,
            as_relationships(self.stress),
        )

    def known_sigma(self, groups: Groups) -> Floats | None:
        if self._source() != "known":
            return None
        name, given = str(_SPREAD_NAMES[self.dist]), 1.0 if self._given is None else self._given
        if isinstance(given, pd.Series):
            values = by_group(name, given, groups)
        else:
            values = np.full(len(groups), float(given))
        if (wrong := ~((values > 0) & (values < np.inf))).any():
            where = f" for {listed(groups.index[wrong])}" if isinstance(given, pd.Series) else ""
            raise ValueError(f"{name} must be positive and finite; got {values[wrong][0]}{where}.")
        return 1 / values if name == "shape" else np.array(values)

    @property
    def _given(self) -> Any:
        return self.shape if self.sigma is None else self.sigma

    def _source(self) -> str:
        if isinstance(self._given, str):
            return "common"
        return "own" if self._given is None and self.dist != "exponential" else "known"

    def _features(self) -> dict[str, bool]:
        return {
            "ddof=1": bool(self.ddof),
            "shrink=True": self.shrink,
            "stress=": bool(as_relationships(self.stress)),
            'threshold="fit"': self.threshold == "fit",
            "rank regression": self.method != "mle",
            "a known spread": self._given is not None and self._source() == "known",
            "a common spread": self._source() == "common",
        }

    def _check_spread(self) -> None:
        own = _SPREAD_NAMES[self.dist]
        for name, value in (("sigma", self.sigma), ("shape", self.shape)):
            if value is None:
                continue
            if name != own:
                advice = f"Give {own}= instead." if own else "Its spread is fixed."
                raise ValueError(f"dist={self.dist!r} has no {name}. {advice}")
            is_common = isinstance(value, str) and value == "common"
            if not (is_common or _is_number(value) or isinstance(value, pd.Series)):
                raise ValueError(
                    f'{name} must be a number, a Series by group or "common"; got {value!r}.'
                )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
