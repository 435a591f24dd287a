"""Bounds from the profile likelihood: where the signed root r, or its modification r*, is z."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from pandas_lognormal.bounds.targets import Spread, Target
from pandas_lognormal.estimation.newton import Objective, Peak, Surface, maximise
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.matrices import inverse, sandwich, times
from pandas_lognormal.numerics.roots import find_roots

_NEAR_PEAK = 0.03  # in standard errors; closer in, log(u / r) / r is mostly rounding
_OTHER_STARTS = np.array([0.5, -1, -2.5, -5])  # in log b, from the peak
_LARGEST_SHIFT = 1.5  # of r* from r. An expansion that asks for more has broken down


class Constrained(NamedTuple):
    """The best fit with psi held, which is what a modification of r needs to know."""

    theta: Floats
    #: The derivatives of theta in the nuisance parameters, and the information in those.
    tangent: Floats
    information: Floats
    #: The profile's slope in psi, over the Jacobian from (psi, nuisance) to theta.
    pull: Floats


#: Gives |u| in r* = r + log(u / r) / r, for the problems at these positions.
Modifier = Callable[[Constrained, Ints], Floats]


@dataclass(frozen=True)
class Held:
    """An objective with psi held, as a function of the nuisance parameters.

    Those are theta less the entry that psi fixes, with log b for b, so that sigma stays positive.
    """

    objective: Objective
    target: Target
    psi: Floats
    #: b itself if sigma is known.
    known_b: Floats | None

    @property
    def weight(self) -> Floats:
        return self.objective.weight

    def take(self, groups: Ints) -> Held:
        known_b = None if self.known_b is None else self.known_b[groups]
        return Held(
            self.objective.take(groups), self.target.take(groups), self.psi[groups], known_b
        )

    def embed(self, nuisance: Floats) -> tuple[Floats, Floats, Floats]:
        """theta, its derivatives, and its second derivative in the last nuisance parameter."""
        count, problems = nuisance.shape
        size = count + (1 if self.known_b is None else 2)
        tangent, bend = np.zeros((size, count, problems)), np.zeros((size, problems))
        if isinstance(self.target, Spread):
            tangent[:-1] = np.eye(count)[..., None]
            return np.vstack([nuisance, np.exp(-self.psi)]), tangent, bend
        b = np.exp(nuisance[-1]) if self.known_b is None else self.known_b
        a = self.target.location(self.psi, b)
        tangent[1 : count + 1] = np.eye(count)[..., None]
        if self.known_b is None:
            tangent[0, -1], tangent[-1, -1] = a.first * b, b
            bend[0], bend[-1] = (a.second * b + a.first) * b, b
        return np.vstack([a.value, nuisance[: size - 2], b]), tangent, bend

    def nuisance(self, theta: Floats) -> Floats:
        if isinstance(self.target, Spread):
            return theta[:-1]
        return (
            theta[1:-1] if self.known_b is not None else np.vstack([theta[1:-1], np.log(theta[-1])])
        )

    def __call__(self, nuisance: Floats) -> Surface:
        """The gradient has one more row at its end: the slope in the entry that psi fixes."""
        theta, tangent, bend = self.embed(nuisance)
        value, gradient, information = self.objective(theta)
        across = tangent.transpose(1, 0, 2)
        information = sandwich(across, information)
        if len(nuisance):
            information[-1, -1] -= (gradient * bend).sum(axis=0)
        fixed = gradient[-1 if isinstance(self.target, Spread) else 0]
        return Surface(value, np.vstack([times(across, gradient), fixed]), information)


def linearised(target: Target, theta: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """psi, its standard error, and its covariance with theta."""
    psi, in_a, in_b = target.psi(theta[0], theta[-1])
    moves = covariance[:, 0] * in_a + covariance[:, -1] * in_b
    return psi, np.sqrt(moves[0] * in_a + moves[-1] * in_b), moves


@dataclass(frozen=True)
class Profiler:
    objective: Objective
    peak: Peak
    #: How many of theta are estimated: all, or all but b.
    free: int
    target: Target
    modifier: Modifier | None
    #: The likelihood may have several peaks, or a ridge, so one start is not enough.
    multimodal: bool

    def bound(self, below: float, reach: Floats) -> Floats:
        """The psi that the truth is below with this confidence; infinite beyond `reach`."""
        theta, free = self.peak.theta, self.free
        covariance = np.zeros_like(self.peak.surface.information)
        covariance[:free, :free] = inverse(self.peak.surface.information[:free, :free])
        centre, error, moves = linearised(self.target, theta, covariance)
        held = Held(self.objective, self.target, centre, None if free == len(theta) else theta[-1])
        z = special.ndtri(below)

        # The first guess follows the quadratic approximation, with b on a log scale.
        guess = theta + moves * z / error
        guess[-1] = theta[-1] * np.exp(np.clip(moves[-1] * z / error / theta[-1], -1, 1))
        nuisance = held.nuisance(guess)

        def excess(psi: Floats, which: Ints) -> tuple[Floats, Floats]:
            distance = (psi - centre[which]) / error[which]
            clear = np.copysign(np.maximum(np.abs(distance), _NEAR_PEAK), distance)
            part = held if len(which) == len(centre) else held.take(which)
            part = Held(
                part.objective, part.target, centre[which] + clear * error[which], part.known_b
            )
            root, slope, nuisance[:, which] = self._root(part, nuisance[:, which], which)
            return np.sign(clear) * root + (distance - clear) - z, slope

        start = np.where(self.peak.converged, centre + z * error, np.nan)
        low, high = np.minimum(centre, 0) - reach, np.maximum(centre, 0) + reach
        stride = np.minimum(error, reach / 100)
        root = find_roots(excess, start, stride=stride, low=low, high=high, tolerance=1e-6 * stride)
        if self.multimodal and (which := np.flatnonzero(np.isfinite(root))).size:
            # A ridge can come back within the bound after the profile has left it.
            far = centre + np.sign(z) * np.maximum(reach / 5, 2 * np.abs(root - centre))
            root[which[np.sign(z) * excess(far[which], which)[0] < 0]] = np.sign(z) * np.inf
        return root

    def _best(self, held: Held, start: Floats, peak_b: Floats) -> Peak:
        if held.known_b is not None or isinstance(held.target, Spread):
            return maximise(held, start, len(start), most_steps=60)
        # Near b = 0 the surface is level in log b, and a climb that starts there never leaves.
        start = np.vstack([start[:-1], np.maximum(start[-1], np.log(peak_b) - 3)])
        if not self.multimodal:
            return maximise(held, start, len(start), most_steps=40)
        each = np.arange(len(peak_b))
        starts = np.tile(start, 1 + len(_OTHER_STARTS))
        starts[-1, len(each) :] = (np.log(peak_b) + _OTHER_STARTS[:, None]).ravel()
        peaks = maximise(
            held.take(np.tile(each, 1 + len(_OTHER_STARTS))), starts, len(start), most_steps=40
        )
        values = np.nan_to_num(peaks.surface.value, nan=-np.inf).reshape(-1, len(each))
        best = values.argmax(axis=0) * len(each) + each
        surface = Surface(*(part[..., best] for part in peaks.surface))
        return Peak(peaks.theta[:, best], surface, peaks.converged[best])

    def _root(self, held: Held, start: Floats, which: Ints) -> tuple[Floats, Floats, Floats]:
        """|r| or its modification, its rough slope in psi, and the best nuisance parameters."""
        best = self._best(held, start, self.peak.theta[-1, which])
        root = np.sqrt(2 * np.maximum(self.peak.surface.value[which] - best.surface.value, 0))
        theta, tangent, _ = held.embed(best.theta)
        _, in_a, in_b = held.target.psi(theta[0], theta[-1])
        pull, on_sigma = np.abs(best.surface.gradient[-1]), isinstance(held.target, Spread)
        slope = pull / np.abs(in_b if on_sigma else in_a) / root
        if self.modifier is not None:
            if held.known_b is None and not on_sigma:
                pull = pull / theta[-1]
            u = self.modifier(Constrained(theta, tangent, best.surface.information, pull), which)
            shift = np.clip(np.log(u / root) / root, -_LARGEST_SHIFT, _LARGEST_SHIFT)
            root = root + np.where(best.converged, np.nan_to_num(shift), 0)
        # A psi that no parameters reach is beyond any bound.
        usable = np.isfinite(best.surface.value)
        return np.where(usable, root, 1e3), slope, np.where(usable, best.theta, start)
