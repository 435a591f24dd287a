"""Bounds on a weighted sum of slopes: one coefficient, or the log of an acceleration factor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.methods import REACH, FittedLikelihood, both_sides
from pandas_lognormal.bounds.profile import Profiler
from pandas_lognormal.bounds.targets import TimeAt
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.newton import Objective, Surface, maximise
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.matrices import sandwich, times


@dataclass(frozen=True)
class _Rebased:
    """An objective of theta = basis @ phi, as a function of phi."""

    objective: Objective
    basis: Floats

    @property
    def weight(self) -> Floats:
        return self.objective.weight

    def take(self, groups: Ints) -> _Rebased:
        return _Rebased(self.objective.take(groups), self.basis[..., groups])

    def __call__(self, phi: Floats) -> Surface:
        value, gradient, information = self.objective(times(self.basis, phi))
        across = self.basis.transpose(1, 0, 2)
        return Surface(value, times(across, gradient), sandwich(across, information))


@np.errstate(all="ignore")
def slope_bounds(
    fitted: FittedLikelihood, weights: Floats, level: Level, method: str
) -> tuple[Floats, Floats]:
    """Each group's weighted sum of slopes, and its bounds by "lr" or "wald"."""
    estimates = fitted.estimates
    estimate = (weights * estimates.parameters[1:-1]).sum(axis=0)
    if method == "wald":
        error = np.sqrt(sandwich(weights[None], estimates.covariance[1:-1, 1:-1])[0, 0])
        return estimate, both_sides(
            level, len(error), lambda p: estimate + special.ndtri(p) * error
        )
    (groups,) = np.nonzero(~np.isnan(estimate) & weights.any(axis=0))

    def block(part: slice) -> Floats:
        these = groups[part]
        sample, scaling = fitted.sample.take(these), fitted.scaling(these)
        # Put the sum in a's place, where holding a median holds it, and a in the place of a slope.
        each, size = np.arange(len(these)), len(estimates.parameters)
        to_phi = np.tile(np.eye(size), (len(these), 1, 1))
        to_phi[:, 0] = np.pad(weights[:, these] / scaling.reach, [(1, 1), (0, 0)]).T
        to_phi[each, np.abs(to_phi[:, 0]).argmax(axis=1)] = np.eye(size)[0]
        likelihood = Likelihood.of(sample, fitted.family, scaling)
        objective = _Rebased(likelihood, np.moveaxis(np.linalg.inv(to_phi), 0, -1))
        phi = times(np.moveaxis(to_phi, 0, -1), scaling.theta(estimates.parameters[:, these]))
        peak, target = maximise(objective, phi, fitted.free), TimeAt(np.zeros(len(these)))
        profiler = Profiler(
            objective, peak, fitted.free, target, None, bool(sample.enters_late().any())
        )
        reach = REACH / scaling.span + 1e3 * np.abs(phi[0])
        return scaling.span * both_sides(level, len(these), lambda p: profiler.bound(p, reach))

    bounds = both_sides(level, len(estimate), lambda _: estimate)
    bounds[:, groups] = by_blocks(block, fitted.sample.segments.sizes[groups])
    return estimate, np.where(np.isnan(estimate), np.nan, bounds)
