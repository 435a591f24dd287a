"""Likelihood-ratio and Wald bounds for a model whose quantities cannot be solved for a parameter.

A quantity psi is held near a value by a stiff spring rather than by substitution. The peak of the
likelihood less the spring lies on psi's profile, and the spring's stretch says how far off it is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from pandas_lognormal.estimation.newton import Objective, Surface, maximise
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.jets import Jet
from pandas_lognormal.numerics.matrices import sandwich, times
from pandas_lognormal.numerics.roots import find_roots

#: psi for these problems, at their theta and their x.
Psi: TypeAlias = Callable[[Floats, Floats, Ints], Jet]

_GIVE = 0.1  # of the spring, in standard errors
_REACH = 60.0


@dataclass(frozen=True)
class _Held:
    likelihood: Objective
    psi: Psi
    x: Floats
    which: Ints
    give: Floats

    @property
    def weight(self) -> Floats:
        return self.likelihood.weight

    def take(self, groups: Ints) -> _Held:
        x, which, give = (part[groups] for part in (self.x, self.which, self.give))
        return _Held(self.likelihood.take(groups), self.psi, x, which, give)

    def __call__(self, theta: Floats) -> Surface:
        psi, stiffness = self.psi(theta, self.x, self.which), self.give**-2
        spring = psi.through(stiffness * psi.value**2 / 2, stiffness * psi.value, stiffness)
        value, gradient, information = self.likelihood(theta)
        return Surface(
            value - spring.value, gradient - spring.gradient, information + spring.hessian
        )


@dataclass(frozen=True)
class Inversion:
    """Bounds on the x at which psi(theta, x) = 0, for a psi that rises with x."""

    psi: Psi
    theta: Floats
    covariance: Floats
    #: The estimate of x, which may be infinite; and a first stride in it.
    estimate: Floats
    stride: Floats
    #: Each problem's likelihood. Without it the bounds are Wald's.
    likelihood: Objective | None

    def bound(self, below: float) -> Floats:
        z, reached = special.ndtri(below), self.theta.copy()
        top = None if self.likelihood is None else self.likelihood(self.theta).value

        def excess(x: Floats, which: Ints) -> tuple[Floats, None]:
            theta, covariance = self.theta[:, which], self.covariance[..., which]
            psi = self.psi(theta, x, which)
            error = np.sqrt(sandwich(psi.gradient[None], covariance)[0, 0])
            if self.likelihood is None or top is None:
                return np.clip(psi.value / error, -1e3, 1e3) - z, None
            held = _Held(
                self.likelihood.take(which), self.psi, x, which, _GIVE * np.minimum(error, 1)
            )
            guess = theta - times(covariance, psi.gradient) * psi.value / error**2
            start = np.where(
                held(guess).value > held(reached[:, which]).value, guess, reached[:, which]
            )
            peak = maximise(held, start, most_steps=60, tolerance=1e-10)
            left = self.psi(peak.theta, x, which).value / held.give
            fall = np.nan_to_num(top[which] - peak.surface.value + left**2 / 2, nan=1e3, posinf=1e3)
            reached[:, which] = np.where(fall < 2 * z * z, peak.theta, reached[:, which])
            return np.sign(psi.value) * np.sqrt(2 * np.maximum(fall, 0)) - z, None

        centre = np.where(np.isinf(self.estimate), 0, self.estimate)
        return find_roots(
            excess,
            centre + z * self.stride / 2,
            stride=self.stride,
            low=centre - _REACH,
            high=centre + _REACH,
            tolerance=1e-5 * self.stride,
            most_steps=60,
        )
