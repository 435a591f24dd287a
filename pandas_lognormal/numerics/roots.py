"""Find where each of many increasing functions crosses zero."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lognormal.numerics.arrays import Floats, Ints

#: Takes trial points and the positions of their problems. Returns the values and, if it knows
#: them, the slopes; rough slopes will do.
Function = Callable[[Floats, Ints], tuple[Floats, Floats | None]]


def find_roots(
    function: Function,
    start: Floats,
    *,
    stride: float | Floats = 1.0,
    low: float | Floats = -np.inf,
    high: float | Floats = np.inf,
    tolerance: float | Floats = 1e-10,
    most_steps: int = 150,
) -> Floats:
    """Newton or secant steps, kept inside a bracket once one is known.

    Until then the steps are at most `stride`, which doubles each time. The answer is infinite
    where the function has not crossed zero by `low` or `high`, and NaN where the function is.
    """
    roots = np.full(len(start), np.nan)
    (which,) = np.nonzero(~np.isnan(start))
    stride, low, high, tolerance = (
        np.broadcast_to(part, start.shape)[which] for part in (stride, low, high, tolerance)
    )
    x = np.clip(start[which], low, high)
    below, above = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    last_x = last_value = np.full_like(x, np.nan)
    last_move = older_move = np.full_like(x, np.inf)

    for _ in range(most_steps):
        if not which.size:
            break
        value, slope = function(x, which)
        secant = (value - last_value) / (x - last_x)
        slope = secant if slope is None else np.where(np.isnan(secant), slope, secant)
        below, above = np.where(value < 0, x, below), np.where(value > 0, x, above)

        move = np.where((slope > 0) & (slope < np.inf), -value / slope, -np.sign(value) * np.inf)
        bracketed = np.isfinite(below) & np.isfinite(above)
        sound = (x + move >= below) & (x + move <= above) & (np.abs(move) < older_move / 2)
        inside = np.where(sound, move, (below + above) / 2 - x)
        move = np.where(bracketed, inside, np.clip(move, -stride, stride))
        move = np.where(value == 0, 0.0, move)

        # A secant through a distant point can be far too steep, and its step too short to trust.
        local = np.isnan(secant) | (last_move < 1e-2 * stride) | (above - below < 4 * tolerance)
        found = (np.abs(move) <= tolerance) & (local | (value == 0))
        move = np.where(found, move, -np.sign(value) * np.maximum(np.abs(move), tolerance))
        beyond = ((x >= high) & (value < 0)) | ((x <= low) & (value > 0))
        roots[which[found]] = (x + move)[found]
        roots[which[beyond]] = -np.sign(value[beyond]) * np.inf

        (left,) = np.nonzero(~(found | beyond | np.isnan(value)))
        stride = np.where(np.abs(move) >= stride, 2 * stride, stride)
        last_x, last_value, last_move, older_move = (
            part[left] for part in (x, value, np.abs(move), last_move)
        )
        x = np.clip(x + move, low, high)
        which, x, below, above, stride, low, high, tolerance = (
            part[left] for part in (which, x, below, above, stride, low, high, tolerance)
        )
    return roots
