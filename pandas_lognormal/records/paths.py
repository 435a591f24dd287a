"""Paths of wear, on scales where they should be straight and rise to a limit at 0."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pandas_lognormal.numerics.arrays import Floats, Mask
from pandas_lognormal.numerics.segments import Moments, Segments

#: A bend is reported if chance would give it less often than this, and it moves lives by this much.
_RARE, _NOTICEABLE = 0.001, 0.02
#: With fewer assets, their differences say too little, and a bend is set against the scatter.
_ENOUGH_ASSETS = 6


@dataclass(frozen=True)
class Paths:
    """Each asset's readings in order of time. `excess` is how far each lies beyond the limit."""

    assets: Segments
    x: Floats
    excess: Floats

    @cached_property
    def line(self) -> Moments:
        return Moments.of(self.assets, self.x, self.excess)

    @cached_property
    def slope(self) -> Floats:
        return self.line.xy / self.line.xx

    def crossing(self) -> Floats:
        """Where each path reaches the limit: its line's answer, unless the readings refute that.

        It is infinite for a path that heads away from the limit.
        """
        (x0, y0), (x1, y1) = self._bracket()
        rate = np.where(self.slope > 0, self.slope, np.nan)
        fitted = self.line.x - self.line.y / rate
        between = x0 + (x1 - x0) * y0 / (y0 - y1)
        from_one = np.where(np.isnan(x0), x1 - y1 / rate, x0 - y0 / rate)
        refuted = (fitted <= x0) | (fitted > x1) | np.isnan(fitted)
        found = np.where(refuted, np.where(np.isnan(between), from_one, between), fitted)
        return np.where(np.isnan(found), np.inf, found)

    def _bracket(self) -> tuple[Floats, Floats]:
        """The last (x, excess) before any is past the limit, and the first from which all are.

        Noise can take readings to and fro across the limit; the bracket then spans them all.
        Readings at one time count as their mean. An end that was never read is NaN.
        """
        x, codes = self.x, self.assets.codes
        new = (np.diff(x, prepend=np.nan) != 0) | (np.diff(codes, prepend=-1) != 0)
        visit = new.cumsum() - 1
        excess = np.bincount(visit, self.excess) / np.bincount(visit)
        visits = Segments.counting(codes[new], len(self.assets))
        # A reading at the limit has reached it, whichever way its last bit was rounded.
        excess[np.abs(excess) < 1e-12 * visits.spread(visits.max(np.abs(excess)))] = 0
        row, past = np.arange(len(excess), dtype=float), excess >= 0
        before = np.minimum(visits.min(np.where(past, row, np.inf)), visits.ends) - 1
        after = np.maximum(visits.max(np.where(past, -np.inf, row)) + 1, visits.starts)
        points = np.array([np.r_[x[new], np.nan], np.r_[excess, np.nan]])
        return (
            points[:, np.where(before >= visits.starts, before, -1).astype(int)],
            points[:, np.where(after < visits.ends, after, -1).astype(int)],
        )

    def bent(self, crossing: Floats, life_per_x: Floats) -> Mask:
        """The assets that share a bend or an S-shape which is beyond chance and moves their lives.

        `life_per_x` is the share by which a life grows when its crossing moves by 1 in x.
        """
        total, spread = self.assets.sum, self.assets.spread
        scale = np.sqrt(self.line.xx)
        u, u_there = (
            (self.x - spread(self.line.x)) / spread(scale),
            (crossing - self.line.x) / scale,
        )
        left = np.nan_to_num(self.excess - spread(self.line.y) - spread(self.slope * scale) * u)
        # Orthonormal polynomials of each asset's times, at its readings and at its crossing.
        constant = 1 / np.sqrt(self.assets.sizes)
        basis = [(spread(constant), constant), (u, u_there)]
        for degree in (2, 3):
            term, there = u**degree, u_there**degree
            for known, known_there in basis:
                overlap = total(term * known)
                term, there = term - spread(overlap) * known, there - overlap * known_there
            length = np.sqrt(total(term**2))
            seen = length > 1e-8  # otherwise it was read at too few times to show this shape
            length = np.where(seen, length, np.inf)
            term, there = np.nan_to_num(term / spread(length)), there / length
            basis.append((term, there))
            size = total(term * left)
            left = left - spread(size) * term
            spare = (self.assets.sizes - degree - 1)[seen].sum()
            shift = (size * there / self.slope * life_per_x)[seen]
            shift = shift[np.isfinite(shift)]
            if (
                shift.size
                and abs(np.median(shift)) > _NOTICEABLE
                and self._chance(size[seen], term, left, seen, spare) < _RARE
            ):
                return seen & (size * size[seen].sum() > 0)
        return np.zeros(len(self.assets), dtype=bool)

    def _chance(self, sizes: Floats, term: Floats, left: Floats, seen: Mask, spare: int) -> float:
        """The p-value of Student's test that the assets' bends are 0 on average."""
        if len(sizes) >= _ENOUGH_ASSETS:
            variance, spare = sizes.var(ddof=1), len(sizes) - 1
        else:
            # Readings scatter, and wear also wanders. In the residuals' steps, wandering adds
            # variance beyond what the negative covariance of neighbours accounts for.
            rows = self.assets.spread(seen)
            left, inner = left * rows, (np.diff(self.assets.codes) == 0) & rows[1:]
            steps = np.diff(left) * inner
            wander = max(steps @ steps + 2 * steps[1:] @ steps[:-1], 0)
            gain = np.sum(self.assets.cumsum(term * rows) ** 2) / len(sizes)
            variance = np.divide(left @ left + gain * wander, spare)
        return float(2 * special.stdtr(spare, -abs(sizes.sum()) / np.sqrt(len(sizes) * variance)))
