"""What every kind of model answers for itself. `Fit` is the public face of one.

The defaults here suit a maximum-likelihood mu and sigma for each group. A kind overrides what it
does differently, and code outside `models/` only asks.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pandas_lognormal.bounds import exact, routes
from pandas_lognormal.bounds.band import reliability_band
from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.methods import BoundsMethod, FittedLikelihood
from pandas_lognormal.bounds.quantities import PARAMETERS, QUANTITIES, At, arguments_of, evaluate
from pandas_lognormal.bounds.targets import Target
from pandas_lognormal.distributions.competing import Competing
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates, Status, warn_of_gaps
from pandas_lognormal.estimation.penalties import Penalty
from pandas_lognormal.estimation.posterior import FEW_FAILURES, Posterior
from pandas_lognormal.exceptions import check_choice
from pandas_lognormal.lifedata.groups import Groups
from pandas_lognormal.lifedata.lives import Layout, LifeData
from pandas_lognormal.lifedata.query import Query
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.screening import Screen
from pandas_lognormal.models import misfit
from pandas_lognormal.models.midpoint_bias import midpoint_bias
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask, Names

M = TypeVar("M", bound="Model")

Question: TypeAlias = Literal[
    "bounds", "lr", "prediction", "goodness_of_fit", "test_groups", "dask", "single"
]

#: The refusals of the kinds in which one group's estimate depends on the others.
JOINS_THE_GROUPS: dict[Question, str] = {
    "goodness_of_fit": "goodness_of_fit checks each group against its own data. "
    "Fit without shrink=True or a common spread.",
    "dask": "shrink=True and a common spread join all the groups, which on Dask are on different "
    "workers. Fit those in memory, with .compute(), or give a known spread.",
}
_OLDEST = ("oldest_survivor", "oldest_unit")
_MISFIT = "misfit_p_value"


@dataclass(frozen=True)
class Model(ABC):
    """A fitted model of every group."""

    options: Options
    layout: Layout
    estimates: Estimates
    #: The rows that were fitted. A fit from a file or from Dask has none.
    sample: Sample | None

    #: How messages name the option that asks for this kind.
    option: ClassVar[str] = ""
    #: The other options that it cannot go with, and the questions that it cannot answer: why not.
    conflicts: ClassVar[dict[str, str]] = {}
    refusals: ClassVar[dict[Question, str]] = {}
    #: Whether a group also has the failure modes that only other groups have seen.
    keeps_every_mode: ClassVar[bool] = False
    #: Whether its groups lean on a fleet. Its estimates are then no maximum of their likelihood.
    borrows: ClassVar[bool] = False

    # How it is estimated

    @staticmethod
    @abstractmethod
    def is_asked_for(options: Options) -> bool: ...

    @classmethod
    @abstractmethod
    def estimate(cls, sample: Sample, options: Options, sigma: Floats | None) -> Estimates:
        """Fit every group. `sigma` has each one's value if the spread is known."""

    @classmethod
    def fit(cls: type[M], data: LifeData, options: Options) -> M:
        estimates = cls.estimate(data.sample, options, options.known_sigma(data.layout.groups))
        if options.ddof:
            failures, locations = cls.failures_and_locations(estimates)
            too_few = (failures <= locations) & (estimates.status == Status.ok)
            estimates.withdraw(too_few, Status.not_identified)
        return cls(options, data.layout, estimates, data.sample)

    @staticmethod
    def failures_and_locations(estimates: Estimates) -> tuple[Floats, Floats]:
        """The failures behind each group's sigma, and the location parameters fitted to them."""
        return estimates.failures, np.full_like(estimates.failures, len(estimates.parameters) - 1)

    def warn(self) -> None:
        """Say, after fitting, what the user should know."""
        warn_of_gaps(self.estimates.status, self.layout.groups)

    def with_warnings(self: M, warnings: list[str]) -> M:
        return replace(self, layout=replace(self.layout, warnings=tuple(warnings)))

    @classmethod
    def require(cls, question: Question) -> None:
        if reason := cls.refusals.get(question):
            raise ValueError(reason)

    # Its groups and its rows

    @property
    def index(self) -> pd.Index:
        """A copy, because an index's names can be changed in place."""
        return self.layout.groups.index.copy()

    @property
    def grouped(self) -> bool:
        return bool(self.layout.groups.keys)

    def rows(self, purpose: str) -> Sample:
        if self.sample is None:
            raise ValueError(
                f"{purpose} needs the data, which a fit from a Parquet file or from Dask does not "
                "hold. Fit again in memory, and save that fit with data=True."
            )
        return self.sample.tied

    @cached_property
    def oldest(self) -> Floats:
        """Each group's greatest age among survivors, and among all its units."""
        if (sample := self.sample) is None:
            unknown = np.full(len(self.estimates.n), np.nan)
            return np.array([self.estimates.extra.get(name, unknown) for name in _OLDEST])
        failed = sample.failed
        ages = np.array([sample.lower * ~failed, np.where(failed, sample.upper, sample.lower)])
        return np.maximum(sample.segments.max(ages), 0)

    def reach(self, groups: Ints, curve: LifeCurve) -> Floats:
        """The age on each of these curves of its group's oldest unit, or NaN if that is unknown."""
        oldest, sample = self.oldest[1, groups], self.sample
        if sample is None or sample.stress is None:
            return oldest
        # Units at other stresses are as old as the hazard that they have accumulated.
        ages = np.where(sample.failed, sample.upper, sample.lower)
        worn = sample.segments.max(self.hazard_of_rows(np.arange(len(sample)), sample, ages))
        return curve.time_to_accumulate(worn[groups], np.zeros(()))

    def without_rows(self: M) -> M:
        """What is stored: the estimates, with the little that is kept of the data among them."""
        kept = dict(zip(_OLDEST, self.oldest, strict=True))
        if self.misfit_p_values is not None:
            kept[_MISFIT] = self.misfit_p_values
        return replace(self, estimates=self.estimates.with_extra(kept), sample=None)

    def with_new_groups(self, keys: pd.Index) -> Model:
        """The model with further groups that it knows nothing of, if it can speak for those."""
        raise ValueError('unknown="fleet" needs a fleet to borrow from, so fit with shrink=True.')

    # Whether its rows contradict it

    @property
    def misfits(self) -> Mask | None:
        """None for a fit that was saved untested, by version 0.1."""
        return None if self.misfit_p_values is None else misfit.flagged(self.misfit_p_values)

    @cached_property
    def misfit_p_values(self) -> Floats | None:
        if self.sample is None:
            return self.estimates.extra.get(_MISFIT)
        judged = self.at_best_fit()
        assert judged.sample is not None
        enough = self.estimates.failures >= misfit.FEWEST_FAILURES
        testable = enough & self.has_estimate & judged.has_estimate
        # Wide inspections distort the fit of each failure mode, whatever its distribution.
        testable &= ~(np.abs(midpoint_bias(self)) > 0).any(axis=0)
        # Estimates from exact ages take less than a degree of freedom each from counts in spans.
        # A group's own mu and sigma together take more than one.
        fitted = int(self.options.spread == "own" and not self.borrows)
        return misfit.p_values(judged.sample, judged.hazard_of_rows, testable, fitted)

    def at_best_fit(self) -> Model:
        """The model whose curves are tested: one that scatters no more than maximum likelihood."""
        return self

    def hazard_of_rows(self, groups: Ints, rows: Sample, ages: Floats) -> Floats:
        """The cumulative hazard of these groups' rows at these ages, before any `ddof`."""
        estimates, spread = self.estimates, rows.segments.spread
        sigma, threshold = spread(estimates.sigma[groups]), spread(estimates.threshold[groups])
        curve = self.curve_at(self.mu_of_rows(groups, rows), sigma, threshold)
        return curve.family.quick_cumulative_hazard(curve.standardised(ages))

    def mu_of_rows(self, groups: Ints, rows: Sample) -> Floats:
        return rows.segments.spread(self.estimates.mu[groups])

    # Its curves, and the columns that it reports

    @property
    def sigma_is_known(self) -> bool:
        return self.options.spread == "known"

    @cached_property
    def ddof_factor(self) -> Floats:
        """What `ddof` multiplies each group's sigma and standard errors by."""
        r, k = self.failures_and_locations(self.estimates)
        return np.sqrt(np.divide(r, r - k * self.options.ddof, out=np.ones_like(r), where=r > k))

    @cached_property
    def curve(self) -> LifeCurve:
        """Each group's distribution."""
        estimates = self.estimates
        return self.curve_at(estimates.mu, estimates.sigma * self.ddof_factor, estimates.threshold)

    def curve_at(self, mu: Floats, sigma: Floats, threshold: Floats) -> LifeCurve:
        return self.options.distribution._curve_type(mu, sigma, threshold)

    def parameters(self) -> dict[str, Floats]:
        """Each group's parameters, under the distribution's own names."""
        estimates = self.estimates
        named = self.options.distribution._named(estimates.mu, estimates.sigma * self.ddof_factor)
        return {**named, "threshold": estimates.threshold} if self.options.threshold else named

    def parameter(self, name: str) -> Floats:
        parameters = {**self.parameters(), "threshold": self.estimates.threshold}
        if name not in parameters:
            raise AttributeError(
                f"A fit with dist={self.options.dist!r} has no {name}; "
                f"its parameters are {', '.join(self.parameters())}."
            )
        return parameters[name]

    @property
    def standard_errors(self) -> Floats:
        """Of `estimates.parameters`."""
        return np.sqrt(np.einsum("iig->ig", self.estimates.covariance)) * self.ddof_factor

    def estimate_columns(self) -> dict[str, Floats]:
        """The parameters and their standard errors, as `params` shows them."""
        estimates, errors = self.estimates, self.standard_errors
        return self.parameters() | self.options.distribution._standard_errors(
            estimates.mu, estimates.sigma * self.ddof_factor, errors[0], errors[-1]
        )

    def last_columns(self) -> dict[str, Floats]:
        """What `params` shows after the status."""
        return {}

    def life_columns(self) -> dict[str, Floats]:
        """What `summary` adds."""
        curve = self.curve
        return {
            "median": curve.median(),
            "mean": curve.mean(),
            "b10": curve.quantile(np.array(0.10)),
            "hazard_peak": curve.hazard_peak(),
            "past_peak": self.oldest[0] > self.falling_from,
        }

    @property
    def falling_from(self) -> Floats:
        """The age from which each group's hazard falls."""
        is_flat = (self.curve.sigma == 1) & (self.options.dist != "lognormal")
        return np.where(is_flat, np.inf, self.curve.hazard_peak())

    def causes(self) -> tuple[Competing, Groups]:
        """Each unit's competing causes of failure, and a label for each of them."""
        return Competing(self.curve, self.layout.modes), self.layout.groups

    def remarks(self) -> list[str]:
        """What its display says after the counts."""
        return []

    # Lives that depend on a row's other columns

    def read_conditions(self, frame: pd.DataFrame, screen: Screen) -> Floats | None:
        """What each row's life depends on besides its group, shaped (conditions, rows)."""
        return None

    def at_conditions(self, groups: Ints, x: Floats) -> Model:
        """A model without rows that has each of these groups at its own conditions."""
        raise NotImplementedError

    def mu_at(self, locations: Floats, x: Floats | None) -> Floats:
        """mu at these conditions, from draws of all the parameters but sigma."""
        return locations[0]

    # How its parameters are drawn

    @property
    def shares_sigma(self) -> bool:
        """Whether all the groups have one sigma, so that its error is the same in all."""
        return False

    @cached_property
    def posterior(self) -> Posterior:
        posterior = Posterior.about(self.estimates).with_exact_location(self.options.family)
        if self.sample is None or self.sample.stress is not None:
            return posterior
        thin = self.has_estimate & (self.estimates.failures <= FEW_FAILURES)
        return posterior.refined(
            self.likelihood.sample,
            self.options.family,
            self.estimates,
            thin,
            sigma_too=not self.sigma_is_known,
        )

    def prepare_draws(self) -> None:
        _ = self.posterior

    def drawn(self, groups: Ints, x: Floats | None, normal: Floats) -> LifeCurve:
        """Plausible curves, from normal numbers shaped (parameters, draws, groups or 1)."""
        estimates = self.estimates.take(groups)
        locations, sigma = self.posterior.take(groups).draw(estimates, normal)
        return self.curve_at(self.mu_at(locations, x), sigma, estimates.threshold)

    def refitted(self, groups: Ints, x: Floats | None) -> LifeCurve:
        """Four curves that a second fit might give, were this one the truth: two for the error
        of sigma, then mu a standard error lower and higher."""
        estimates = self.estimates.take(groups)
        b = np.vstack([self._refitted_b(estimates), np.ones((2, len(groups)))])
        tables = Posterior.about(estimates, b)
        sigma = estimates.sigma * self.ddof_factor[groups] / b
        mu = self.mu_at(estimates.parameters[:-1, None] + sigma * tables.centre, x)
        moves = tables.root.transpose(1, 0, 2)[:, :, None]
        errors = [self.mu_at(move, x) - self.mu_at(0 * move, x) for move in moves]
        step = np.array([[0], [0], [-1], [1]]) * sigma * np.linalg.norm(errors, axis=0)
        return self.curve_at(mu + step, sigma, estimates.threshold)

    def _refitted_b(self, estimates: Estimates) -> Floats:
        """An estimate of 1 / sigma scatters, and is too high by about its own relative variance."""
        error = np.minimum(np.sqrt(estimates.covariance[-1, -1]) / estimates.sigma, 1)
        return 1 + error * (error + np.array([[-1], [1]]))

    def fleet_scores(self, groups: Ints, curve: LifeCurve) -> Floats:
        """If it borrows: how much likelier each drawn curve becomes, in logs, when each of the
        fleet's estimates moves by its standard error. Shaped (errors, draws, groups)."""
        raise NotImplementedError

    # How it is bounded

    def interval(self, name: str, at: At, level: Level, method: BoundsMethod) -> pd.DataFrame:
        self.require_bounds(method)
        own = self.parameters()
        check_choice("quantity", name, [q for q in QUANTITIES if q in own or q not in PARAMETERS])
        query = Query.of(self.layout, **arguments_of(name, at))
        with np.errstate(all="ignore"):
            curve = self.curve.take(query.groups)
            estimate = evaluate(name, self.options.distribution, curve, query.arguments)
        (lower, upper), methods = self.bounds(name, query.groups, query.arguments, level, method)
        columns = {"estimate": estimate, "lower": lower, "upper": upper, "method": methods}
        return pd.DataFrame(columns, index=query.index)

    def require_bounds(self, method: BoundsMethod) -> None:
        """Raise, with the reason, if this fit cannot give bounds by this method."""
        check_choice("method", method, ["auto", "lr", "wald"])
        self.require("bounds")
        if method == "lr":
            self.require("lr")
        if self.sample is None and method != "wald":
            raise ValueError(
                "The default and the likelihood-ratio bounds need the data, which this fit does "
                'not hold. Save it with data=True, or ask for the "wald" bounds, which work '
                'without them, as in bounds="wald".'
            )

    def bounds(
        self,
        name: str,
        groups: Ints,
        arguments: list[Floats],
        level: Level,
        method: BoundsMethod = "auto",
    ) -> tuple[Floats, Names]:
        """Lower and upper bounds on a quantity, for each group at its arguments; and how."""
        return self._bounder(name, method)(groups, arguments, level)

    def reliability_band(
        self, groups: Ints, ages: Floats, level: Level, method: BoundsMethod
    ) -> Floats:
        """`bounds` on reliability, quickly, for many ages in each group."""
        bounder = self._bounder("reliability", method)
        if method == "wald":
            return bounder(groups, [ages], level)[0]
        return reliability_band(bounder, groups, ages, level)

    def _bounder(self, name: str, method: BoundsMethod) -> routes.Bounder:
        self.require_bounds(method)
        sigma = self.zero_failure_sigma if method == "auto" else None
        return routes.Bounder(
            self.likelihood, partial(self.target_bounds, method=method), sigma, name
        )

    def target_bounds(
        self, target: Target, groups: Ints, level: Level, method: BoundsMethod = "auto"
    ) -> tuple[Floats, Names]:
        """Bounds on a target, for groups that have estimates."""
        names = np.full(len(groups), method, dtype=object)
        if method == "auto":
            names[:] = self.default_methods(target, groups)
        bounds = np.array([[-np.inf], [np.inf]]).repeat(len(groups), axis=1)
        for name in set(names) - {"unbounded"}:
            (these,) = np.nonzero(names == name)
            asked = target.take(these), groups[these], level
            if name == "wald":
                bounds[:, these] = self.likelihood.wald(*asked)
            elif name == "exact":
                counts = self.failures_and_locations(self.estimates)
                bounds[:, these] = self.likelihood.exact(*asked, *counts)
            else:
                bounds[:, these] = self.likelihood.profiled(*asked, name, self.penalty(name))
        return bounds, names

    def default_methods(self, target: Target, groups: Ints) -> Names | str:
        """The method that is calibrated for each of these groups. docs/bounds.md lists them."""
        likelihood = self.likelihood
        names = np.where(likelihood.has_empirical_scores[groups], "r*-empirical", "r*-prior")
        if self.sigma_is_known:
            return names
        failures, locations = self.failures_and_locations(self.estimates)
        has_freedom = (failures > locations)[groups]
        if exact.covers(target):
            names[likelihood.is_complete[groups] & has_freedom] = "exact"
        # With no failure to spare, the prior 1/sigma leaves sigma unbounded; r* would not notice.
        names[((names == "r*-prior") & ~has_freedom) | likelihood.is_multimodal[groups]] = "lr"
        return names

    def penalty(self, method: str) -> Penalty | None:
        """What the other groups add to each group's log-likelihood."""
        return None

    def zero_failure_sigma(self, groups: Ints) -> Floats | None:
        """The sigma with which these groups, in which nothing failed, can be bounded."""
        return None

    @cached_property
    def likelihood(self) -> FittedLikelihood:
        estimates = self.estimates
        sample = None if self.sample is None else self.sample.after(estimates.threshold)
        return FittedLikelihood(self.options.distribution, estimates, sample, self.sigma_is_known)

    @property
    def has_estimate(self) -> Mask:
        return ~np.isnan(self.estimates.mu)
