"""Life against covariates: a stress model whose groups need not all have every level."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.methods import BoundsMethod, FittedLikelihood
from pandas_lognormal.bounds.targets import Target
from pandas_lognormal.bounds.unfailed_level import least_rise
from pandas_lognormal.estimation.design import (
    ABSENT,
    FAILED,
    UNFAILED,
    Design,
    by_size,
    informative,
    places,
    regress_on_levels,
)
from pandas_lognormal.estimation.estimates import Estimates, Status, status_names
from pandas_lognormal.estimation.posterior import Posterior
from pandas_lognormal.estimation.regression import seen_from, stress_reach
from pandas_lognormal.exceptions import (
    UnknownGroupWarning,
    collected,
    counted,
    listed,
    located,
    warn,
)
from pandas_lognormal.lifedata.columns import find
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.lifedata.stress import COVARIATE_TERMS, Indicator, term_names
from pandas_lognormal.models.options import Options
from pandas_lognormal.models.regression import Regression
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask, Names
from pandas_lognormal.numerics.blocks import BLOCK_ROWS

_MOST_SCORES = 50_000_000  # rows times parameters squared, held at once by r*-empirical


class _ManyTerms(FittedLikelihood):
    @cached_property
    def has_empirical_scores(self) -> Mask:
        return np.zeros(len(self.sample), dtype=bool)


@dataclass(frozen=True)
class _FittedTerms(Regression):
    """Some groups at a condition, with only the terms that they fit, and x counted from there."""

    @cached_property
    def likelihood(self) -> FittedLikelihood:
        estimates, sample, kind = self.estimates, self.sample, FittedLikelihood
        reach = np.ones_like(estimates.parameters[1:-1])
        if sample is not None:
            reach, sizes = stress_reach(sample), sample.segments.sizes
            held = max(sizes.max(), min(sizes.sum(), BLOCK_ROWS))
            kind = _ManyTerms if held * len(estimates.parameters) ** 2 > _MOST_SCORES else kind
        return kind(self.options.distribution, estimates, sample, self.sigma_is_known, reach)


class _Part(NamedTuple):
    groups: Ints
    terms: Ints
    model: _FittedTerms


class CovariateRegression(Regression):
    option = "covariates="
    conflicts = dict.fromkeys(
        ["a common spread", "shrink=True", 'threshold="fit"', "rank regression"],
        "covariates are fitted to each group alone, by maximum likelihood",
    )
    refusals = {
        "test_groups": "With covariates=, effects() tests each term, and goodness_of_fit() and "
        "plot.probability() check the model. To test between groups, make their key a covariate.",
        "dask": "covariates= needs every level of a factor before it can start. Fit in memory, "
        "with .compute(); that fit's augment can then score a Dask frame.",
    }

    @staticmethod
    def is_asked_for(options: Options) -> bool:
        return bool(options.covariates) or any(
            isinstance(r, COVARIATE_TERMS) for r in options.stress
        )

    @classmethod
    def estimate(cls, sample: Sample, options: Options, sigma: Floats | None) -> Estimates:
        threshold = options.thresholds(len(sample))
        return regress_on_levels(sample, options.family, options.stress, threshold, sigma)

    @staticmethod
    def failures_and_locations(estimates: Estimates) -> tuple[Floats, Floats]:
        return estimates.failures, estimates.extra["locations"]

    @cached_property
    def design(self) -> Design:
        return Design.restored(self._in_full.estimates.extra, len(self.stress))

    @cached_property
    def factors(self) -> dict[Hashable, list[int]]:
        """The positions of each factor's terms, of which the reference is the last."""
        found: dict[Hashable, list[int]] = {}
        for j, term in enumerate(self.stress):
            if isinstance(term, Indicator):
                found.setdefault(term.column, []).append(j)
        return found

    def warn(self) -> None:
        super().warn()
        design, columns = self.design, [term.column for term in self.stress]
        repeats = (design.aliases != 0) & np.not_equal.outer(
            *[pd.factorize(pd.Series(columns))[0]] * 2
        )[..., None]
        repeats &= self.estimates.failures > 0
        if (groups := repeats.any(axis=(0, 1))).any():
            (involved,) = np.nonzero(repeats.any(axis=(0, 2)) | repeats.any(axis=(1, 2)))
            where = f" in {counted(groups.sum(), 'group')} ({listed(self.index[groups], 3)})"
            warn(
                f"The covariates {listed(dict.fromkeys(columns[j] for j in involved), 10)} repeat "
                f"each other{where * self.grouped}, so their effects cannot be told apart and "
                "are NaN. Leave one of them out."
            )
        solved = self.has_estimate
        varied = {columns[j] for j in np.flatnonzero(design.aliases[..., solved].any(axis=(1, 2)))}
        varied |= {
            columns[j] for j in np.flatnonzero((design.seen == UNFAILED)[:, solved].any(axis=1))
        }
        if solved.any() and (fixed := [c for c in dict.fromkeys(columns) if c not in varied]):
            warn(
                f"No effect can be found for {listed(fixed)}, which does not vary"
                f"{' within any group' * self.grouped}. Leave it out of covariates=."
            )

    def remarks(self) -> list[str]:
        if self.use is not None:
            return super().remarks()
        own = [r for r in self.stress if isinstance(r, COVARIATE_TERMS)]
        names = {
            r.column: f"{r.column} (against {r.level})"
            if isinstance(r, Indicator)
            else str(r.column)
            for r in own
        }
        return [*super().remarks()[: -len(own)], f"covariates {', '.join(names.values())}"]

    # Which lives it can estimate

    def status_at(self, groups: Ints, x: Floats) -> Ints:
        """Each group's own status, or why it has no life at its x. A missing x changes nothing."""
        status = self._unmasked.status[groups]
        (gaps,) = np.nonzero((status == Status.ok) & ~self.design.covers(groups, x))
        gaps = gaps[~np.isnan(x[:, gaps]).any(axis=0)]
        least = np.full(len(gaps), float(FAILED))
        for terms in self.factors.values():
            seen = sum(self.design.seen[j][groups[gaps]] * x[j][gaps] for j in terms)
            least = np.minimum(least, seen)
        reasons = [Status.unknown_group, Status.no_failures, Status.not_identified]
        status[gaps] = np.array(reasons)[least.astype(int)]
        return status

    @cached_property
    def _unmasked(self) -> Estimates:
        estimates = self.estimates
        if self.use is None:
            return estimates
        parameters = np.vstack([estimates.extra["unmasked_mu"], estimates.parameters[1:]])
        return estimates._replace(
            parameters=parameters, status=estimates.extra["unmasked_status"].astype(int)
        )

    def _placed(self, estimates: Estimates, groups: Ints, x: Floats) -> Estimates:
        kept = {
            "unmasked_mu": estimates.mu.copy(),
            "unmasked_status": estimates.status.astype(float),
            "locations": self.estimates.extra["locations"][groups],
        }
        status = self.status_at(groups, x)
        estimates.parameters[0, status != Status.ok] = np.nan
        return super()._placed(estimates._replace(status=status).with_extra(kept), groups, x)

    @property
    def standard_errors(self) -> Floats:
        errors = super().standard_errors
        errors[0, ~self.has_estimate] = np.nan
        return errors

    def mu_of_rows(self, groups: Ints, rows: Sample) -> Floats:
        assert rows.stress is not None
        covered = self.design.covers(rows.segments.spread(groups), rows.stress)
        return np.where(covered, super().mu_of_rows(groups, rows), np.nan)

    def hazard_of_rows(self, groups: Ints, rows: Sample, ages: Floats) -> Floats:
        # At a level with no failure, the fit expects none.
        hazard = super().hazard_of_rows(groups, rows, ages)
        return np.where(np.isnan(hazard), 0, hazard)

    def _informative(self, sample: Sample) -> Sample:
        return informative(sample, self.design.seen)

    def _any_condition(self) -> Floats:
        return self.design.constant + self.design.aliases.sum(axis=1)

    def unanswered(self, codes: Ints, x: Floats) -> Mask:
        (rows,) = np.nonzero((codes >= 0) & (codes < len(self.layout.modes)))
        modes, groups = self.layout.modes.take(codes[rows])
        gaps = self.status_at(groups, modes.spread(x[:, rows])) != self.estimates.status[groups]
        found = np.zeros(len(codes), dtype=bool)
        found[rows] = modes.any(gaps)
        return found

    def read_conditions(self, frame: pd.DataFrame, screen: Screen) -> Floats | None:
        if (x := self.read_x(frame, screen)) is not None:
            with collected():  # the caller warns of unknown groups
                gaps = self.unanswered(self.layout.unit_groups.locate(frame), x)
            names = " or ".join(dict.fromkeys(repr(r.column) for r in self.stress))
            screen.unanswered(
                gaps,
                f"the fit has no estimate (a new level, or one with no failure) for the {names} of",
            )
        return x

    def warn_of_unseen(self, frame: pd.DataFrame, codes: Ints, x: Floats) -> None:
        modes, found = self.layout.modes, []
        for column, terms in self.factors.items():
            seen = np.pad(self.design.seen[:, modes.starts], [(0, 0), (0, 1)])
            unseen = (sum(seen[j][codes] * x[j] for j in terms) == ABSENT) & (codes >= 0)
            if unseen.any():
                levels = find(frame, column, "covariates").values[unseen].unique()
                found.append(
                    f"{column!r} is {listed(levels)} in {counted(unseen.sum(), 'row')} "
                    f"({located(frame.index, unseen)})"
                )
        if found:
            warn(
                f"Some levels were not in the fit{' of their group' * self.grouped}: "
                f"{'; '.join(found)}. Their results are NaN, and the status is unknown_group. "
                "Correct the spelling, or fit again with such units.",
                UnknownGroupWarning,
            )

    # Its coefficients

    def steps(self) -> dict[str, Floats]:
        steps = list(super().steps().items())
        for *levels, reference in self.factors.values():
            for j in levels:
                steps[j][1][reference] = -1
        references = [terms[-1] for terms in self.factors.values()]
        return dict(step for j, step in enumerate(steps) if j not in references)

    def _coefficients(self) -> tuple[list[str], Floats, Floats]:
        (names, values, errors), steps = super()._coefficients(), self.steps()
        origin = np.zeros_like(values[1:])
        origin[[terms[-1] for terms in self.factors.values()]] = 1
        groups = np.arange(origin.shape[1])
        known = [self.design.covers(groups, origin)]
        known += [self.design.compares(groups, step[:, None]) for step in steps.values()]
        shown = [0, *map(names.index, steps)]
        values, errors = np.where(known, [values[shown], errors[shown]], np.nan)
        return [names[j] for j in shown], values, errors

    @np.errstate(all="ignore")
    def effects(self, level: Level, method: BoundsMethod) -> pd.DataFrame:
        if self.sample is None and method in ("auto", "lr"):
            raise ValueError(
                "The default bounds need the data, which this fit does not hold. "
                "Ask for Wald's, or save the fit with its rows."
            )
        self.require_bounds(method)
        names, model = term_names(self.stress)[1:], cast("CovariateRegression", self.amid_the_data)
        own = [n for n, r in zip(names, self.stress, strict=True) if isinstance(r, COVARIATE_TERMS)]
        steps = {name: step for name, step in self.steps().items() if name in own}
        groups, terms = len(self.index), list(steps)
        weights = np.tile(np.reshape([*steps.values()], (len(terms), len(names))).T, groups)
        values = model.slopes(np.arange(groups).repeat(len(terms)), weights, level, method)[0]
        values = values.reshape(4, groups, len(terms))
        status = np.empty((groups, len(terms)), dtype=object)
        for k, step in enumerate(steps.values()):
            values[..., k], status[:, k] = model._with_gaps(values[..., k], step, level, method)
        columns = dict(zip(["ratio", "lower", "upper"], np.exp(values[:3]), strict=True))
        columns |= {"p_value": values[3], "status": status}
        index = self.layout.groups.over(pd.Index(terms, name="term"))
        return pd.DataFrame({name: table.ravel() for name, table in columns.items()}, index)

    def _with_gaps(
        self, found: Floats, step: Floats, level: Level, method: BoundsMethod
    ) -> tuple[Floats, Names]:
        """One term's results with any one-sided bounds, and each group's status."""
        solved, seen, j = self.has_estimate, self.design.seen, int(step.argmax())
        status = np.array(status_names(self._unmasked.status), dtype=object)
        status[solved & np.isnan(found[0])] = "not_identified"
        if not isinstance(self.stress[j], Indicator):
            return found, status
        reference = int(step.argmin())
        for unfailed, other, sign in ((j, reference, 1), (reference, j, -1)):
            wanted = solved & (seen[unfailed] == UNFAILED) & (seen[other] != ABSENT)
            status[wanted] = "no_failures" if sign > 0 else "reference_no_failures"
            if wanted.any() and method != "wald":
                least, p = self._least_rise(wanted, unfailed, other, level)[:, wanted]
                ends = [sign * least, np.full(len(p), sign * np.inf)]
                found[1:, wanted] = [*ends[::sign], p]
        status[solved & (seen[reference] == ABSENT)] = "reference_absent"
        status[solved & (seen[j] == ABSENT)] = "level_absent"
        return found, status

    def _least_rise(self, wanted: Mask, unfailed: int, other: int, level: Level) -> Floats:
        """`least_rise` of a level with no failure over another, where any row tells of it."""
        sample, use = self.sample, self.use
        assert sample is not None and sample.stress is not None and use is not None
        rows = sample.after(self.estimates.threshold)
        rows = rows.where(
            rows.segments.spread(wanted)
            & (sample.stress[unfailed] == 1)
            & (rows.lower > rows.entries)
        )
        assert rows.stress is not None
        rows.stress[unfailed], rows.stress[other] = 0, 1
        rows = rows.where(self.design.covers(rows.segments.codes, rows.stress))
        rows, found = seen_from(rows, self.stress, use), np.tile([[-np.inf], [1.0]], len(wanted))
        for groups, terms, model in self._parts:
            if (these := np.flatnonzero(rows.segments.sizes[groups])).size:
                survivors = rows.take(groups[these]).with_terms(terms[:, these])
                found[:, groups[these]] = least_rise(model.likelihood, these, survivors, level.tail)
        return found

    # Bounds and draws, which each group works out on the terms that it fits

    @cached_property
    def _parts(self) -> list[_Part]:
        full, parts = self._in_full, []
        estimates, rows = full.estimates._replace(extra={}), None
        if self.sample is not None and self.use is not None:
            rows = self._informative(self.sample).after(estimates.threshold)
            rows = seen_from(rows, self.stress, self.use)
        for groups, terms in by_size(self.design.fitted, self.has_estimate):
            at = places(terms, len(estimates.parameters))
            own = estimates.take(groups)._replace(
                parameters=estimates.parameters[at, groups],
                covariance=estimates.covariance[at[:, None], at, groups],
            )
            sample = None if rows is None else rows.take(groups).with_terms(terms)
            parts.append(_Part(groups, terms, _FittedTerms(self.options, self.layout, own, sample)))
        return parts

    def target_bounds(
        self, target: Target, groups: Ints, level: Level, method: BoundsMethod = "auto"
    ) -> tuple[Floats, Names]:
        bounds, names = np.full((2, len(groups)), np.nan), np.full(len(groups), "none", object)
        for own, _, model in self._parts:
            if (these := np.flatnonzero(np.isin(groups, own))).size:
                bounds[:, these], names[these] = model.target_bounds(
                    target.take(these), own.searchsorted(groups[these]), level, method
                )
        return bounds, names

    def slopes(
        self, groups: Ints, weights: Floats, level: Level, method: BoundsMethod
    ) -> tuple[Floats, Names]:
        known = self.design.compares(groups, weights)
        found, names = np.full((4, len(groups)), np.nan), np.full(len(groups), "none", object)
        for own, terms, model in self._parts:
            if (these := np.flatnonzero(known & np.isin(groups, own))).size:
                at = own.searchsorted(groups[these])
                found[:, these], names[these] = model.slopes(
                    at, weights[terms[:, at], these], level, method
                )
        return found, names

    @cached_property
    def posterior(self) -> Posterior:
        b = Posterior.about(self.estimates).b
        for groups, _, model in self._parts:
            b[:, groups] = Posterior.about(model.estimates).b
        return Posterior.about(self.estimates, b)
