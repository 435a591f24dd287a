"""A group's likelihood, penalised by what is known of its mu and its sigma from elsewhere."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.newton import Surface
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.matrices import sandwich, times


class Penalty(Protocol):
    """A log weight for each group, as a function of its (mu, log sigma)."""

    def __call__(self, point: Floats) -> Surface: ...

    def take(self, groups: Ints) -> Penalty: ...


class NormalPrior(NamedTuple):
    """Of each group's (mu, log sigma), less its constant. A precision of 0 makes it flat."""

    mean: Floats
    precision: Floats

    @classmethod
    def alike(cls, mean: Floats, variance: Floats, groups: int) -> NormalPrior:
        """The same independent mu and log sigma for every group."""
        return cls(
            np.tile(mean[:, None], groups), np.tile(np.diag(1 / variance)[..., None], groups)
        )

    def __call__(self, point: Floats) -> Surface:
        gradient = times(self.precision, self.mean - point)
        return Surface((gradient * (point - self.mean)).sum(axis=0) / 2, gradient, self.precision)

    def take(self, groups: Ints) -> NormalPrior:
        return NormalPrior(self.mean[:, groups], self.precision[..., groups])


@dataclass(frozen=True)
class Penalised:
    """The sum of the two, as a function of theta."""

    likelihood: Likelihood
    penalty: Penalty

    @property
    def weight(self) -> Floats:
        return self.likelihood.weight

    def take(self, groups: Ints) -> Penalised:
        return Penalised(self.likelihood.take(groups), self.penalty.take(groups))

    def value(self, theta: Floats) -> Floats:
        mu, sigma = self.likelihood.scaling.parameters(theta)
        return self.likelihood.value(theta) + self.penalty(np.array([mu, np.log(sigma)])).value

    def __call__(self, theta: Floats) -> Surface:
        value, gradient, information = self.likelihood(theta)
        (a, b), (mu, sigma) = theta, self.likelihood.scaling.parameters(theta)
        added, slope, bend = self.penalty(np.array([mu, np.log(sigma)]))
        # The chain rule, for mu = origin + span * a / b and log sigma = log span - log b.
        across = np.array([[sigma, 0 * b], [-a * sigma / b, -1 / b]])
        mixed, in_b = -slope[0] * sigma / b, (2 * slope[0] * a * sigma + slope[1]) / b**2
        information += sandwich(across, bend) - np.array([[0 * b, mixed], [mixed, in_b]])
        return Surface(value + added, gradient + times(across, slope), information)
