"""Between the parameters that users see and theta, the coordinates in which the solver works.

The parameters are (mu, a slope for each stress, sigma), with mu taken where every x is 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.matrices import sandwich


class Scaling(NamedTuple):
    """Each group's standardised log time, y = ln(t / centre) / span, and stresses, x / reach."""

    centre: Floats
    span: Floats
    reach: Floats | None = None

    @classmethod
    def about(cls, mu: Floats, sigma: Floats, reach: Floats | None = None) -> Scaling:
        """The scaling in which these estimates have a = 0 and b = 1, short of overflow."""
        return cls(np.exp(np.clip(mu, -300, 300)), sigma, reach)

    def standardise(self, t: Floats) -> Floats:
        return np.log(t / self.centre) / self.span

    def take(self, groups: Ints) -> Scaling:
        return Scaling._make(None if part is None else part[..., groups] for part in self)

    def theta(self, parameters: Floats) -> Floats:
        theta = parameters * self._units()
        theta[0] -= np.log(self.centre)
        theta[-1] = self.span
        return theta / parameters[-1]

    def parameters(self, theta: Floats) -> Floats:
        sigma = self.span / theta[-1]
        parameters = theta * sigma / self._units()
        parameters[0] += np.log(self.centre)
        parameters[-1] = sigma
        return parameters

    def jacobian(self, theta: Floats) -> Floats:
        """The derivatives of the parameters in theta."""
        sigma = self.span / theta[-1]
        jacobian = np.eye(len(theta))[..., None] * (sigma / self._units())
        jacobian[:, -1] = -theta * sigma / (theta[-1] * self._units())
        jacobian[-1, -1] = -sigma / theta[-1]
        return jacobian

    def covariance(self, theta: Floats, covariance: Floats) -> Floats:
        """The covariance of the parameters from that of theta."""
        return sandwich(self.jacobian(theta), covariance)

    def theta_covariance(self, theta: Floats, covariance: Floats) -> Floats:
        """The other way round."""
        backwards = np.linalg.inv(np.moveaxis(self.jacobian(theta), -1, 0))
        return sandwich(np.moveaxis(backwards, 0, -1), covariance)

    def _units(self) -> Floats | float:
        return (
            1.0 if self.reach is None else np.pad(self.reach, [(1, 1), (0, 0)], constant_values=1)
        )
