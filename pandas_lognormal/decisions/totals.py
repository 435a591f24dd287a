"""The interval on a sum over groups, in which chance averages out but a shared error does not.

The groups' draws are independent and are added up. Two errors are shared. Pooled groups all lean on
the fleet's means. Separate forecasts are each biased by a share of the order of 1 / failures, which
is nothing beside a group's own interval, yet over a hundred groups exceeds the total's.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from pandas_lognormal.decisions.calibration import ModelError
from pandas_lognormal.decisions.predictive import CELLS, Bins, Simulation, quantiles
from pandas_lognormal.estimation.posterior import gauss_hermite
from pandas_lognormal.exceptions import warn
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_blocks


def total_quantiles(
    simulation: Simulation, expected: Floats, calibration: ModelError | None
) -> Floats:
    """`expected` is each group's count at the estimates."""
    (included,), shares = np.nonzero(simulation.at_risk > 0), simulation.shares
    totals = _independent(simulation, included)
    if not expected[included].sum() > 0 or not totals.any():
        return quantiles(totals, shares)
    rng = np.random.default_rng([simulation.seed, 0, 1])
    if simulation.model.borrows:
        error = _error_of_the_fleet(simulation, included) / totals.mean()
        factors = np.exp(error * rng.standard_normal(totals.shape) - error**2 / 2)
    else:
        factors = _without_bias(simulation, included, expected[included], totals, rng)
    if calibration is not None:
        totals = _independent(simulation, included, calibration)
    most = np.inf if simulation.demand.renewal else np.ceil(simulation.at_risk.sum())
    moved = quantiles(np.minimum(np.round(totals * factors), most), shares)
    # No correction lowers an upper end, since too little stock is the costlier mistake.
    return np.where(shares[:, None] > 0.5, np.maximum(moved, quantiles(totals, shares)), moved)


def _independent(
    simulation: Simulation, included: Ints, calibration: ModelError | None = None
) -> Floats:
    draws = simulation.draws * int(np.clip(500 // max(len(included), 1), 2, 16))
    shared = np.random.default_rng(simulation.seed).random((3, draws, 1))

    def block(part: slice) -> Floats:
        groups = included[part]
        rng = np.random.default_rng([simulation.seed, part.start])
        uniform = rng.random((simulation.dimensions(), draws, len(groups)))
        if simulation.model.shares_sigma:
            uniform[1] = shared[0]
        uniform[-3], uniform[-1] = shared[1:]
        return (
            Bins(simulation, groups)
            .counts(uniform, calibration and calibration.take(groups))
            .sum(axis=1, keepdims=True)
        )

    costs = simulation.costs()[included] * (draws // simulation.draws)
    return by_blocks(block, costs, 16 * CELLS).sum(axis=1, keepdims=True)


def _error_of_the_fleet(simulation: Simulation, included: Ints) -> float:
    """The deviation that the fleet's estimates give the total, by the delta method."""
    normal, weights = gauss_hermite(5)
    slots = simulation.demand.strata.modes.sizes.max()

    def block(part: slice) -> Floats:
        bins, slopes = Bins(simulation, included[part]), []
        for slot in range(slots):  # each failure mode is a fleet of its own
            is_own = bins.slot == slot
            curve = bins.curve(normal * is_own)
            means = bins.moments(curve)[0]
            means = bins.modes.spread(bins.members.spread(means - weights @ means))
            scores = bins.model.fleet_scores(bins.fit_rows, curve)
            slopes.append((weights @ (scores * means * is_own)).sum(axis=1))
        return np.concatenate(slopes)[:, None]

    slopes = by_blocks(block, simulation.costs()[included], 16 * CELLS).sum(axis=1)
    return float(np.linalg.norm(slopes))


def _without_bias(
    simulation: Simulation,
    included: Ints,
    expected: Floats,
    totals: Floats,
    rng: np.random.Generator,
) -> Floats:
    """A factor for each simulated total, which centres them on `expected` less its bias."""
    model, weights = simulation.model, expected / expected.sum()

    def block(part: slice) -> Floats:
        bins = Bins(simulation, included[part])
        return bins.moments(model.refitted(bins.fit_rows, bins.x))[0]

    *by_sigma, shorter, longer = by_blocks(block, simulation.costs()[included], 128 * CELLS)
    of_sigma = np.log(np.mean(by_sigma, axis=0).sum() / expected.sum())
    # A forecast grows as some power of the group's failures r, which are about Poisson. This makes
    # that power unbiased, and allows for the groups with none being left out (after Robbins).
    r = np.maximum(np.ceil(model.layout.modes.sum(model.estimates.failures)[included]), 1)
    power = np.clip(np.nan_to_num(np.log(shorter / longer) * np.sqrt(r) / 2), 0, r)
    unbiased = np.exp(special.gammaln(r + 1) - special.gammaln(r + 1 - power) - power * np.log(r))
    of_power = -np.log(weights @ unbiased)
    of_leaving_out = -np.log(max(1 - weights @ ((r == 1) * power), 1e-3))
    several = 1 - weights @ weights  # one group alone keeps its own interval
    parts = several * np.array([of_sigma, of_power, of_leaving_out])
    bias = parts.sum()
    if np.expm1(bias) > max(0.05, totals.std() / totals.mean()):
        warn(
            f"The expected total is likely about {np.expm1(bias):.0%} too high: it adds up many "
            "groups with few failures each. The interval allows for that, and shrink=True gives "
            "a closer total."
        )
    # Each part is known only to first order, so take it as anywhere from none to twice as much.
    doubt = rng.uniform(-1, 1, (*totals.shape, len(parts))) @ parts
    return (expected.sum() / totals.mean()) ** several * np.exp(doubt - bias)
