"""The maximum when units enter late, where the likelihood is not concave.

It can then have a second peak, or climb a flat ridge towards a Pareto distribution (sigma to
infinity, mu to minus infinity). Where Newton's answer is not sharp, we walk the profile in b
to both ends, and accept its highest point only if that beats them.
"""

from __future__ import annotations

import numpy as np

from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.newton import Peak, maximise
from pandas_lognormal.estimation.profile import Profile, profile_at
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.numerics.matrices import inverse
from pandas_lognormal.numerics.roots import find_roots

_SHARP = 8.0  # b in its standard errors
_STEP = 1.6  # the ratio of neighbouring values of b
_HOPELESS = 30.0  # a fall in log-likelihood after which the walk stops
_MARGIN = 1e-7  # for each failure: what a peak must gain over the ends, to be more than rounding
_LEAST_B, _MOST_B = 1e-7, 1e7


def maximise_with_entry(likelihood: Likelihood, start: Floats) -> tuple[Peak, Mask]:
    """Each group's peak, and whether it has one."""
    peak = maximise(likelihood, start, most_steps=20)
    b_error = np.sqrt(inverse(peak.surface.information)[-1, -1])
    exists = peak.converged & (peak.theta[-1] > _SHARP * b_error)
    (doubtful,) = np.nonzero(~exists)
    if doubtful.size:
        part = likelihood.take(doubtful)
        best, exists[doubtful] = _search(part, start[:, doubtful])
        peak.theta[:, doubtful], peak.converged[doubtful] = best.theta, best.converged
        for whole, found in zip(peak.surface, part(best.theta), strict=True):
            whole[..., doubtful] = found
    return peak, exists


def _search(likelihood: Likelihood, start: Floats) -> tuple[Profile, Mask]:
    first = profile_at(likelihood, start)
    best = first.take(np.arange(start.shape[1]))
    ends = np.maximum(*(_walk(likelihood, first, step, best) for step in (1 / _STEP, _STEP)))

    def falling(log_b: Floats, which: Ints) -> tuple[Floats, Floats]:
        b = np.exp(log_b)
        here = profile_at(likelihood.take(which), best.take(which).start_at(b))
        best.put(which, here)
        return -b * here.slope, b * b * here.information

    needed = ends + _MARGIN * likelihood.weight
    log_b, reach = np.log(best.theta[-1]), 2 * np.log(_STEP)
    hopeful = np.where(_promise(best) > needed, log_b, np.nan)
    root = find_roots(
        falling, hopeful, stride=reach / 4, low=log_b - reach, high=log_b + reach, tolerance=1e-9
    )
    return best._replace(converged=best.converged & np.isfinite(root)), best.value > needed


def _promise(point: Profile) -> Floats:
    """The height of the peak that seems to be within a step of this point, or else its own."""
    move = point.slope / point.information
    near = (point.information > 0) & (np.abs(move) < point.theta[-1] * (_STEP - 1) / 2)
    return point.value + np.where(near, point.slope * move / 2, 0)


def _walk(likelihood: Likelihood, first: Profile, step: float, best: Profile) -> Floats:
    """Multiply b by `step` again and again, updating `best`. Return the value at the far end."""
    end = np.empty(len(first.value))
    groups, here = np.arange(len(end)), first
    while groups.size:
        here = profile_at(likelihood, here.start_at(here.theta[-1] * step), most_steps=20)
        higher = _promise(here) > _promise(best.take(groups))
        best.put(groups[higher], here.take(higher))
        end[groups] = np.where(np.isnan(here.value), -np.inf, here.value)
        in_range = here.theta[-1] > _LEAST_B if step < 1 else here.theta[-1] < _MOST_B
        (left,) = (in_range & (here.value > best.value[groups] - _HOPELESS)).nonzero()
        groups, here, likelihood = groups[left], here.take(left), likelihood.take(left)
    return end
