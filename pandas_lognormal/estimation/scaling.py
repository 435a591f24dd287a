"""Between the parameters that users see and theta, the coordinates in which the solver works."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.estimation.matrices import sandwich


class Scaling(NamedTuple):
    """Each group's standardised log time, y = ln(t / centre) / span."""

    centre: Floats
    span: Floats

    @classmethod
    def about(cls, mu: Floats, sigma: Floats) -> Scaling:
        """The scaling in which these estimates are theta = (0, 1), short of overflow."""
        return cls(np.exp(np.clip(mu, -300, 300)), sigma)

    def standardise(self, t: Floats) -> Floats:
        return np.log(t / self.centre) / self.span

    def take(self, groups: Ints) -> Scaling:
        return Scaling(*(part[..., groups] for part in self))

    def theta(self, parameters: Floats) -> Floats:
        mu, sigma = parameters
        return np.array([(mu - np.log(self.centre)) / sigma, self.span / sigma])

    def parameters(self, theta: Floats) -> Floats:
        """(mu, sigma) from theta."""
        sigma = self.span / theta[-1]
        return np.array([np.log(self.centre) + theta[0] * sigma, sigma])

    def jacobian(self, theta: Floats) -> Floats:
        """The derivatives of (mu, sigma) in theta."""
        a, b = theta
        sigma = self.span / b
        return np.array([[sigma, -a * sigma / b], [0 * b, -sigma / b]])

    def covariance(self, theta: Floats, covariance: Floats) -> Floats:
        """The covariance of (mu, sigma) from that of theta."""
        return sandwich(self.jacobian(theta), covariance)
