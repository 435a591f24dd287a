"""The log-likelihood of one row, for each way in which a life can be observed.

A unit that enters late is known to have reached its entry age. Dividing its chance by that of
reaching the entry would subtract two huge logarithms, so it is written in hazards: an
`exposure` from entry to the last time seen working, and then, if it failed, a `hazard` or a
`late_interval`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lognormal.distributions.families import Derivatives, Family, IntervalDerivatives
from pandas_lognormal.numerics.arrays import Floats

_FAR_LEFT = -4.0  # below this z, two reliabilities are too near 1 to subtract


def interval(family: Family, z: Floats, width: Floats) -> IntervalDerivatives:
    """log P(z < Z < z + width)."""
    end = z + width
    outer, inner = family.log_survival(z).value, family.log_survival(end).value
    (left,) = np.nonzero(end < _FAR_LEFT)
    if left.size:
        outer[left], inner[left] = family.log_cdf(end[left]).value, family.log_cdf(z[left]).value
    value = outer + np.log(-np.expm1(inner - outer))

    at_start, at_end = family.log_density(z), family.log_density(end)
    leaving, entering = np.exp(at_start.value - value), np.exp(at_end.value - value)
    first = entering - leaving
    mixed = entering * (at_end.first - first)
    second = mixed - leaving * (at_start.first - first)
    return IntervalDerivatives(
        Derivatives(value, first, second), entering, mixed, entering * (at_end.first - entering)
    )


def exposure(family: Family, z: Floats, width: Floats) -> IntervalDerivatives:
    """log P(Z > z + width | Z > z)."""
    (total, first, second), w, zw, ww = family.exposure(z, width)
    return IntervalDerivatives(
        Derivatives(np.where(width > 0, -total, np.nan), -first, -second), -w, -zw, -ww
    )


def late_interval(family: Family, z: Floats, width: Floats) -> IntervalDerivatives:
    """log P(Z < z + width | Z > z)."""
    (total, d_z, d_zz), d_w, d_zw, d_ww = family.exposure(z, width)
    odds = 1 / np.expm1(total)
    first, w = odds * d_z, odds * d_w
    along = Derivatives(np.log(-np.expm1(-total)), first, odds * d_zz - first * (d_z + first))
    result = IntervalDerivatives(
        along, w, odds * d_zw - w * (d_z + first), odds * d_ww - w * (d_w + w)
    )
    (left,) = np.nonzero(z + width < _FAR_LEFT)
    if left.size:
        joint, reached = interval(family, z[left], width[left]), family.log_survival(z[left])
        for part, numerator, denominator in zip(along, joint.along, reached, strict=True):
            part[left] = numerator - denominator
        result.w[left], result.zw[left], result.ww[left] = joint[1:]
    return result


def log_exposure(family: Family, z: Floats, width: Floats) -> IntervalDerivatives:
    """The log of the hazard accumulated over the interval."""
    (total, d_z, d_zz), d_w, d_zw, d_ww = family.exposure(z, width)
    first, w = d_z / total, d_w / total
    along = Derivatives(np.log(family.hazard_over(z, width)), first, d_zz / total - first * first)
    result = IntervalDerivatives(along, w, d_zw / total - w * first, d_ww / total - w * w)
    (left,) = np.nonzero(z + width < -30)  # so little hazard is the chance of failure itself
    if left.size:
        chance = interval(family, z[left], width[left])
        for part, value in zip((*along, *result[1:]), (*chance.along, *chance[1:]), strict=True):
            part[left] = value
    return result


AT_A_TIME: dict[str, Callable[[Family, Floats], Derivatives]] = {
    "exact": lambda family, z: family.log_density(z),
    "survivor": lambda family, z: family.log_survival(z),
    "failed_by": lambda family, z: family.log_cdf(z),
    "hazard": lambda family, z: family.log_hazard_curve(z),
}
OVER_AN_INTERVAL = {"interval": interval, "exposure": exposure, "late_interval": late_interval}
