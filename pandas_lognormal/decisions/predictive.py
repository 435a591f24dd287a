"""The distribution of the failures to come, with the uncertainty of the fit in it.

For each draw of the parameters we need a group's mean and variance of failures. Summing over its
rows would cost rows times draws, so each stratum is first reduced to a few bins of age,
scaled so that at the estimates they give the exact sums.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pandas_lognormal.decisions.counts import count_quantile
from pandas_lognormal.decisions.demand import Units, first_failures, with_renewals
from pandas_lognormal.decisions.draws import Draws
from pandas_lognormal.distributions.competing import Competing
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.models.strata import Strata
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.segments import Segments

_BINS = 10
_FINE_STEPS, _COARSE_STEPS = 256, 24  # of the renewal equation: at the estimates, and for a draw
CELLS = 150_000  # bins times draws held at once


@dataclass(frozen=True)
class Demand:
    """The units at risk, sorted by stratum, with one horizon each."""

    strata: Strata
    by_stratum: Segments
    age: Floats
    horizon: Floats
    count: Floats
    renewal: bool

    def lives(self) -> Competing:
        return Competing(self.strata.model.curve, self.strata.modes)

    def moments(self) -> Floats:
        """Each row's mean and variance of failures, at the estimates."""
        lives = self.lives()

        def block(by_stratum: slice) -> Floats:
            these = np.arange(by_stratum.start, by_stratum.stop)
            segments, rows = self.by_stratum.take(these)
            units = Units(segments.codes, self.age[rows], self.horizon[rows])
            if self.renewal:
                return self.count[rows] * np.array(
                    with_renewals(lives.take(these), units, _FINE_STEPS)
                )
            chance = first_failures(lives.take(these), units, exact=True)
            return self.count[rows] * np.array([chance, chance * (1 - chance)])

        return by_blocks(block, self.by_stratum.sizes + _FINE_STEPS * self.renewal)


class Simulation:
    """Draws of each group's count. `shares` are the quantiles that will be taken of them."""

    def __init__(self, demand: Demand, moments: Floats, shares: Floats, seed: int) -> None:
        self.demand, self.shares, self.seed = demand, shares, seed
        strata, by_stratum = demand.strata, demand.by_stratum
        self.groups = Segments.counting(strata.groups, len(strata.source.layout.modes))
        tail = np.minimum(shares, 1 - shares).min()
        self.draws = 2 ** int(np.clip(np.ceil(np.log2(25 / tail)), 9, 17))

        middle = np.log(np.maximum(demand.age + demand.horizon / 2, 1e-300))
        high = by_stratum.max(middle)
        span = np.minimum(high - by_stratum.min(middle), 7) * (
            1 + 1e-9
        )  # the very young share a bin
        rung = np.nan_to_num((by_stratum.spread(high) - middle) / by_stratum.spread(span)) * _BINS
        key = by_stratum.codes * _BINS + np.minimum(rung, _BINS - 1).astype(np.intp)
        (used,) = np.bincount(key).nonzero()
        sums = (demand.count, demand.count * demand.age, demand.count * demand.horizon, *moments)
        self.count, age, horizon, *exact = (np.bincount(key, values)[used] for values in sums)
        self.age, self.horizon, self.exact = age / self.count, horizon / self.count, np.array(exact)
        self.bins = Segments.counting(used // _BINS, len(by_stratum))

    def by_group(self) -> Floats:
        """Each group's quantiles. All share one evenly spread set of draws, which lessens noise."""
        from scipy.stats import qmc  # slow to import

        engine = qmc.Sobol(self.dimensions(), seed=self.seed)
        uniform = engine.random(self.draws).T[..., None].clip(1e-12, 1 - 1e-12)

        def block(groups: slice) -> Floats:
            counts = Bins(self, np.arange(groups.start, groups.stop)).counts(uniform)
            return quantiles(counts, self.shares)

        return by_blocks(block, self.costs(), 4 * CELLS)

    def costs(self) -> Ints:
        return (self.bins.merged(self.groups).sizes + 1) * self.draws

    def dimensions(self) -> int:
        """One for the count, then the parameters of each mode in turn, sigma first."""
        strata = self.demand.strata
        return 1 + len(strata.source.estimates.parameters) * strata.modes.sizes.max(initial=1)


class Bins:
    """The bins of some groups, ready to be put to any parameters."""

    def __init__(self, simulation: Simulation, groups: Ints) -> None:
        self.demand = demand = simulation.demand
        strata = demand.strata
        self.members, by_stratum = simulation.groups.take(groups)
        bins, rows = simulation.bins.take(by_stratum)
        self.units = Units(bins.codes, simulation.age[rows], simulation.horizon[rows])
        self.by_group, self.count = bins.merged(self.members), simulation.count[rows]
        self.modes, each_mode = strata.modes.take(by_stratum)
        x = None if strata.x is None else strata.x[:, each_mode]
        self.draws = Draws(strata.source, strata.fit_rows[each_mode], x)

        at_estimates = self._of_a_unit(demand.lives().take(by_stratum))
        scale = np.nan_to_num(simulation.exact[:, rows] / (self.count * at_estimates), nan=1.0)
        self.scale = np.clip(scale, [[0.5], [0.02]], 2) * self.count

    def counts(self, uniform: Floats) -> Floats:
        """`uniform` is shaped (dimensions, draws, groups or 1); the result (draws, groups)."""
        source, modes, renewal = self.demand.strata.source, self.modes, self.demand.renewal
        size, slot = (
            len(source.estimates.parameters),
            np.arange(modes.rows) - modes.spread(modes.starts),
        )
        dimension = 1 + size * slot + np.arange(size)[:, None]
        if source.shares_sigma:
            dimension[0] = 1
        owner = modes.spread(self.members.codes) if uniform.shape[-1] > 1 else 0
        normal, sums = special.ndtri(uniform), []
        chunk = max(1, CELLS // (1 + len(self.count) + len(modes) * _COARSE_STEPS * renewal))
        for first in range(0, uniform.shape[1], chunk):
            picked = normal[dimension, first : first + chunk, owner].transpose(0, 2, 1)
            sums.append(self.moments(self.draws.curve(picked)))
        mean, variance = np.concatenate(sums, axis=1)
        counts = count_quantile(mean, variance, uniform[0])
        return counts if renewal else np.minimum(counts, np.ceil(self.by_group.sum(self.count)))

    def moments(self, curve: LifeCurve) -> list[Floats]:
        """Each group's mean and variance of failures, for each draw in `curve`."""
        mean, variance = self._of_a_unit(Competing(curve, self.modes))
        mean = mean * self.scale[0]
        if self.demand.renewal:
            variance = variance * self.scale[1]
        else:
            mean = np.minimum(mean, self.count)
            variance = mean * (1 - mean / self.count)
        return [self.by_group.sum(mean), self.by_group.sum(variance)]

    def _of_a_unit(self, lives: Competing) -> tuple[Floats, Floats]:
        if self.demand.renewal:
            return with_renewals(lives, self.units, _COARSE_STEPS)
        chance = first_failures(lives, self.units, exact=False)
        return chance, chance


def quantiles(counts: Floats, shares: Floats) -> Floats:
    ranks = np.ceil(shares * len(counts)).astype(np.intp) - 1
    return np.sort(counts, axis=0)[ranks]
