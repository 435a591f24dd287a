"""Independent failure modes that compete for each unit: their hazards add."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lognormal.distributions.compound import LADDER, panels
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.roots import find_roots
from pandas_lognormal.numerics.segments import Segments


@dataclass(frozen=True)
class Competing:
    """One life for each segment of `curves`. The last axis of an argument runs over those lives."""

    curves: LifeCurve
    modes: Segments

    def take(self, positions: Ints) -> Competing:
        modes, rows = self.modes.take(positions)
        return Competing(self.curves.take(rows), modes)

    def summed(self, method: str, *arguments: Floats) -> Floats:
        """A method of each mode's curve, added over the modes."""
        if self.modes.rows == len(self.modes):
            return getattr(self.curves, method)(*arguments)
        return self.modes.sum(getattr(self.curves, method)(*map(self.modes.spread, arguments)))

    def cumulative_hazard(self, t: Floats) -> Floats:
        return self.summed("cumulative_hazard", t)

    def hazard(self, t: Floats) -> Floats:
        return self.summed("hazard", t)

    def mission_hazard(self, mission: Floats, age: Floats) -> Floats:
        return self.summed("mission_hazard", mission, age)

    def reliability(self, t: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(t))

    def reliability_and_hazard(self, t: Floats) -> tuple[Floats, Floats]:
        return self.reliability(t), self.hazard(t)

    def cdf(self, t: Floats) -> Floats:
        return -np.expm1(-self.cumulative_hazard(t))

    def pdf(self, t: Floats) -> Floats:
        return self.hazard(t) * self.reliability(t)

    def conditional_reliability(self, mission: Floats, age: Floats) -> Floats:
        return np.exp(-self.mission_hazard(mission, age))

    def reliable_life(self, reliability: Floats, age: Floats) -> Floats:
        """For shares strictly between 0 and 1."""

        def excess(log_t: Floats, which: Ints) -> tuple[Floats, None]:
            total = self.take(which).mission_hazard(np.exp(log_t), age[which])
            return np.log(np.maximum(total, 1e-300) / -np.log(reliability[which])), None

        each = self.curves.reliable_life(self.modes.spread(reliability), self.modes.spread(age))
        return np.exp(find_roots(excess, np.log(self.modes.min(each)), stride=0.1, tolerance=1e-11))

    def incidence(self, t: Floats) -> Floats:
        """The share that fails by each mode, up to each life's `t`, while the others act too."""
        most, curves, modes = self.modes.sizes.max(initial=1), self.curves, self.modes
        slots = modes.starts + np.minimum(np.arange(most)[:, None], modes.sizes - 1)
        start = modes.min(curves.threshold)
        ladders = curves.time_to_accumulate(LADDER[:, None], np.zeros(()))[:, slots].reshape(
            -1, len(t)
        )
        edges = np.sort(np.minimum(np.vstack([ladders, t]), np.maximum(t, start)) - start, axis=0)
        times, weights = panels(edges)
        times = start + times
        each = modes.spread(weights * self.reliability(times)) * curves.hazard(modes.spread(times))
        each = np.nan_to_num(each).sum(axis=0)
        # Each panel's failures are known exactly; the integrals only share them out.
        failed = np.diff(self.cdf(start + edges), axis=0) / modes.sum(each)
        early = curves.cdf(modes.spread(start + edges[0]))
        return early + np.nan_to_num(each * modes.spread(failed), posinf=0).sum(axis=0)

    def earliest(self, p: Floats) -> Floats:
        """The least of the modes' own quantiles, which the true one cannot exceed."""
        return self.modes.min(self.curves.quantile_at_most(p))

    def quantile(self, p: Floats) -> Floats:
        """For a single share, strictly between 0 and 1."""

        def excess(log_t: Floats, which: Ints) -> tuple[Floats, None]:
            total = self.take(which).cumulative_hazard(np.exp(log_t))
            return np.log(np.maximum(total, 1e-300) / -np.log1p(-p)), None

        start = np.log(self.earliest(p))
        return np.exp(find_roots(excess, start, stride=0.1, tolerance=1e-13))
