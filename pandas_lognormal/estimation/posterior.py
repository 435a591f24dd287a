"""The posterior distribution of each group's parameters, as a map from standard normal numbers.

Without pooling, the prior is flat in mu, and ln sigma is normal about ln 0.7 with deviation 1.5.
That says only that sigma is probably between 0.04 and 13, but with a single failure it matters.

One normal number gives b, the estimate of sigma over the drawn one, by a table of its quantiles.
The others give the location at that b, in units of the drawn sigma: a centre, a scale and a skew,
tabled beside it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pandas_lognormal.distributions.families import NORMAL, Family
from pandas_lognormal.estimation.estimates import Estimates
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.marginal import normalised
from pandas_lognormal.estimation.newton import maximise
from pandas_lognormal.estimation.penalties import NormalPrior, Penalised
from pandas_lognormal.estimation.scaling import Scaling
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.numerics.blocks import BLOCK_ROWS, by_blocks, by_rows
from pandas_lognormal.numerics.roots import find_roots

#: Up to this many failures, the likelihood itself is integrated rather than a likeness of it.
FEW_FAILURES = 20
LOG_SIGMA, LOG_SIGMA_VARIANCE = np.log(0.7), 1.5**2
#: The normal numbers at which the tables stand, and a finer set on which densities are summed.
_KNOTS, _FINE = np.linspace(-4, 4, 17), np.linspace(-6.5, 6.5, 79)
#: Where the location's density is summed, in its standard errors. The far ones catch a long tail.
_STEPS = np.linspace(-2.5, 2.5, 11)


class Posterior(NamedTuple):
    """Tables shaped (..., knots, groups)."""

    b: Floats
    centre: Floats
    scale: Floats
    skew: Floats
    #: A square root of the locations' covariance, shaped (locations, locations, groups).
    root: Floats

    @classmethod
    @np.errstate(all="ignore")
    def about(cls, estimates: Estimates, b: Floats | None = None) -> Posterior:
        """From the estimates alone, and exact for complete lognormal data. `b` overrides its table.

        The locations over sigma are taken as normal, and linear in b.
        """
        groups = len(estimates.n)
        scaling = Scaling(np.ones(groups), np.nan_to_num(estimates.sigma, nan=1.0))
        theta = np.zeros_like(estimates.parameters)
        theta[-1] = 1
        covariance = np.nan_to_num(scaling.theta_covariance(theta, estimates.covariance))
        drift = np.nan_to_num(covariance[:-1, -1] / covariance[-1, -1])
        rest = covariance[:-1, :-1] - drift * covariance[:-1, None, -1]
        values, vectors = np.linalg.eigh(np.moveaxis(rest, -1, 0))
        root = np.moveaxis(vectors * np.sqrt(np.maximum(values, 0))[:, None], 0, -1)
        if b is None:
            known = np.array([1 / covariance[-1, -1], estimates.failures, estimates.sigma])
            b = by_rows(lambda rows: _b_table(len(drift), *known[:, rows]), groups, 4096)
        return cls(b, drift[:, None] * (b - 1), np.ones_like(b), np.zeros_like(b), root)

    @classmethod
    @np.errstate(all="ignore")
    def from_moments(cls, estimates: Estimates) -> Posterior:
        """With (mu, log sigma) normal, where the estimates are their posterior moments."""
        (of_mu, both), (_, of_sigma) = estimates.covariance / estimates.sigma**2
        with_sigma = np.nan_to_num(both / np.sqrt(of_sigma))
        b = log_normal_table(np.sqrt(of_sigma))
        centre, root = -with_sigma * _KNOTS[:, None] * b, np.sqrt(of_mu - with_sigma**2)
        return cls(b, centre[None], b.copy(), np.zeros_like(b), root[None, None])

    @np.errstate(all="ignore")
    def with_exact_location(self, family: Family) -> Posterior:
        """A Weibull's location at a given b is minus the log of a gamma variable, not a normal."""
        if family is NORMAL or len(self.root) > 1:
            return self
        error = np.abs(self.root[0, 0])
        r = error**-2
        centre, scale, skew = _matched(
            np.log(r) - special.digamma(r), special.zeta(2, r), 2 * special.zeta(3, r)
        )
        ones = np.ones_like(self.b)
        return Posterior(
            self.b, self.centre + centre, ones * scale / error, ones * skew, error[None, None]
        )

    def take(self, groups: Ints) -> Posterior:
        return Posterior._make(part[..., groups] for part in self)

    def put(self, groups: Ints | Mask, other: Posterior) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[..., groups] = theirs

    def draw(self, estimates: Estimates, normal: Floats) -> tuple[Floats, Floats]:
        """The locations and sigma, from numbers shaped (parameters, draws, groups or 1)."""
        z = np.clip(normal[0], _KNOTS[0], _KNOTS[-1])
        sigma, first = estimates.sigma / _at(self.b, z), normal[1]
        if self.skew.any():
            first = _skewed(first, _at(self.skew, z))
        shift = self.root[:, 0, None] * first
        for k in range(1, len(self.root)):
            shift = shift + self.root[:, k, None] * normal[k + 1]
        shift = _at(self.centre, z) + _at(self.scale, z) * shift
        return estimates.parameters[:-1, None] + sigma * shift, sigma

    def refined(
        self,
        sample: Sample,
        family: Family,
        estimates: Estimates,
        chosen: Mask,
        prior: NormalPrior | None = None,
        sigma_too: bool = True,
    ) -> Posterior:
        """With the chosen groups' tables from their real likelihood, near these ones."""
        (groups,) = chosen.nonzero()
        if prior is None:
            mean, variance = np.array([0, LOG_SIGMA]), np.array([np.inf, LOG_SIGMA_VARIANCE])
            prior = NormalPrior.alike(mean, variance, len(chosen))

        def block(part: slice) -> Posterior:
            these = groups[part]
            mu, sigma = estimates.mu[these], estimates.sigma[these]
            likelihood = Likelihood.of(sample.take(these), family, Scaling.about(mu, sigma))
            objective = Penalised(likelihood.condensed().binned(), prior.take(these))
            tables, which = self.take(these), np.arange(len(these))
            for _ in range(4):
                found, moved = _integrated(
                    objective.take(which), mu[which], tables.take(which), sigma_too
                )
                tables.put(which, found)
                if not (which := which[moved]).size:
                    break
            return tables

        refined = Posterior._make(map(np.copy, self))
        if groups.size:
            sizes = np.minimum(sample.segments.sizes[groups], 1000) + 20
            refined.put(groups, by_blocks(block, sizes, BLOCK_ROWS // 4))
        return refined


def gauss_hermite(points: int) -> tuple[Floats, Floats]:
    """Normal numbers for two parameters, and the weights that average over them."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    grid = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1, 1)
    return grid, np.outer(weights, weights).ravel() / weights.sum() ** 2


def log_normal_table(error: Floats) -> Floats:
    """The quantiles of a b whose logarithm is normal about 0."""
    return np.exp(_KNOTS[:, None] * error)


def _b_table(locations: int, information: Floats, failures: Floats, sigma: Floats) -> Floats:
    """Each failure gives the likelihood a factor b; the rest of its curvature is a parabola."""
    power = np.minimum(failures, information)
    curvature, typical = information - power, np.log(sigma) - LOG_SIGMA

    def falling(log_b: Floats, k: Ints) -> tuple[Floats, Floats]:
        b = np.exp(log_b)
        pull = (b - 1) * (power[k] + curvature[k] * b) + (log_b - typical[k]) / LOG_SIGMA_VARIANCE
        bend = b * (power[k] + curvature[k] * np.maximum(2 * b - 1, 0)) + 1 / LOG_SIGMA_VARIANCE
        return pull + locations, bend

    varies = np.isfinite(information + typical)
    mode = find_roots(
        falling, np.where(varies, 0, np.nan), tolerance=1e-4 / np.sqrt(1 + information)
    )
    error = falling(mode, np.arange(len(mode)))[1] ** -0.5
    log_b = mode + error * 2 * np.sinh(0.42 * _FINE[:, None])
    rise = np.expm1(log_b)
    density = power * (log_b - rise) - curvature * rise**2 / 2 - locations * log_b
    density += np.log(np.cosh(0.42 * _FINE[:, None])) - (log_b - typical) ** 2 / (
        2 * LOG_SIGMA_VARIANCE
    )
    return np.where(varies, np.exp(mode + error * 2 * np.sinh(0.42 * _quantiles(density))), 1)


def _integrated(
    objective: Penalised, mu: Floats, tables: Posterior, sigma_too: bool
) -> tuple[Posterior, Mask]:
    """Integrate the location out at every other knot. Also says whose sigma lies well away."""
    groups = len(mu)
    knots = slice(None, None, 2) if (tables.b != 1).any() else slice(8, 9)
    b, origin = (
        tables.b[knots].ravel(),
        objective.likelihood.scaling.theta(np.array([mu, 1 + 0 * mu]))[0],
    )
    copies = objective.take(np.tile(np.arange(groups), len(b) // groups))
    # Zero, unless mu is so far out that the scaling could not be centred on it.
    offset = (origin / objective.likelihood.scaling.span * tables.b[knots]).ravel()
    peak = maximise(copies, np.array([tables.centre[0, knots].ravel() + offset, b]), 1, 60, 1e-6)
    error = peak.surface.information[0, 0] ** -0.5
    steps = 1.2 * np.sinh(_STEPS)[:, None]
    heights = np.array(
        [copies.value(np.array([peak.theta[0] + step * error, b])) for step in steps]
    )
    heights = np.nan_to_num(heights, nan=-np.inf) + np.log(np.cosh(_STEPS))[:, None]
    mass, weights = normalised(heights)
    mean = (weights * steps).sum(axis=0)
    variance, third = ((weights * (steps - mean) ** k).sum(axis=0) for k in (2, 3))
    centre, scale, skew = _matched(error * mean, error**2 * variance, error**3 * third)
    centre += peak.theta[0] - offset
    found = np.array([centre, scale, skew, mass + np.log(error / b)]).reshape(4, -1, groups)
    usable = np.isfinite(found).all(axis=0) & peak.converged.reshape(-1, groups)
    before = [tables.centre[0], tables.scale * np.abs(tables.root[0, 0]), tables.skew]
    centre, scale, skew = np.where(usable, found[:3], np.array(before)[:, knots])

    z, log_b = np.tile(_KNOTS[:, None], groups), np.log(tables.b)
    if sigma_too:
        # Against the tables' own density, what is left to interpolate is nearly level.
        excess = found[3] + np.log(np.gradient(log_b, axis=0)[knots]) + _KNOTS[knots, None] ** 2 / 2
        excess = np.where(usable, excess, -np.inf)
        excess = np.nan_to_num(np.maximum(excess - excess.max(axis=0), -40))
        z = _quantiles(_at(excess, _FINE[:, None]) - _FINE[:, None] ** 2 / 2)
    b = np.exp(_at(log_b, z))
    # The centre is nearly linear in b, so only its distance from that line is interpolated.
    drift = np.nan_to_num(
        (centre[-1] - centre[0]) / (tables.b[-1] - tables.b[0]), posinf=0, neginf=0
    )
    inside = np.clip(z, _KNOTS[0], _KNOTS[-1])
    centre = _at(centre - drift * tables.b[knots], inside) + drift * b
    refined = Posterior(
        b, centre[None], _at(scale, inside), _at(skew, inside), np.ones((1, 1, groups))
    )
    return refined, np.abs(z - _KNOTS[:, None])[4:-4].max(axis=0) > 0.7


def _matched(mean: Floats, variance: Floats, third: Floats) -> tuple[Floats, Floats, Floats]:
    """The centre, scale and skew that have these three moments."""
    # The skewness of (exp(k z) - 1) / k is a cubic in sqrt(exp(k^2) - 1).
    lean = 2 * np.sinh(np.arcsinh(third / variance**1.5 / 2) / 3)
    skew = np.sign(lean) * np.sqrt(np.log1p(lean**2))
    scale = np.sqrt(variance) * np.where(lean == 0, 1, skew / lean) / np.sqrt(1 + lean**2)
    return mean - scale * _skewed(skew / 2, skew), scale, skew


def _skewed(z: Floats, skew: Floats) -> Floats:
    return z * special.exprel(skew * z)


def _at(table: Floats, z: Floats) -> Floats:
    """A table that spans the knots evenly, interpolated at z, shaped (points, groups or 1)."""
    last = table.shape[-2] - 1
    if not last:
        return table + np.zeros_like(z)
    place = (z - _KNOTS[0]) * (last / (_KNOTS[-1] - _KNOTS[0]))
    knot = np.clip(place, 0, last - 1).astype(np.intp)
    column = slice(None) if z.shape[1] == 1 else np.arange(z.shape[1])
    row = knot[:, 0] if z.shape[1] == 1 else knot
    return table[..., row, column] + (place - knot) * np.diff(table, axis=-2)[..., row, column]


def _quantiles(log_density: Floats) -> Floats:
    """Where, on the fine grid, each group's distribution reaches the knots' shares."""
    weights = normalised(np.nan_to_num(log_density, nan=-1e300))[1]
    # Each weight is centred on its point, so the running sum stands half a step further on.
    reached = special.ndtri(np.clip(weights.cumsum(axis=0), 1e-12, 1 - 1e-12))
    after = np.clip((reached < _KNOTS[:, None, None]).sum(axis=1), 1, len(_FINE) - 1)
    low, high = (np.take_along_axis(reached, after - k, axis=0) for k in (1, 0))
    share = np.clip(np.nan_to_num((_KNOTS[:, None] - low) / (high - low)), 0, 1)
    return _FINE[after - 1] + (share + 0.5) * (_FINE[1] - _FINE[0])
