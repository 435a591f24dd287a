"""Draws from a posterior that is far from normal: ridges, level edges, several peaks.

Each group has a set of walkers, which step along the differences between one another
(differential-evolution Metropolis; ter Braak, 2006). All groups share the random numbers, so that
no group's draws depend on its company.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lognormal.numerics.arrays import Floats

_WALKERS, _STEPS, _KEPT_EVERY = 64, 72, 6
#: The second half of the walk is kept.
DRAWS = _WALKERS * (_STEPS // 2 // _KEPT_EVERY)


def normal_draws(centre: Floats, covariance: Floats, count: int = DRAWS) -> Floats:
    """Shaped (parameters, draws, groups). No direction is given a deviation above 2."""
    values, vectors = np.linalg.eigh(np.moveaxis(np.nan_to_num(covariance), -1, 0))
    root = (vectors * np.sqrt(np.clip(values, 0, 4))[:, None]) @ vectors.transpose(0, 2, 1)
    normal = np.random.default_rng(0).standard_normal((len(centre), count // 2))
    return centre[:, None] + np.einsum("gij,jd->idg", root, np.hstack([normal, -normal]))


def walked(log_density: Callable[[Floats], Floats], centre: Floats, covariance: Floats) -> Floats:
    """Shaped (parameters, draws, groups), from a start about the peak."""

    def height(points: Floats) -> Floats:
        return np.nan_to_num(log_density(points), nan=-np.inf, neginf=-np.inf)

    points, rng, kept = normal_draws(centre, covariance, _WALKERS), np.random.default_rng(1), []
    # A start that fell off a curved ridge comes back towards the peak.
    for _ in range(4):
        lost = ~(height(points) > height(centre[:, None]) - 2 * len(centre))
        points = np.where(lost, (points + centre[:, None]) / 2, points)
    heights, half = height(points), _WALKERS // 2
    for step in range(1, _STEPS + 1):
        order = rng.permutation(_WALKERS)
        for moving, still in ((order[:half], order[half:]), (order[half:], order[:half])):
            stride = 2.38 / np.sqrt(2 * len(centre)) * rng.choice([0.3, 1, 1], (half, 1))
            trial = points[:, moving] + stride * (points[:, still] - points[:, np.roll(still, 1)])
            there = height(trial)
            taken = there - heights[moving] > np.log(rng.random((half, 1)))
            points[:, moving] = np.where(taken, trial, points[:, moving])
            heights[moving] = np.where(taken, there, heights[moving])
        if step > _STEPS // 2 and step % _KEPT_EVERY == 0:
            kept.append(points.copy())
    return np.concatenate(kept, axis=1)
