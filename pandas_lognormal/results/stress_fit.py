"""The result of `.lognorm.fit(stress=...)`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.regression import at_condition, read_condition
from pandas_lognormal.results import tables
from pandas_lognormal.results.fit import Fit
from pandas_lognormal.results.intervals import acceleration_factor


class StressFit(Fit):
    """A Fit whose mu depends on stress. `at` gives its lives; `augment` uses each row's own."""

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `estimate` and `se` of b0 and of each Ea (in eV), n or slope, by group.

        >>> motor_fit.coefficients.round(3)
              estimate     se
        term
        b0     -13.858  2.180
        Ea       0.855  0.087
        """
        return tables.coefficients(self._model)

    def at(self, condition: Mapping[Hashable, Any]) -> Fit:
        """The fit at use conditions, with the whole model's uncertainty.

        Each stress takes a number, or a Series by group.

        >>> round(motor_fit.at({"celsius": 130}).reliable_life(0.90))
        21938
        """
        return Fit(at_condition(self._model, read_condition(self._model, condition)))

    def acceleration_factor(
        self,
        use: Mapping[Hashable, Any],
        test: Mapping[Hashable, Any],
        *,
        confidence: float = 0.95,
        side: str = "both",
        method: str = "auto",
    ) -> pd.DataFrame:
        """How many times longer lives are in `use` than in `test`, with bounds as in `interval`.

        With a threshold, it is the ratio of the lives beyond that.

        >>> motor_fit.acceleration_factor({"celsius": 130}, {"celsius": 190}).round(1)
           estimate  lower  upper method
        0      24.3   13.1   50.9     lr
        """
        in_use, in_test = (read_condition(self._model, condition) for condition in (use, test))
        return acceleration_factor(self._model, in_use, in_test, Level.of(confidence, side), method)


def as_fit(model: Model) -> Fit:
    return StressFit(model) if model.needs_condition else Fit(model)
