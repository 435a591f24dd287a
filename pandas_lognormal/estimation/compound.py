"""The likelihood of a model with several peaks, for any censoring, and the search for the highest.

Such a model is given by its cumulative hazard and its log density, as functions of theta and of
the standardised log time y. Each single curve in it has (a, ln b) in theta, and z = b y - a.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from pandas_lognormal.distributions.families import Derivatives, Family
from pandas_lognormal.estimation.likelihood import without_narrow_intervals
from pandas_lognormal.estimation.newton import Peak, Surface, maximise
from pandas_lognormal.estimation.scaling import Scaling
from pandas_lognormal.estimation.terms import Term
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.numerics.jets import Jet
from pandas_lognormal.numerics.matrices import inverse

#: Of theta, in which ordinary variances are below 1. Past it, the peak is a level edge.
_LARGEST_VARIANCE = 1e4


@dataclass(frozen=True)
class Formulas(ABC):
    family: Family

    #: Where each single curve's (a, ln b) begins in theta. Any other entry is a share's logit.
    singles: ClassVar[tuple[int, ...]]

    @abstractmethod
    def cumulative_hazard(self, theta: Floats, y: Floats) -> Jet: ...

    @abstractmethod
    def log_density(self, theta: Floats, y: Floats) -> Jet: ...

    @abstractmethod
    def values(self, theta: Floats, y: Floats, density: bool) -> Floats:
        """One of the two without its derivatives, quickly."""

    @abstractmethod
    def starts(self, single: Floats, failures: Failures) -> Floats:
        """Shaped (parameters, starts, groups), given the (a, b) of the single curve that fits."""

    def is_spike(self, theta: Floats, exact: Term) -> Mask:
        return np.zeros(theta.shape[1], dtype=bool)

    def in_order(self, theta: Floats) -> Floats:
        return theta


class Failures(NamedTuple):
    """The mean, the deviation and the greatest of each group's failures' y."""

    mean: Floats
    deviation: Floats
    last: Floats


def of_z(theta: Floats, y: Floats, function: Derivatives, per_y: bool = False) -> Jet:
    """A function of z as a jet in (a, ln b). `per_y` adds ln b, as a log density needs."""
    value, first, second = function
    slope = np.exp(theta[1]) * y
    mixed, in_b = -second * slope, first * slope
    hessian = np.array([[second, mixed], [mixed, in_b - mixed * slope]])
    return Jet(value + theta[1] if per_y else value, np.array([-first, in_b + per_y]), hessian)


def z_of(theta: Floats, y: Floats) -> Floats:
    return np.exp(theta[1]) * y - theta[0]


@dataclass(frozen=True)
class CompoundLikelihood:
    formulas: Formulas
    #: Failures at an age, units seen working, entries, failures in an interval or by an age.
    terms: tuple[Term, ...]
    weight: Floats
    constant: Floats

    @classmethod
    def of(cls, sample: Sample, formulas: Formulas, scaling: Scaling) -> CompoundLikelihood:
        sample, constant = without_narrow_intervals(sample, scaling)
        exact, seen, inspected = sample.exact, sample.lower > 0, sample.failed & ~sample.exact

        def term(kind: str, marked: Mask, times: Floats, ends: Floats | None = None) -> Term:
            segments, rows = sample.segments.where(marked)
            by_row = scaling.take(segments.codes)
            y = by_row.standardise(times[rows])
            width = None if ends is None else by_row.standardise(ends[rows]) - y
            return Term(kind, segments, y[None], sample.weights[rows], width)

        terms = (
            term("exact", exact, sample.lower),
            term("survivor", seen & ~exact, sample.lower),
            term("entry", sample.entries > 0, sample.entries),
            term("interval", inspected & seen, sample.lower, sample.upper),
            term("failed_by", inspected & ~seen, sample.upper),
        )
        constant -= scaling.span * terms[0].total(1)
        constant -= terms[0].total(0) * np.log(scaling.centre * scaling.span)
        return cls(formulas, terms, np.maximum(sample.units(sample.failed), 1), constant)

    def take(self, groups: Ints) -> CompoundLikelihood:
        terms = tuple(term.take(groups) for term in self.terms)
        return CompoundLikelihood(self.formulas, terms, self.weight[groups], self.constant[groups])

    def binned(self) -> CompoundLikelihood:
        """Nearly the same function on a few dozen rows for each group."""
        return replace(self, terms=tuple(term.binned() for term in self.terms))

    def failures(self) -> Failures:
        """An inspected failure is taken at the inspection that found it."""
        exact, _, _, between, by = self.terms
        assert between.width is not None
        found = [exact, replace(between, features=between.features + between.width), by]
        units, first, second = np.sum([[t.total(k) for k in range(3)] for t in found], axis=0)
        last = np.max([term.segments.max(term.features[0]) for term in found], axis=0)
        return Failures(
            first / units, np.sqrt(np.maximum(second / units - (first / units) ** 2, 1e-4)), last
        )

    def __call__(self, theta: Floats) -> Surface:
        size, groups = theta.shape
        surface = Surface(
            np.zeros(groups), np.zeros((size, groups)), np.zeros((size, size, groups))
        )
        hazard = self.formulas.cumulative_hazard
        for term in self.terms:
            if not term.rows:
                continue
            by_row, (y,), weight = term.segments.spread(theta), term.features, term.weight
            assert weight is not None
            if term.kind == "exact":
                jet = self.formulas.log_density(by_row, y)
            elif term.kind in ("survivor", "entry"):
                jet, weight = hazard(by_row, y), -weight if term.kind == "survivor" else weight
            else:
                jet = hazard(by_row, y)
                jet = jet if term.width is None else hazard(by_row, y + term.width) - jet
                odds = 1 / np.expm1(jet.value)
                jet = jet.through(np.log(-np.expm1(-jet.value)), odds, -odds * (1 + odds))
            surface.value[:] += term.segments.sum(weight * jet.value)
            surface.gradient[:] += term.segments.sum(weight * jet.gradient)
            surface.information[:] -= term.segments.sum(weight * jet.hessian)
        return surface

    def value(self, theta: Floats) -> Floats:
        """For theta shaped (parameters, ..., groups)."""
        total = np.zeros(theta.shape[1:])
        for term in self.terms:
            if not term.rows:
                continue
            by_row, (y,) = term.segments.spread(theta), term.features
            value = self.formulas.values(by_row, y, term.kind == "exact")
            if term.width is not None:
                value = self.formulas.values(by_row, y + term.width, False) - value
            if term.kind in ("interval", "failed_by"):
                value = np.log(-np.expm1(-value))
            total += term.segments.sum(term.weight * value) * (-1 if term.kind == "survivor" else 1)
        return total


def highest_peak(
    likelihood: CompoundLikelihood, single: Floats, floor: Floats
) -> tuple[Peak, Mask]:
    """Each group's highest real peak, and whether it has one above the log-likelihood `floor`.

    All the starts climb together on binned rows. The best is then climbed again on the real ones,
    or the next best if it does not stand.
    """
    formulas, groups = likelihood.formulas, len(floor)
    starts = formulas.starts(single, likelihood.failures())
    size, count = starts.shape[:2]
    sketch = likelihood.binned().take(np.tile(np.arange(groups), count))
    rough = maximise(sketch, starts.reshape(size, -1), most_steps=50, tolerance=1e-8)
    heights = np.where(_is_real(sketch, rough), rough.surface.value, -np.inf).reshape(count, groups)
    thetas = formulas.in_order(rough.theta).reshape(size, count, groups)

    blank = Surface(
        np.full(groups, np.nan), np.zeros((size, groups)), np.full((size, size, groups), np.nan)
    )
    peak = Peak(np.full((size, groups), np.nan), blank, np.zeros(groups, dtype=bool))
    for _ in range(3):
        (left,) = np.nonzero(~peak.converged & (heights.max(axis=0) > -np.inf))
        if not left.size:
            break
        best, rows = heights[:, left].argmax(axis=0), likelihood.take(left)
        found = maximise(rows, thetas[:, best, left], most_steps=30, tolerance=1e-12)
        found = found._replace(
            converged=found.converged & (formulas.in_order(found.theta) == found.theta).all(axis=0)
        )
        gain = found.surface.value + rows.constant - floor[left]
        peak.theta[:, left], peak.converged[left] = (
            found.theta,
            _is_real(rows, found) & (gain > 1e-5),
        )
        for whole, part in zip(peak.surface, found.surface, strict=True):
            whole[..., left] = part
        tried = heights[:, left] > heights[best, left] - 1e-3
        heights[:, left] = np.where(tried, -np.inf, heights[:, left])
    return peak, peak.converged


def _is_real(likelihood: CompoundLikelihood, peak: Peak) -> Mask:
    variances = np.einsum("iig->ig", inverse(peak.surface.information))
    steep = (variances < _LARGEST_VARIANCE).all(axis=0)
    return peak.converged & steep & ~likelihood.formulas.is_spike(peak.theta, likelihood.terms[0])
