"""The distribution of the failures to come, with the uncertainty of the fit in it.

For each draw of the parameters we need a group's mean and variance of failures. Summing over its
rows would cost rows times draws, so each class of rows is first reduced to a few bins of age,
scaled so that at the estimates they give the exact sums.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.blocks import by_blocks
from pandas_lognormal.decisions.counts import count_quantile
from pandas_lognormal.decisions.demand import Units, first_failures, with_renewals
from pandas_lognormal.decisions.draws import Draws
from pandas_lognormal.distributions.competing import Competing
from pandas_lognormal.fitted.placement import Placement
from pandas_lognormal.segments import Segments

_BINS = 10
_FINE_STEPS, _COARSE_STEPS = 256, 24  # of the renewal equation: at the estimates, and for a draw
_CELLS = 150_000  # bins times draws held at once


@dataclass(frozen=True)
class Demand:
    """The units at risk, sorted by class, with one horizon each."""

    placement: Placement
    classes: Segments
    age: Floats
    horizon: Floats
    count: Floats
    renewal: bool

    def lives(self) -> Competing:
        return Competing(self.placement.fitted.law, self.placement.runs)

    def moments(self) -> Floats:
        """Each row's mean and variance of failures, at the estimates."""
        lives = self.lives()

        def block(classes: slice) -> Floats:
            these = np.arange(classes.start, classes.stop)
            segments, rows = self.classes.take(these)
            units = Units(segments.codes, self.age[rows], self.horizon[rows])
            if self.renewal:
                return self.count[rows] * np.array(
                    with_renewals(lives.take(these), units, _FINE_STEPS)
                )
            chance = first_failures(lives.take(these), units, exact=True)
            return self.count[rows] * np.array([chance, chance * (1 - chance)])

        return by_blocks(block, self.classes.sizes + _FINE_STEPS * self.renewal)


class Simulation:
    """Draws of each group's count. `shares` are the quantiles that will be taken of them."""

    def __init__(self, demand: Demand, moments: Floats, shares: Floats, seed: int) -> None:
        self.demand, self.shares, self.seed = demand, shares, seed
        placement, classes = demand.placement, demand.classes
        self.groups = Segments.counting(placement.groups, len(placement.source.layout.whole[1]))
        tail = np.minimum(shares, 1 - shares).min()
        self.draws = 2 ** int(np.clip(np.ceil(np.log2(25 / tail)), 9, 17))

        middle = np.log(np.maximum(demand.age + demand.horizon / 2, 1e-300))
        high = classes.max(middle)
        span = np.minimum(high - classes.min(middle), 7) * (1 + 1e-9)  # the very young share a bin
        rung = np.nan_to_num((classes.spread(high) - middle) / classes.spread(span)) * _BINS
        key = classes.codes * _BINS + np.minimum(rung, _BINS - 1).astype(np.intp)
        (used,) = np.bincount(key).nonzero()
        sums = (demand.count, demand.count * demand.age, demand.count * demand.horizon, *moments)
        self.count, age, horizon, *exact = (np.bincount(key, values)[used] for values in sums)
        self.age, self.horizon, self.exact = age / self.count, horizon / self.count, np.array(exact)
        self.bins = Segments.counting(used // _BINS, len(classes))

    def by_group(self) -> Floats:
        """Each group's quantiles. All share one evenly spread set of draws, which lessens noise."""
        from scipy.stats import qmc  # slow to import

        engine = qmc.Sobol(self._dimensions(), seed=self.seed)
        uniform = engine.random(self.draws).T[..., None].clip(1e-12, 1 - 1e-12)

        def block(groups: slice) -> Floats:
            return self._quantiles(self._counts(np.arange(groups.start, groups.stop), uniform))

        return by_blocks(block, self._costs(), 4 * _CELLS)

    def total(self, included: Ints) -> Floats:
        """The quantiles of the sum over these groups, whose draws must then be independent."""
        if not included.size:
            return np.zeros((len(self.shares), 1))
        draws = self.draws * int(np.clip(2000 // len(included), 2, 64))
        shared = np.random.default_rng(self.seed).random((draws, 1))

        def block(part: slice) -> Floats:
            groups = included[part]
            rng = np.random.default_rng([self.seed, part.start])
            uniform = rng.random((self._dimensions(), draws, len(groups)))
            if self.demand.placement.source.model.spread == "common":
                uniform[1] = shared
            return self._counts(groups, uniform).sum(axis=1, keepdims=True)

        sums = by_blocks(block, self._costs()[included] * (draws // self.draws), 16 * _CELLS)
        return self._quantiles(sums.sum(axis=1, keepdims=True))

    def _costs(self) -> Ints:
        return (self.bins.merged(self.groups).sizes + 1) * self.draws

    def _dimensions(self) -> int:
        """One for the count, then the parameters of each mode in turn, sigma first."""
        placement = self.demand.placement
        return 1 + len(placement.source.estimates.parameters) * placement.runs.sizes.max(initial=1)

    def _quantiles(self, counts: Floats) -> Floats:
        ranks = np.ceil(self.shares * len(counts)).astype(np.intp) - 1
        return np.sort(counts, axis=0)[ranks]

    def _counts(self, groups: Ints, uniform: Floats) -> Floats:
        """`uniform` is shaped (dimensions, draws, groups or 1); the result (draws, groups)."""
        placement = self.demand.placement
        members, classes = self.groups.take(groups)
        bins, rows = self.bins.take(classes)
        units, by_group = (
            Units(bins.codes, self.age[rows], self.horizon[rows]),
            bins.merged(members),
        )
        runs, parts = placement.runs.take(classes)
        count, size = self.count[rows], len(placement.source.estimates.parameters)

        at_estimates = self._moments(self.demand.lives().take(classes), units)
        scale = np.nan_to_num(self.exact[:, rows] / (count * at_estimates), nan=1.0)
        scale = np.clip(scale, [[0.5], [0.02]], 2) * count

        slot = np.arange(runs.rows) - runs.spread(runs.starts)
        dimension = 1 + size * slot + np.arange(size)[:, None]
        if placement.source.model.spread == "common":
            dimension[0] = 1
        owner = runs.spread(members.codes) if uniform.shape[-1] > 1 else 0
        draws = Draws(
            placement.source,
            placement.origins[parts],
            None if placement.x is None else placement.x[:, parts],
        )
        normal, sums = special.ndtri(uniform), []
        chunk = max(
            1, _CELLS // (1 + bins.rows + len(classes) * _COARSE_STEPS * self.demand.renewal)
        )
        for first in range(0, uniform.shape[1], chunk):
            picked = normal[dimension, first : first + chunk, owner].transpose(0, 2, 1)
            mean, variance = self._moments(Competing(draws.law(picked), runs), units)
            mean = mean * scale[0]
            if self.demand.renewal:
                variance = variance * scale[1]
            else:
                mean = np.minimum(mean, count)
                variance = mean * (1 - mean / count)
            sums.append([by_group.sum(mean), by_group.sum(variance)])
        mean, variance = np.concatenate(sums, axis=1)
        counts = count_quantile(mean, variance, uniform[0])
        return counts if self.demand.renewal else np.minimum(counts, np.ceil(by_group.sum(count)))

    def _moments(self, lives: Competing, units: Units) -> tuple[Floats, Floats]:
        if self.demand.renewal:
            return with_renewals(lives, units, _COARSE_STEPS)
        chance = first_failures(lives, units, exact=False)
        return chance, chance
