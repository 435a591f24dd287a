"""A group's likelihood, penalised by what the other groups say of its mu and its sigma."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pandas_lognormal.distributions.families import Derivatives
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.newton import Surface
from pandas_lognormal.numerics.arrays import Floats, Ints


class Penalty(Protocol):
    """A log weight for each group: one function of mu, plus one of log sigma."""

    def __call__(self, mu: Floats, log_sigma: Floats) -> tuple[Derivatives, Derivatives]: ...

    def take(self, groups: Ints) -> Penalty: ...


class FleetPrior(NamedTuple):
    """Independent normal distributions of mu and of log sigma, the same for every group."""

    mean: Floats
    variance: Floats

    def __call__(self, mu: Floats, log_sigma: Floats) -> tuple[Derivatives, Derivatives]:
        of_mu, of_log_sigma = (
            Derivatives(
                -((x - mean) ** 2) / (2 * variance), (mean - x) / variance, 0 * x - 1 / variance
            )
            for x, mean, variance in zip((mu, log_sigma), self.mean, self.variance, strict=True)
        )
        return of_mu, of_log_sigma

    def take(self, groups: Ints) -> FleetPrior:
        return self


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

    def __call__(self, theta: Floats) -> Surface:
        value, gradient, information = self.likelihood(theta)
        (a, b), (mu, sigma) = theta, self.likelihood.scaling.parameters(theta)
        of_mu, of_log_sigma = self.penalty(mu, np.log(sigma))
        # The chain rule, for mu = origin + span * a / b and log sigma = log span - log b.
        mu_a, mu_b = sigma, -a * sigma / b
        gradient[0] += of_mu.first * mu_a
        gradient[1] += of_mu.first * mu_b - of_log_sigma.first / b
        mixed = of_mu.second * mu_a * mu_b - of_mu.first * mu_a / b
        in_b = of_mu.second * mu_b**2 - 2 * of_mu.first * mu_b / b
        in_b += (of_log_sigma.second + of_log_sigma.first) / b**2
        information -= np.array([[of_mu.second * mu_a**2, mixed], [mixed, in_b]])
        return Surface(value + of_mu.value + of_log_sigma.value, gradient, information)
