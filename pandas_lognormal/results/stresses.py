"""The methods that only a fit with `stress=` or `covariates=` has, until it is at a condition."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import pandas as pd

from pandas_lognormal.bounds.level import Level, Side
from pandas_lognormal.bounds.methods import BoundsMethod
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.covariates import CovariateRegression
from pandas_lognormal.models.regression import Condition, Regression

F = TypeVar("F", bound="FitStresses")
Method = TypeVar("Method", bound=Callable[..., object])


def _regression(fit: FitStresses) -> Regression:
    if not isinstance(fit._model, Regression) or fit._model.use is not None:
        raise AttributeError(
            "Only a fit made with stress= or covariates= has this, and not after at(...)."
        )
    return fit._model


def _only_with_stresses(method: Method) -> Method:
    """Other fits lack the attribute, so that `hasattr` tells them apart."""

    class Guard:
        def __get__(self, fit: FitStresses | None, owner: type) -> object:
            if fit is not None:
                _regression(fit)
            return method.__get__(fit, owner)

    return cast(Method, Guard())


class FitStresses:
    """The part of `Fit` for lives that depend on stress."""

    def __init__(self, model: Model) -> None:
        self._model = model

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `estimate` and `se` of b0 and of each Ea (in eV), n, slope or level, by group.

        >>> motor_fit.coefficients.round(3)
              estimate     se
        term
        b0     -13.858  2.180
        Ea       0.855  0.087
        """
        return _regression(self).coefficients()

    @_only_with_stresses
    def effects(self, confidence: float = 0.95, *, method: BoundsMethod = "auto") -> pd.DataFrame:
        """How many times longer lives are at each level of a factor than at its reference, or for
        one more unit of a number, with the other covariates and stresses held.

        A row for each group and term has the `ratio`, its two-sided bounds `lower` and `upper`,
        the `p_value` of a ratio of 1, and a `status`. `method` is that of `interval`.

        >>> fluid = pln.datasets.load("insulating_fluid")
        >>> fluid.lognorm.fit("minutes", covariates=["kilovolts"]).effects().round(2)
                   ratio  lower  upper  p_value status
        term
        kilovolts    0.6   0.53   0.69      0.0     ok
        """
        if not isinstance(model := _regression(self), CovariateRegression):
            raise ValueError(
                "effects needs a fit made with covariates=. For a stress, use acceleration_factor."
            )
        return model.effects(Level.of(confidence), method)

    @_only_with_stresses
    def at(self: F, condition: Condition) -> F:
        """The fit at use conditions, with the whole model's uncertainty.

        Each stress or covariate takes a number or a level, or a Series by group.

        >>> round(motor_fit.at({"celsius": 130}).reliable_life(0.90))
        21938
        """
        model = _regression(self)
        return type(self)(model.at(model.read_condition(condition)))

    @_only_with_stresses
    def acceleration_factor(
        self,
        use: Condition,
        test: Condition,
        *,
        confidence: float = 0.95,
        side: Side = "both",
        method: BoundsMethod = "auto",
    ) -> pd.DataFrame:
        """How many times longer lives are in `use` than in `test`, with bounds as in `interval`.

        With a threshold, it is the ratio of the lives beyond that.

        >>> motor_fit.acceleration_factor({"celsius": 130}, {"celsius": 190}).round(1)
           estimate  lower  upper        method
        0      24.3   13.0   52.9  r*-empirical
        """
        model = _regression(self)
        in_use, in_test = map(model.read_condition, (use, test))
        return model.acceleration_factor(in_use, in_test, Level.of(confidence, side), method)
