"""A function of a few parameters with its first two derivatives, carried through the chain rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lognormal.numerics.arrays import Floats


@dataclass(frozen=True)
class Jet:
    """Shaped (points,), (parameters, points) and (parameters, parameters, points)."""

    value: Floats
    gradient: Floats
    hessian: Floats

    @classmethod
    def of_parameter(cls, theta: Floats, k: int) -> Jet:
        gradient = np.zeros_like(theta)
        gradient[k] = 1
        return cls(theta[k], gradient, np.zeros((len(theta), *theta.shape)))

    def through(self, value: Floats, first: Floats, second: Floats) -> Jet:
        """A function of this one, given that function's value and derivatives here."""
        hessian = first * self.hessian + second * self.gradient * self.gradient[:, None]
        return Jet(value, first * self.gradient, hessian)

    def padded(self, first: int, size: int) -> Jet:
        """As a function of more parameters, among which its own begin at `first`."""
        around = first, size - first - len(self.gradient)
        gradient, hessian = (
            np.pad(self.gradient, [around, (0, 0)]),
            np.pad(self.hessian, [around, around, (0, 0)]),
        )
        return Jet(self.value, gradient, hessian)

    def log(self) -> Jet:
        return self.through(np.log(self.value), 1 / self.value, -(self.value**-2))

    def __add__(self, other: Jet) -> Jet:
        return Jet(
            self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian
        )

    def __sub__(self, other: Jet) -> Jet:
        return Jet(
            self.value - other.value, self.gradient - other.gradient, self.hessian - other.hessian
        )


def side_by_side(value: Floats, u: Jet, v: Jet, mixed: Floats | None = None) -> Jet:
    """A function of two sets of parameters, from its jets in each with the other held.

    `mixed` holds its second derivatives in one of each, if they are not all 0.
    """
    k, size = len(u.gradient), len(u.gradient) + len(v.gradient)
    hessian = np.zeros((size, size, len(value)))
    hessian[:k, :k], hessian[k:, k:] = u.hessian, v.hessian
    if mixed is not None:
        hessian[:k, k:], hessian[k:, :k] = mixed, mixed.transpose(1, 0, 2)
    return Jet(value, np.concatenate([u.gradient, v.gradient]), hessian)
