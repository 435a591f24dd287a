"""The likelihood with b held fixed and the location at its best.

For a fixed b the likelihood is concave even with late entry, so this always has one answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.newton import maximise
from pandas_lognormal.numerics.arrays import Floats, Mask
from pandas_lognormal.numerics.matrices import solve


class Profile(NamedTuple):
    theta: Floats
    value: Floats
    #: The profile's first derivative in b, and minus its second.
    slope: Floats
    information: Floats
    #: How the best location moves with b.
    drift: Floats
    converged: Mask

    def take(self, groups: np.ndarray) -> Profile:
        return Profile(*(part[..., groups] for part in self))

    def put(self, groups: np.ndarray, other: Profile) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[..., groups] = theirs

    def start_at(self, b: Floats) -> Floats:
        """A first guess of theta at another b."""
        return np.vstack([self.theta[:-1] + self.drift * (b - self.theta[-1]), b])


def profile_at(likelihood: Likelihood, start: Floats, most_steps: int = 200) -> Profile:
    """Maximise over all but the last parameter, which keeps its starting value."""
    peak = maximise(likelihood, start, len(start) - 1, most_steps)
    theta, (value, gradient, information), converged = peak
    drift = -solve(information[:-1, :-1], information[:-1, -1])[0]
    slope = gradient[-1] + (drift * gradient[:-1]).sum(axis=0)
    curvature = information[-1, -1] + (drift * information[:-1, -1]).sum(axis=0)
    return Profile(theta, value, slope, curvature, drift, converged)
