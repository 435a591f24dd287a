"""Life under stress: mu is linear in the transformed stresses, and each group has one sigma.

Until it is taken to a condition such a model has coefficients, but no lives.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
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
from pandas_lognormal.exceptions import listed, suggestion
from pandas_lognormal.lifedata.query import by_group
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.lifedata.stress import (
    Indicator,
    Relationship,
    described,
    level_name,
    offset,
    read_stresses,
    term_names,
)
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.options import Options
from pandas_lognormal.models.plain import Plain
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask, Names

#: For each column: a number, a factor's level, or a Series of those by group.
Setting: TypeAlias = "Hashable | pd.Series"
Condition: TypeAlias = "Mapping[str, Setting] | Mapping[Hashable, Setting]"

#: Columns of `params`, `summary` and a saved fit that a covariate's name must not overwrite.
_TAKEN = re.compile(
    r"n|failures|mu|sigma|shape|scale|rate|threshold|loglik|status|misfit.*|median|mean|b10"
    r"|locations|known_sigma|.*_se|(estimate|covariance|use|key)_[\d_]+|(design|oldest)_.*"
)


@dataclass(frozen=True)
class Regression(Model):
    #: From `at_conditions`: the model and the groups whose covariance this one has not copied.
    origin: tuple[Regression, Ints] | None = None

    option = "stress="
    conflicts = dict.fromkeys(
        ["a common spread", "shrink=True", 'threshold="fit"'],
        "a stress model is fitted to each group alone, by maximum likelihood",
    )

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
        estimates = moved(self._unmasked, *self._way_to(slice(None), x))
        return replace(self, estimates=self._placed(estimates, np.arange(x.shape[1]), x))

    @property
    def _unmasked(self) -> Estimates:
        """The estimates from which any other condition can be reached."""
        return self.estimates

    def _placed(self, estimates: Estimates, groups: Ints, x: Floats) -> Estimates:
        """These groups' estimates, which have been moved to x, marked as being there."""
        return estimates.with_extra({f"use_{k}": row for k, row in enumerate(x)})

    def _way_to(self, groups: Ints | slice, x: Floats) -> tuple[Floats, Floats]:
        """The step in x from where these groups' mu applies, and the rise in the offset."""
        step, rise = x, offset(self.stress, x)
        if (old := self.use) is not None:
            step, rise = step - old[:, groups], rise - offset(self.stress, old[:, groups])
        return step, rise

    def _mu(self, groups: Ints, x: Floats) -> Floats:
        (step, mu), (start, *slopes, _) = self._way_to(groups, x), self._unmasked.parameters
        for slope, along in zip(slopes, step, strict=True):
            mu += slope[groups] * along
        return mu + start[groups]

    def read_condition(self, condition: Condition) -> Floats:
        """The x of each stress for each group."""
        groups, columns = self.layout.groups, list(dict.fromkeys(r.column for r in self.stress))
        if not isinstance(condition, Mapping) or set(condition) != set(columns):
            raise ValueError(
                f"A condition is a dict with a value for each of {listed(columns)}; "
                f"got {condition!r}."
            )
        rows, values_of = [], dict[Hashable, "Setting"](condition.items())
        for relationship in self.stress:
            name, given = repr(relationship.column), values_of[relationship.column]
            if isinstance(relationship, Indicator):
                rows.append(self._indicated(relationship, given))
                continue
            if isinstance(given, pd.Series):
                values = by_group(name, given, groups)
            elif (values := as_floats(name, given)).ndim:
                raise ValueError(
                    f"Give {name} one value, or a Series by group; for many, use augment."
                )
            rows.append(np.broadcast_to(relationship._x(values), len(groups)))
            require(name, values, ~np.isfinite(relationship._x(values)), relationship._rule)
        return np.array(rows)

    def _indicated(self, term: Indicator, given: Setting) -> Floats:
        name, groups = repr(term.column), self.layout.groups
        levels = [
            r.level for r in self.stress if isinstance(r, Indicator) and r.column == term.column
        ]
        if pd.api.types.is_list_like(given) and not isinstance(given, pd.Series | tuple):
            raise ValueError(f"Give {name} one level, or a Series by group; for many, use augment.")
        names = given.astype(object).map(level_name) if isinstance(given, pd.Series) else None
        for level in [level_name(given)] if names is None else names.unique():
            if level not in levels:
                raise ValueError(
                    f"{name} has no level {level!r}.{suggestion(level, levels)} "
                    f"Its levels are {listed(sorted(levels), 20)}."
                )
        if names is None:
            return np.full(len(groups), float(level == term.level))
        return by_group(name, (names == term.level).astype(float), groups)

    def read_conditions(self, frame: pd.DataFrame, screen: Screen) -> Floats | None:
        return self.read_x(frame, screen)

    def unanswered(self, codes: Ints, x: Floats) -> Mask:
        """The rows whose group has estimates, but not at their x. `codes` are of unit groups."""
        return np.zeros(len(codes), dtype=bool)

    def read_x(self, frame: pd.DataFrame, screen: Screen) -> Floats | None:
        """Each row's own condition, whether or not the fit has an answer there."""
        return read_stresses(frame, self.stress, screen) if self.use is None else None

    def warn_of_unseen(self, frame: pd.DataFrame, codes: Ints, x: Floats) -> None:
        """Say which rows of these groups are at conditions that the fit knows nothing of."""

    def at_conditions(self, groups: Ints, x: Floats) -> Regression:
        # There may be a million conditions, and only bounds need a covariance for each.
        source = self._unmasked
        bare = source._replace(covariance=source.n, extra={}).take(groups)
        bare.parameters[0] = self._mu(groups, x)
        unknown = np.broadcast_to(np.nan, (*source.covariance.shape[:2], len(groups)))
        estimates = self._placed(bare._replace(covariance=unknown), groups, x)
        return replace(self, estimates=estimates, sample=None, origin=(self, groups))

    @cached_property
    def _in_full(self) -> Regression:
        if self.origin is None:
            return self
        (source, groups), use = self.origin, self.use
        assert use is not None
        return replace(source, estimates=source.estimates.take(groups), sample=self.sample).at(use)

    def drawn(self, groups: Ints, x: Floats | None, normal: Floats) -> LifeCurve:
        # A group's parameters are the same at each of its conditions, so they are drawn once.
        distinct, first, position = np.unique(groups, return_index=True, return_inverse=True)
        if normal.shape[-1] > 1:
            if not np.array_equal(normal, normal[..., first[position]]):
                return super().drawn(groups, x, normal)
            normal = normal[..., first]
        estimates = self.estimates._replace(extra={}).take(distinct)
        locations, sigma = self.posterior.take(distinct).draw(estimates, normal)
        mu = self.mu_at(locations[..., position], x)
        return self.curve_at(mu, sigma[..., position], estimates.threshold[position])

    def mu_at(self, locations: Floats, x: Floats | None) -> Floats:
        if x is None:
            return locations[0]
        return locations[0] + (locations[1:] * x[:, None]).sum(axis=0) + offset(self.stress, x)

    def mu_of_rows(self, groups: Ints, rows: Sample) -> Floats:
        assert rows.stress is not None
        return self._mu(rows.segments.spread(groups), rows.stress)

    def informative(self, purpose: str) -> Sample:
        """The rows that have a fitted life."""
        return self._informative(self.rows(purpose))

    def _informative(self, sample: Sample) -> Sample:
        return sample

    def _any_condition(self) -> Floats:
        return np.ones_like(self.estimates.parameters[1:-1])

    def residuals(self, purpose: str) -> Plain:
        """One distribution for each group, with its rows' ages moved to the condition that it is
        at, or else to their average one."""
        model = self.amid_the_data if self.use is None else self
        rows, estimates = self.informative(purpose), model.estimates
        rows = rows.where(rows.segments.spread(model.has_estimate))
        rise = rows.segments.spread(estimates.mu) - self.mu_of_rows(np.arange(len(rows)), rows)
        rows = replace(rows.after(estimates.threshold).stretched(np.exp(rise)), stress=None)
        ends = [0, -1]
        estimates = estimates._replace(
            parameters=estimates.parameters[ends],
            covariance=estimates.covariance[np.ix_(ends, ends)],
            threshold=np.zeros(len(rows)),
            extra={},
        )
        return Plain(replace(self.options, stress=(), threshold=0), self.layout, estimates, rows)

    @cached_property
    def oldest(self) -> Floats:
        """Ages reached at other stresses say nothing of how far the data go at this one."""
        return np.full((2, len(self.estimates.n)), np.nan)

    @cached_property
    def curve(self) -> LifeCurve:
        if self.use is None:
            example = ", ".join(dict.fromkeys(f"{r.column!r}: ..." for r in self.stress))
            raise ValueError(
                f"Life depends on {self.option[:-1]} here, so say at which: fit.at({{{example}}})."
            )
        return super().curve

    def parameters(self) -> dict[str, Floats]:
        everywhere = ("sigma", "shape", "threshold")
        named = super().parameters()
        return {n: v for n, v in named.items() if n in everywhere or self.use is not None}

    def parameter(self, name: str) -> Floats:
        if self.use is None and name not in (*self.parameters(), "threshold"):
            raise AttributeError(
                f"{name} depends on {self.option[:-1]} here, so ask fit.at({{...}}).{name}."
            )
        return super().parameter(name)

    def estimate_columns(self) -> dict[str, Floats]:
        columns = super().estimate_columns()
        if self.use is not None:
            return columns
        names, values, errors = self._coefficients()
        if any(r._symbol == "n" for r in self.stress):  # it would clash with the number of units
            names = ["exponent" if name == "n" else name for name in names]
        terms = [f"slope_{name}" if _TAKEN.fullmatch(name) else name for name in names]
        return (
            dict(zip(terms, values, strict=True))
            | self.parameters()
            | {f"{name}_se": se for name, se in zip(terms, errors, strict=True)}
            | {name: columns[name] for name in ("sigma_se", "shape_se") if name in columns}
        )

    def life_columns(self) -> dict[str, Floats]:
        return {} if self.use is None else super().life_columns()

    def remarks(self) -> list[str]:
        if self.use is None:
            return [f"{type(r).__name__} in {r.column}" for r in self.stress]
        if not self.use.size:
            return []
        x = self.use.round(9)
        varied = {r.column for r, row in zip(self.stress, x, strict=True) if np.ptp(row) > 0}
        return [
            f"at {column} {'by group' if column in varied else value}"
            for column, value in described(self.stress, self.use[:, 0]).items()
        ]

    def _coefficients(self) -> tuple[list[str], Floats, Floats]:
        """Their names, estimates and standard errors."""
        return term_names(self.stress), self.estimates.parameters[:-1], self.standard_errors[:-1]

    def coefficients(self) -> pd.DataFrame:
        names, values, errors = self._coefficients()
        index = self.layout.groups.over(pd.Index(names, name="term"))
        return pd.DataFrame({"estimate": values.T.ravel(), "se": errors.T.ravel()}, index)

    def steps(self) -> dict[str, Floats]:
        """For each slope, the change of x over which mu rises by that much."""
        return dict(zip(term_names(self.stress)[1:], np.eye(len(self.stress)), strict=True))

    def interval(self, name: str, at: At, level: Level, method: BoundsMethod) -> pd.DataFrame:
        if self.use is None and name in (steps := self.steps()) and at is None:
            weights = steps[name][:, None].repeat(len(self.index), axis=1)
            return self._on_slopes(weights, level, method, lambda value: value)
        if self.use is None and name in self.parameters():  # the spread is the same at any stress
            return self.amid_the_data.interval(name, at, level, method)
        return super().interval(name, at, level, method)

    def acceleration_factor(
        self, use: Floats, test: Floats, level: Level, method: BoundsMethod
    ) -> pd.DataFrame:
        rise = offset(self.stress, use) - offset(self.stress, test)
        return self._on_slopes(use - test, level, method, lambda value: np.exp(value + rise))

    @cached_property
    def likelihood(self) -> FittedLikelihood:
        if self.origin is not None:
            return self._in_full.likelihood
        likelihood, use = super().likelihood, self.use
        assert use is not None
        if self.sample is None:
            return replace(likelihood, reach=np.ones_like(use))
        sample = seen_from(likelihood.sample, self.stress, use)
        reach = stress_reach(self.sample)
        return replace(likelihood, data=sample, reach=np.where(reach > 0, reach, 1))

    def slopes(
        self, groups: Ints, weights: Floats, level: Level, method: BoundsMethod
    ) -> tuple[Floats, Names]:
        """At a condition: what `slope_bounds` gives, and each one's method."""
        methods = np.full(len(groups), method, dtype=object)
        if method == "auto":  # a sum of slopes is a difference of log medians
            methods[:] = self.default_methods(TimeAt(np.zeros(len(groups))), groups)
        return slope_bounds(self.likelihood, groups, weights, level, methods), methods

    @np.errstate(all="ignore")
    def _on_slopes(
        self, weights: Floats, level: Level, method: BoundsMethod, value: Callable[[Floats], Floats]
    ) -> pd.DataFrame:
        self.require_bounds(method)
        found, methods = self.amid_the_data.slopes(
            np.arange(len(self.index)), weights, level, method
        )
        estimate, (lower, upper) = found[0], value(found[1:3])
        columns = {"estimate": value(estimate), "lower": lower, "upper": upper}
        methods = np.where(np.isnan(estimate), "none", methods)
        return pd.DataFrame({**columns, "method": methods}, index=self.index)

    @cached_property
    def amid_the_data(self) -> Regression:
        """Where any condition will do, this one keeps the arithmetic well conditioned."""
        if self.sample is None:
            return self.at(self._any_condition())
        sample = self._informative(self.sample)
        assert sample.stress is not None
        sizes = sample.segments.sizes
        return self.at(
            np.where(sizes > 0, sample.segments.sum(sample.stress) / np.maximum(sizes, 1), 1)
        )
