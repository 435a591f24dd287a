"""Bounds on a weighted sum of slopes: one coefficient, or the log of an acceleration factor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.methods import REACH, FittedLikelihood, both_sides
from pandas_lognormal.bounds.modified_root import EmpiricalModifier, PriorModifier
from pandas_lognormal.bounds.profile import Constrained, Held, Modifier, Profiler, linearised
from pandas_lognormal.bounds.targets import TimeAt
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.newton import Objective, Surface, maximise
from pandas_lognormal.numerics.arrays import Floats, Ints, Names
from pandas_lognormal.numerics.blocks import BLOCK_ROWS, by_blocks
from pandas_lognormal.numerics.matrices import inverse, sandwich, times

_MOST_CELLS = 10_000_000  # rows times parameters squared, in one block
_NEAR_PEAK = 0.03  # in standard errors; closer in, the modification of r is mostly rounding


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


@dataclass(frozen=True)
class _RebasedModifier:
    """A modifier that works in theta, for a profile in phi."""

    modifier: Modifier
    basis: Floats

    def __call__(self, held: Constrained, which: Ints) -> Floats:
        basis = self.basis[..., which]
        tangent = np.einsum("ikg,kjg->ijg", basis, held.tangent)
        return self.modifier(held._replace(theta=times(basis, held.theta), tangent=tangent), which)


class _Tester(Profiler):
    def p_value(self) -> Floats:
        """Two-sided, for psi = 0, from the root that the bounds use."""
        theta, free = self.peak.theta, self.free
        covariance = np.zeros_like(self.peak.surface.information)
        covariance[:free, :free] = inverse(self.peak.surface.information[:free, :free])
        centre, error, moves = linearised(self.target, theta, covariance)
        distance = -centre / error
        clear = np.copysign(np.maximum(np.abs(distance), _NEAR_PEAK), distance)
        known_b = None if free == len(theta) else theta[-1]
        held = Held(self.objective, self.target, centre + clear * error, known_b)
        guess = theta + moves * clear.clip(-3, 3) / error
        guess[-1] = theta[-1]
        root = self._root(held, held.nuisance(guess), np.arange(len(centre)))[0]
        p = 2 * special.ndtr(-np.abs(np.sign(clear) * root + distance - clear))
        return np.where(self.peak.converged, p, np.nan)


@np.errstate(all="ignore")
def slope_bounds(
    fitted: FittedLikelihood, groups: Ints, weights: Floats, level: Level, methods: Names
) -> Floats:
    """For each of these groups, which may repeat: its weighted sum of slopes; and by its method,
    the lower and upper bounds and the p-value of that sum's being 0."""
    estimates = fitted.estimates
    estimate = (weights * estimates.parameters[1:-1, groups]).sum(axis=0)
    in_doubt = ~np.isnan(estimate) & weights.any(axis=0)
    bounds, p = both_sides(level, len(estimate), lambda _: estimate), np.ones(len(estimate))
    for method in set(methods[in_doubt]):
        (these,) = np.nonzero(in_doubt & (methods == method))
        own, asked = groups[these], weights[:, these]
        if method in ("wald", "exact"):
            error = np.sqrt(sandwich(asked[None], estimates.covariance[1:-1, 1:-1, own])[0, 0])
            found = _by_error(fitted, own, estimate[these], error, level, method)
        else:
            found = _profiled(fitted, asked, own, level, method)
        bounds[:, these], p[these] = found[:2], found[2]
    return np.where(np.isnan(estimate), np.nan, np.vstack([estimate, bounds, p]))


def _by_error(
    fitted: FittedLikelihood,
    groups: Ints,
    estimate: Floats,
    error: Floats,
    level: Level,
    method: str,
) -> Floats:
    """From the normal distribution, or Student's for complete lognormal data."""
    if method == "wald":
        bounds = both_sides(level, len(groups), lambda p: estimate + error * special.ndtri(p))
        return np.vstack([bounds, 2 * special.ndtr(-np.abs(estimate / error))])
    n = fitted.estimates.failures[groups]
    freedom = n - (len(fitted.estimates.parameters) - 1)
    error = error * np.sqrt(n / freedom)
    bounds = both_sides(level, len(n), lambda p: estimate + error * special.stdtrit(freedom, p))
    return np.vstack([bounds, 2 * special.stdtr(freedom, -np.abs(estimate / error))])


def _profiled(
    fitted: FittedLikelihood, weights: Floats, groups: Ints, level: Level, method: str
) -> Floats:
    estimates = fitted.estimates

    def block(part: slice) -> Floats:
        these = groups[part]
        sample, scaling = fitted.sample.take(these), fitted.scaling(these)
        # Put the sum in a's place, where holding a median holds it, and a in the place of a slope.
        each, size = np.arange(len(these)), len(estimates.parameters)
        to_phi = np.tile(np.eye(size), (len(these), 1, 1))
        to_phi[:, 0] = np.pad(weights[:, part] / scaling.reach, [(1, 1), (0, 0)]).T
        to_phi[each, np.abs(to_phi[:, 0]).argmax(axis=1)] = np.eye(size)[0]
        likelihood = Likelihood.of(sample, fitted.family, scaling)
        objective = _Rebased(likelihood, np.moveaxis(np.linalg.inv(to_phi), 0, -1))
        phi = times(np.moveaxis(to_phi, 0, -1), scaling.theta(estimates.parameters[:, these]))
        peak, target = maximise(objective, phi, fitted.free), TimeAt(np.zeros(len(these)))
        peak = peak._replace(surface=objective(peak.theta))
        modifier: Modifier | None = None
        if method == "r*-empirical":
            theta = times(objective.basis, peak.theta)
            in_theta = peak._replace(theta=theta, surface=likelihood(theta))
            empirical = EmpiricalModifier(sample, fitted.family, scaling, in_theta, fitted.free)
            modifier = _RebasedModifier(empirical, objective.basis)
        elif method != "lr":
            modifier = PriorModifier(peak, fitted.free)
        multimodal = bool(sample.enters_late().any())
        profiler = _Tester(objective, peak, fitted.free, target, modifier, multimodal)
        reach = REACH / scaling.span + 1e3 * np.abs(phi[0])
        bounds = both_sides(level, len(these), lambda p: profiler.bound(p, reach))
        return np.vstack([scaling.span * bounds, profiler.p_value()])

    rows = min(BLOCK_ROWS, _MOST_CELLS // len(estimates.parameters) ** 2)
    return by_blocks(block, fitted.sample.segments.sizes[groups], rows)
