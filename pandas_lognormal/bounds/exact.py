"""Exact bounds for complete lognormal data: the noncentral t and the chi-square."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import special

from pandas_lognormal.bounds.targets import Spread, Target, TimeAt, ZAt
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.roots import find_roots

#: In larger groups the noncentral t is slow, and r* agrees with it to a millionth of the bound.
MOST_UNITS = 2000
_HUGE_T = 2000.0  # beyond this, the normal part of a noncentral t no longer matters


def covers(target: Target) -> bool:
    return isinstance(target, Spread | TimeAt | ZAt)


def exact_bound(target: Target, n: Floats, s: Floats, freedom: Floats, below: float) -> Floats:
    """The bound on psi, where the mean of n values of y is 0 and their deviation is s."""
    if isinstance(target, Spread):
        return np.log(s / _chi_ratio(freedom, 1 - below))
    from scipy.stats import nct  # slow to import

    root_n = np.sqrt(n)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # from trial points far in the tails
        if isinstance(target, TimeAt):
            cases, case = np.unique([freedom, target.z * root_n], axis=1, return_inverse=True)
            return s * nct.ppf(below, *cases)[case.ravel()] / root_n
        assert isinstance(target, ZAt)
        t = root_n * target.y / s

        if_huge = t * np.where(t > 0, _chi_ratio(freedom, below), _chi_ratio(freedom, 1 - below))
        error = np.sqrt(1 + t * t / (2 * freedom))
        start = np.where(np.abs(t) < _HUGE_T, t + special.ndtri(below) * error, np.nan)

        def rising(shift: Floats, which: Ints) -> tuple[Floats, None]:
            return nct.sf(t[which], freedom[which], shift) - below, None

        shift = find_roots(rising, start, stride=error / 4, tolerance=1e-9 * error)
        return np.where(np.isnan(shift), if_huge, shift) / root_n


def _chi_ratio(freedom: Floats, p: float) -> Floats:
    """The p-quantile of s / sigma."""
    return np.sqrt(special.chdtri(freedom, 1 - p) / freedom)
