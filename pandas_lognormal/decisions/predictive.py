"""The distribution of the failures to come, with the uncertainty of the fit in it.

For each draw of the parameters we need a group's mean and variance of failures. Summing over its
rows would cost rows times draws, so each stratum is first reduced to a few bins of age,
scaled so that at the estimates they give the exact sums.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import special

from pandas_lognormal.decisions.calibration import ModelError, with_hazard_times
from pandas_lognormal.decisions.counts import count_quantile
from pandas_lognormal.decisions.demand import Units, first_failures, with_renewals
from pandas_lognormal.distributions.competing import Competing
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.posterior import gauss_hermite
from pandas_lognormal.models.strata import Strata
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.segments import Segments

_BINS = 10
_FINE_STEPS, _COARSE_STEPS = 256, 24  # of the renewal equation: at the estimates, and for a draw
#: Where renewals are solved, in each of two normal numbers, to stand for all the draws.
_NODES = 3.2 * np.cos(np.pi * (np.arange(5) + 0.5) / 5)
#: The most that this may move a count, in its own standard deviations.
_TOLERANCE = 0.03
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


T = TypeVar("T")


class Simulation:
    """Draws of each group's count. `shares` are the quantiles that will be taken of them."""

    def __init__(self, demand: Demand, moments: Floats, shares: Floats, seed: int) -> None:
        self.demand, self.shares, self.seed = demand, shares, seed
        self.model = demand.strata.source
        strata, by_stratum = demand.strata, demand.by_stratum
        self.groups = Segments.counting(strata.groups, len(strata.source.layout.modes))
        tail = np.minimum(shares, 1 - shares).min(initial=0.5)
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
        self.model.prepare_draws()  # once, before the threads ask for them

    def by_group(self, error: ModelError | None = None) -> Floats:
        """Each group's quantiles, calibrated if the model's `error` is given."""

        def work(groups: slice, bins: Bins, uniform: Floats) -> Floats:
            return quantiles(bins.counts(uniform, error and error.take(groups)), self.shares)

        return self.each_block(work)

    def each_block(self, work: Callable[[slice, Bins, Floats], T]) -> T:
        """All groups share one evenly spread set of uniform numbers, which lessens noise."""
        from scipy.stats import qmc  # slow to import

        engine = qmc.Sobol(self.dimensions(), seed=self.seed)
        uniform = engine.random(self.draws).T[..., None].clip(1e-12, 1 - 1e-12)

        def block(groups: slice) -> T:
            return work(groups, Bins(self, np.arange(groups.start, groups.stop)), uniform)

        return by_blocks(block, self.costs() + _BINS * self.draws, 24 * CELLS)

    def predictive_means(self) -> Floats:
        def block(groups: slice) -> Floats:
            bins = Bins(self, np.arange(groups.start, groups.stop))
            normal, weights = gauss_hermite(7)
            return weights @ bins.moments(bins.curve(normal))[0]

        return by_blocks(
            block, self.costs() // self.draws * 49 * (1 + 3 * self.demand.renewal), CELLS
        )

    @cached_property
    def at_risk(self) -> Floats:
        return self.bins.merged(self.groups).sum(self.count)

    def costs(self) -> Ints:
        return (self.bins.merged(self.groups).sizes + 1) * self.draws

    def dimensions(self) -> int:
        """One for the count; each mode's parameters, sigma first; three for a calibration."""
        strata = self.demand.strata
        return 4 + len(strata.source.estimates.parameters) * strata.modes.sizes.max(initial=1)


class Bins:
    """The bins of some groups, ready to be put to any parameters."""

    def __init__(self, simulation: Simulation, groups: Ints) -> None:
        self.simulation, self.groups = simulation, groups
        self.demand = demand = simulation.demand
        strata = demand.strata
        self.members, by_stratum = simulation.groups.take(groups)
        bins, rows = simulation.bins.take(by_stratum)
        self.units = Units(bins.codes, simulation.age[rows], simulation.horizon[rows])
        self.by_group, self.count = bins.merged(self.members), simulation.count[rows]
        self.modes, each_mode = strata.modes.take(by_stratum)
        self.model, self.fit_rows = strata.source, strata.fit_rows[each_mode]
        self.x = None if strata.x is None else strata.x[:, each_mode]

        lives = demand.lives().take(by_stratum)
        at_estimates = self._of_a_unit(lives)
        scale = np.nan_to_num(simulation.exact[:, rows] / (self.count * at_estimates), nan=1.0)
        # What the bins miss at the estimates says nothing of draws that lie far from them.
        typical = self.curve(np.zeros((len(self.model.estimates.parameters), 1, 1)))
        ratio = self._of_a_unit(Competing(typical, self.modes))[0][0] / at_estimates[0]
        scale = np.where((ratio > 0.5) & (ratio < 2), scale, 1)
        self.scale = np.clip(scale, [[0.5], [0.02]], 2) * self.count

    def curve(self, normal: Floats) -> LifeCurve:
        """Each mode's drawn curves."""
        return self.model.drawn(self.fit_rows, self.x, normal)

    @cached_property
    def slot(self) -> Ints:
        """Each mode's place among those of its stratum."""
        return np.arange(self.modes.rows) - self.modes.spread(self.modes.starts)

    def counts(
        self, uniform: Floats, error: ModelError | None = None, drawn: Floats | None = None
    ) -> Floats:
        """`uniform` is shaped (dimensions, draws, groups or 1); the result (draws, groups)."""
        mean, variance = self.drawn_moments(uniform) if drawn is None else drawn
        if error is not None:
            factor = error.drawn(uniform[-3, :, 0], *special.ndtri(uniform[-2:]))
            if self.demand.renewal:
                mean, variance = mean * factor, variance * factor
            else:
                moved = with_hazard_times(mean, self.at_risk, factor)
                spared = np.nan_to_num(variance / (mean * (self.at_risk - mean)), posinf=0)
                mean, variance = moved, spared * moved * (self.at_risk - moved)
        counts = count_quantile(mean, variance, uniform[0])
        return counts if self.demand.renewal else np.minimum(counts, np.ceil(self.at_risk))

    @cached_property
    def at_risk(self) -> Floats:
        return self.by_group.sum(self.count)

    def drawn_moments(self, uniform: Floats) -> Floats:
        """Each group's mean and variance of failures, shaped (2, draws, groups)."""
        two_numbers = len(self.model.estimates.parameters) == 2 and not self.slot.any()
        if not (self.demand.renewal and two_numbers):
            return self.solved_moments(uniform)
        found, good = self._interpolated(uniform)
        if (rough := np.flatnonzero(~good)).size:
            own = uniform if uniform.shape[-1] == 1 else uniform[..., rough]
            found[..., rough] = Bins(self.simulation, self.groups[rough]).solved_moments(own)
        return found

    def _interpolated(self, uniform: Floats) -> tuple[Floats, Mask]:
        """Renewals are dear, and their logarithms smooth in the parameters. So solve a grid, and
        lay a polynomial through it. Also says whether that holds, at points between the nodes."""
        grid = np.array(np.meshgrid(_NODES, _NODES, indexing="ij")).reshape(2, -1)
        angles = np.arange(7) * 2 * np.pi / 7 + 0.3
        checks = np.resize([2.5, 1.2], 7) * np.array([np.cos(angles), np.sin(angles)])
        points = np.pad(np.hstack([grid, checks])[..., None], [(1, 0), (0, 0), (0, 0)])
        nodes, solved = np.split(self.solved_moments(special.ndtr(points)), [grid.shape[1]], axis=1)
        logs = np.log(np.maximum(nodes, 1e-300))

        def at(normal: Floats) -> Floats:
            powers = normal.clip(-4, 4)[..., None] ** np.arange(len(_NODES))
            first, second = powers @ np.linalg.inv(np.vander(_NODES, increasing=True))
            weights = (first[..., None] * second[..., None, :]).reshape(*first.shape[:2], -1)
            if weights.shape[1] == 1:
                return np.exp(weights[:, 0] @ logs)
            return np.exp(np.einsum("dgn,mng->mdg", weights, logs))

        mean, variance = at(checks[..., None])
        # What counts is the spread of the count, which the doubt in the parameters adds to.
        spread = solved[1] + solved[0, 1::2].var(axis=0) + 0.01
        miss = np.abs([(mean - solved[0]) / np.sqrt(spread), (variance - solved[1]) / spread])
        found = at(special.ndtri(uniform[1:3]))
        in_range = found[0].max(axis=0) <= 2 * nodes[0].max(axis=0) + 1e-9
        return found, (miss < _TOLERANCE).all(axis=(0, 1)) & in_range

    def solved_moments(self, uniform: Floats) -> Floats:
        modes, size = self.modes, len(self.model.estimates.parameters)
        slot, owner = self.slot, modes.spread(self.members.codes)
        if uniform.shape[-1] == 1:  # every group has the same numbers
            slot, owner = slot if slot.any() else slot[:1], 0 * owner[:1]
        dimension = 1 + size * slot + np.arange(size)[:, None]
        if self.model.shares_sigma:
            dimension[0] = 1
        normal, sums = special.ndtri(uniform), []
        cells = 1 + len(self.count) + len(modes) * _COARSE_STEPS * self.demand.renewal
        chunk = max(1, CELLS // cells)
        for first in range(0, uniform.shape[1], chunk):
            picked = normal[dimension, first : first + chunk, owner].transpose(0, 2, 1)
            sums.append(self.moments(self.curve(picked)))
        return np.concatenate(sums, axis=1)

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
