"""Life under stress: mu is linear in the transformed stresses, and each group has one sigma.

Until it is taken to a condition such a model has coefficients, but no lives.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.methods import BoundsMethod, FittedLikelihood
from pandas_lognormal.bounds.quantities import At
from pandas_lognormal.bounds.slopes import slope_bounds
from pandas_lognormal.bounds.targets import TimeAt
from pandas_lognormal.distributions.broadcasting import as_floats, require
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates
from pandas_lognormal.estimation.regression import moved, regress, seen_from, stress_reach
from pandas_lognormal.exceptions import listed
from pandas_lognormal.lifedata.query import by_group
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.lifedata.stress import Relationship, offset, read_stresses, term_names
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.arrays import Floats, Ints

#: For each stress's column, a number or a Series by group.
Condition: TypeAlias = "Mapping[str, float | pd.Series] | Mapping[Hashable, float | pd.Series]"


class Regression(Model):
    option = "stress="
    conflicts = dict.fromkeys(
        ["a common spread", "shrink=True", 'threshold="fit"'],
        "a stress model is fitted to each group alone, by maximum likelihood",
    )
    refusals = {
        "goodness_of_fit": "A stress fit is checked with test_groups() and plot.probability(). "
        "For goodness_of_fit, fit each level on its own, with by=."
    }

    @staticmethod
    def is_asked_for(options: Options) -> bool:
        return bool(options.stress)

    @classmethod
    def estimate(cls, sample: Sample, options: Options, sigma: Floats | None) -> Estimates:
        threshold = options.thresholds(len(sample))
        return regress(sample, options.family, options.stress, threshold, sigma)

    @property
    def stress(self) -> tuple[Relationship, ...]:
        return self.options.stress

    @property
    def use(self) -> Floats | None:
        """Once it is at a condition: each group's x there, which is where its mu applies."""
        found = [self.estimates.extra.get(f"use_{k}") for k in range(len(self.stress))]
        return None if found[0] is None else np.array(found)

    def at(self, x: Floats) -> Regression:
        step, rise = x, offset(self.stress, x)
        if (old := self.use) is not None:
            step, rise = step - old, rise - offset(self.stress, old)
        use = {f"use_{k}": row for k, row in enumerate(x)}
        return replace(self, estimates=moved(self.estimates, step, rise).with_extra(use))

    def read_condition(self, condition: Condition) -> Floats:
        """The x of each stress for each group."""
        groups, columns = self.layout.groups, list(dict.fromkeys(r.column for r in self.stress))
        if not isinstance(condition, Mapping) or set(condition) != set(columns):
            raise ValueError(
                f"A condition is a dict with a value for each of {listed(columns)}; "
                f"got {condition!r}."
            )
        rows, values_of = [], dict[Hashable, "float | pd.Series"](condition.items())
        for relationship in self.stress:
            name, given = repr(relationship.column), values_of[relationship.column]
            if isinstance(given, pd.Series):
                values = by_group(name, given, groups)
            elif (values := as_floats(name, given)).ndim:
                raise ValueError(
                    f"Give {name} one value, or a Series by group; for many, use augment."
                )
            rows.append(np.broadcast_to(relationship._x(values), len(groups)))
            require(name, values, ~np.isfinite(relationship._x(values)), relationship._rule)
        return np.array(rows)

    def read_conditions(self, frame: pd.DataFrame, screen: Screen) -> Floats | None:
        return read_stresses(frame, self.stress, screen) if self.use is None else None

    def at_conditions(self, groups: Ints, x: Floats) -> Regression:
        return replace(self, estimates=self.estimates.take(groups), sample=None).at(x)

    def mu_at(self, locations: Floats, x: Floats | None) -> Floats:
        if x is None:
            return locations[0]
        return locations[0] + (locations[1:] * x[:, None]).sum(axis=0) + offset(self.stress, x)

    def mu_of_rows(self, groups: Ints, rows: Sample) -> Floats:
        locations, x = rows.segments.spread(self.estimates.parameters[:-1, groups]), rows.stress
        assert x is not None
        rise = offset(self.stress, x)
        if self.use is not None:
            use = rows.segments.spread(self.use[:, groups])
            x, rise = x - use, rise - offset(self.stress, use)
        return locations[0] + (locations[1:] * x).sum(axis=0) + rise

    @cached_property
    def oldest(self) -> Floats:
        """Ages reached at other stresses say nothing of how far the data go at this one."""
        return np.full((2, len(self.estimates.n)), np.nan)

    @cached_property
    def curve(self) -> LifeCurve:
        if self.use is None:
            example = ", ".join(f"{r.column!r}: ..." for r in self.stress)
            raise ValueError(
                f"Life depends on stress here, so say at which: fit.at({{{example}}})."
            )
        return super().curve

    def parameters(self) -> dict[str, Floats]:
        everywhere = ("sigma", "shape", "threshold")
        named = super().parameters()
        return {n: v for n, v in named.items() if n in everywhere or self.use is not None}

    def parameter(self, name: str) -> Floats:
        if self.use is None and name not in (*self.parameters(), "threshold"):
            raise AttributeError(f"{name} depends on stress here, so ask fit.at({{...}}).{name}.")
        return super().parameter(name)

    def estimate_columns(self) -> dict[str, Floats]:
        columns = super().estimate_columns()
        if self.use is not None:
            return columns
        # The inverse power's n would clash with the number of units.
        terms = ["exponent" if name == "n" else name for name in term_names(self.stress)]
        return (
            dict(zip(terms, self.estimates.parameters, strict=False))
            | self.parameters()
            | {f"{name}_se": se for name, se in zip(terms, self.standard_errors, strict=False)}
            | {name: columns[name] for name in ("sigma_se", "shape_se") if name in columns}
        )

    def life_columns(self) -> dict[str, Floats]:
        return {} if self.use is None else super().life_columns()

    def remarks(self) -> list[str]:
        if self.use is None:
            return [f"{type(r).__name__} in {r.column}" for r in self.stress]
        values = (
            np.unique(r._stress(x).round(9)) for r, x in zip(self.stress, self.use, strict=True)
        )
        return [
            f"at {r.column} " + (f"{value[0]:g}" if len(value) == 1 else "by group")
            for r, value in zip(self.stress, values, strict=True)
        ]

    def coefficients(self) -> pd.DataFrame:
        index = self.layout.groups.over(pd.Index(term_names(self.stress), name="term"))
        columns = {"estimate": self.estimates.parameters, "se": self.standard_errors}
        return pd.DataFrame({name: rows[:-1].T.ravel() for name, rows in columns.items()}, index)

    def interval(self, name: str, at: At, level: Level, method: BoundsMethod) -> pd.DataFrame:
        terms = term_names(self.stress)[1:]
        if self.use is None and name in terms and at is None:
            weights = np.equal.outer(np.arange(len(terms)), [terms.index(name)] * len(self.index))
            return self._on_slopes(weights * 1.0, level, method, lambda value: value)
        if self.use is None and name in self.parameters():  # the spread is the same at any stress
            return self._amid_the_data.interval(name, at, level, method)
        return super().interval(name, at, level, method)

    def acceleration_factor(
        self, use: Floats, test: Floats, level: Level, method: BoundsMethod
    ) -> pd.DataFrame:
        rise = offset(self.stress, use) - offset(self.stress, test)
        return self._on_slopes(use - test, level, method, lambda value: np.exp(value + rise))

    @cached_property
    def likelihood(self) -> FittedLikelihood:
        likelihood, use = super().likelihood, self.use
        assert use is not None
        if self.sample is None:
            return replace(likelihood, reach=np.ones_like(use))
        sample = seen_from(likelihood.sample, self.stress, use)
        return replace(likelihood, data=sample, reach=stress_reach(self.sample))

    @np.errstate(all="ignore")
    def _on_slopes(
        self, weights: Floats, level: Level, method: BoundsMethod, value: Callable[[Floats], Floats]
    ) -> pd.DataFrame:
        self.require_bounds(method)
        model, methods = self._amid_the_data, np.full(len(self.index), method, dtype=object)
        if method == "auto":  # a sum of slopes is a difference of log medians
            groups = np.arange(len(methods))
            methods[:] = model.default_methods(TimeAt(np.zeros(len(groups))), groups)
        estimate, bounds = slope_bounds(model.likelihood, weights, level, methods)
        lower, upper = np.where(np.isnan(estimate), np.nan, value(bounds))
        columns = {"estimate": value(estimate), "lower": lower, "upper": upper}
        methods = np.where(np.isnan(estimate), "none", methods)
        return pd.DataFrame({**columns, "method": methods}, index=self.index)

    @cached_property
    def _amid_the_data(self) -> Regression:
        """Where any condition will do, this one keeps the arithmetic well conditioned."""
        sample = self.sample
        if sample is None or sample.stress is None:
            return self.at(np.ones_like(self.estimates.parameters[1:-1]))
        sizes = sample.segments.sizes
        return self.at(
            np.where(sizes > 0, sample.segments.sum(sample.stress) / np.maximum(sizes, 1), 1)
        )
