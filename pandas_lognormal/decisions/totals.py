"""The interval on a sum over groups, in which chance averages out but a shared error does not.

Each group's forecast is biased by a share of the order of 1 / failures. That is nothing beside its
own interval, yet over a hundred groups it exceeds the total's. So the simulated total is also
taken with that bias removed and with doubt about the removal, and the wider answer stands.
"""

from __future__ import annotations

import numpy as np

from pandas_lognormal.decisions.predictive import CELLS, Bins, Simulation, quantiles
from pandas_lognormal.exceptions import warn
from pandas_lognormal.models.pooled import Pooled
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_blocks

#: The deviation of the bias that is left, times the failures in a group. These are set from
#: simulated fleets with 1 to 30 failures a group, and short to long horizons.
_BIAS_LEFT, _BIAS_LEFT_POOLED = 0.4, 0.1


def total_quantiles(simulation: Simulation, expected: Floats) -> Floats:
    """`expected` is each group's count at the estimates."""
    (included,) = np.nonzero(expected > 0)
    if not included.size:
        return np.zeros((len(simulation.shares), 1))
    totals = _simulated(simulation, included)
    factors = _shared_error(simulation, included, expected[included], totals)
    shares = simulation.shares
    plain, moved = quantiles(totals, shares), quantiles(np.round(totals * factors), shares)
    if not simulation.demand.renewal:
        moved = np.minimum(moved, np.ceil(simulation.count.sum()))
    return np.where(shares[:, None] < 0.5, np.fmin(plain, moved), np.fmax(plain, moved))


def _simulated(simulation: Simulation, included: Ints) -> Floats:
    """Draws of the sum, shaped (draws, 1). The groups' draws must be independent for this."""
    draws = simulation.draws * int(np.clip(500 // len(included), 2, 16))
    shared = np.random.default_rng(simulation.seed).random((draws, 1))

    def block(part: slice) -> Floats:
        groups = included[part]
        rng = np.random.default_rng([simulation.seed, part.start])
        uniform = rng.random((simulation.dimensions(), draws, len(groups)))
        if simulation.demand.strata.source.shares_sigma:
            uniform[1] = shared
        return Bins(simulation, groups).counts(uniform).sum(axis=1, keepdims=True)

    costs = simulation.costs()[included] * (draws // simulation.draws)
    return by_blocks(block, costs, 16 * CELLS).sum(axis=1, keepdims=True)


def _shared_error(
    simulation: Simulation, included: Ints, expected: Floats, totals: Floats
) -> Floats:
    """A factor for each simulated total."""
    model = simulation.demand.strata.source
    normal = np.random.default_rng([simulation.seed, 0, 1]).standard_normal(totals.shape)

    def block(part: slice) -> Floats:
        these = Bins(simulation, included[part])
        curve = (
            these.draws.with_fleet_moved() if isinstance(model, Pooled) else these.draws.refitted()
        )
        return these.moments(curve)[0]

    ratios = (
        by_blocks(block, simulation.costs()[included], 256 * CELLS).sum(axis=1) / expected.sum()
    )
    modes, weights = model.layout.modes, expected / expected.sum()
    failures = np.maximum(modes.sum(model.estimates.failures), 1)
    thinness = weights @ (modes.sizes / failures)[included]
    if isinstance(
        model, Pooled
    ):  # pooling removes most bias, but all groups lean on the fleet's means
        return np.exp(np.linalg.norm([*np.log(ratios), _BIAS_LEFT_POOLED * thinness]) * normal)

    several = 1 - weights @ weights  # one group alone keeps its own interval
    bias = ratios.mean() ** several - 1
    if bias > max(0.05, totals.std() / totals.mean()):
        warn(
            f"The expected total is likely about {bias:.0%} too high: it adds up many groups with "
            "few failures each. The interval allows for that. A known or common spread, or "
            "shrink=True, gives a closer one."
        )
    centre = (expected.sum() / totals.mean()) ** several / (1 + bias)
    return centre * np.exp(several * _BIAS_LEFT * thinness * normal)
