"""Empirical-Bayes partial pooling: each group's mu and log sigma are draws from the fleet's.

The fleet's means and variances maximise the marginal likelihood. Its slopes need only each
group's posterior mean and covariance, which come from Gauss-Hermite points about the mode.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from pandas_lognormal.bounds.targets import Target
from pandas_lognormal.distributions.families import Family
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.existence import Extent
from pandas_lognormal.estimation.likelihood import Likelihood, loglik_at
from pandas_lognormal.estimation.newton import maximise
from pandas_lognormal.estimation.penalties import FleetPrior, Penalised
from pandas_lognormal.exceptions import LifeDataError, counted
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.models.base import JOINS_THE_GROUPS, Model
from pandas_lognormal.models.options import Options
from pandas_lognormal.models.plain import Plain
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.matrices import inverse, sandwich

FEWEST_GROUPS = 4

# A weak prior, tau * exp(-tau^2 / 2 s^2), on each deviation tau between groups. Without it a few
# groups often give tau = 0, and intervals that claim the groups to be identical.
_WEAK_SCALE = np.array([5.0, 0.5])
_POINTS = (3, 5)  # a side, for rough and then for final steps
_SETTLED = (1.0, 1e-2)  # the last step, in squared standard errors
_MOST_STEPS = 100
_PRIOR = ["fleet_mu", "fleet_log_sigma", "fleet_mu_variance", "fleet_log_sigma_variance"]


class _Posterior(NamedTuple):
    """Of (mu, log sigma), for each group."""

    mode: Floats
    mean: Floats
    covariance: Floats
    converged: Mask


class Pooled(Model):
    option = "shrink=True"
    conflicts = {
        "ddof=1": "pooling already allows for the fitted mus",
        "a common spread": "pooling learns how far the spreads are alike",
    }
    refusals = JOINS_THE_GROUPS | {
        "lr": 'A pooled fit has no likelihood-ratio bounds. Use method="auto" or "wald".'
    }

    @staticmethod
    def is_asked_for(options: Options) -> bool:
        return options.shrink

    @classmethod
    def estimate(cls, sample: Sample, options: Options, sigma: Floats | None) -> Estimates:
        return _pool(sample, options.family, Plain.estimate(sample, options, sigma))

    @property
    def prior(self) -> FleetPrior:
        values = np.array([self.estimates.extra[name][0] for name in _PRIOR])
        return FleetPrior(values[:2], values[2:])

    def last_columns(self) -> dict[str, Floats]:
        return {"borrowed": np.minimum(self.estimates.covariance[0, 0] / self.prior.variance[0], 1)}

    def default_methods(self, target: Target, groups: Ints) -> str:
        return "posterior"

    def penalty(self, method: str) -> FleetPrior:
        return self.prior


@np.errstate(all="ignore")
def _pool(sample: Sample, family: Family, own: Estimates) -> Estimates:
    """Pool groups whose separate fits are `own`. With a known sigma, only mu is pooled."""
    fleet = _Fleet(sample.after(own.threshold), family, own)
    prior, settled = fleet.learn()
    posterior = fleet.posterior(prior, _POINTS[-1])
    mu, sigma = posterior.mean[0], np.exp(posterior.mean[1])
    to_sigma = np.array([np.ones_like(sigma), sigma])
    parameters = np.array([mu, sigma if own.known_sigma is None else own.known_sigma])
    estimates = own._replace(
        status=np.where(own.status == Status.ok, Status.ok, Status.pooled),
        parameters=parameters,
        covariance=posterior.covariance * to_sigma * to_sigma[:, None],
        loglik=loglik_at(fleet.sample, family, parameters),
        extra=dict(zip(_PRIOR, np.tile(np.concatenate(prior)[:, None], len(mu)), strict=True)),
    )
    estimates.withdraw(~(posterior.converged & settled), Status.not_converged)
    return estimates


class _Fleet:
    def __init__(self, sample: Sample, family: Family, own: Estimates) -> None:
        self.sample, self.family = sample, family
        self.free = 2 if own.known_sigma is None else 1
        extent = Extent.of(sample)
        # Tied failures that nothing outlived would reward an ever wider range of sigmas.
        self.teaches = extent.has_spread() | (sample.units(sample.exact) < 2) | (self.free == 1)
        solved = own.status == Status.ok
        informative = np.count_nonzero(self.teaches & extent.has_location())
        if informative < FEWEST_GROUPS or not solved.any():
            raise LifeDataError(
                f"shrink=True learns from the fleet, which takes at least {FEWEST_GROUPS} groups "
                f"with failures and one with an estimate of its own. Here "
                f"{counted(informative, 'group')} had failures and {solved.sum()} an estimate. "
                'With so few, give the spread instead, as in sigma=0.5 or sigma="common".'
            )
        starts = np.array([own.mu[solved], np.log(own.sigma[solved])])
        middle = np.median(starts, axis=1)
        scatter = np.median(np.abs(starts[0] - middle[0])) + np.exp(middle[1]) / 4
        self.start = FleetPrior(middle, np.array([scatter, 0.3]) ** 2)
        self.mode = np.tile(middle[:, None], len(sample))
        self.mode[0, solved] = starts[0]
        if own.known_sigma is not None:
            self.mode[1] = np.log(own.known_sigma)
        self.scaling = extent.scaling(np.exp(self.mode[1]))
        self._likelihoods: dict[int, Likelihood] = {}

    def learn(self) -> tuple[FleetPrior, bool]:
        """The fleet's distribution by Fisher scoring, widened by the doubt about its means."""
        prior, last, pace = self.start, np.zeros(2 * self.free), 1.0
        for points, tolerance in zip(_POINTS, _SETTLED, strict=True):
            for _ in range(_MOST_STEPS):
                score, information = self._slopes(prior, self.posterior(prior, points))
                step = np.linalg.solve(information, score)
                pace = pace / 2 if score @ last < 0 else min(1.0, pace * 1.5)  # it overshot
                prior, last = self._moved(prior, pace * step), step
                if settled := bool(score @ step < tolerance):
                    break
        variance = prior.variance.copy()
        variance[: self.free] += np.diag(np.linalg.inv(information))[: self.free]
        return FleetPrior(prior.mean, variance), settled

    def posterior(self, prior: FleetPrior, points: int) -> _Posterior:
        def block(groups: slice) -> _Posterior:
            objective = Penalised(self._likelihood(groups), prior)
            return _posterior(objective, self.mode[:, groups], self.free, points)

        posterior = by_blocks(block, self.sample.segments.sizes)
        self.mode = np.where(posterior.converged, posterior.mode, self.mode)
        return posterior

    def _likelihood(self, groups: slice) -> Likelihood:
        if groups.start not in self._likelihoods:
            scaling = self.scaling.take(np.arange(groups.start, groups.stop))
            likelihood = Likelihood.of(self.sample.block(groups), self.family, scaling)
            self._likelihoods[groups.start] = likelihood.condensed()
        return self._likelihoods[groups.start]

    def _slopes(self, prior: FleetPrior, posterior: _Posterior) -> tuple[Floats, Floats]:
        """The score and the information, in the means and the log variances."""
        free, used = self.free, self.teaches & posterior.converged
        deviation = np.sqrt(prior.variance[:free])
        shift = (posterior.mean[:free, used] - prior.mean[:free, None]) / deviation[:, None]
        left = posterior.covariance[:free, :free, used] / np.outer(deviation, deviation)[..., None]
        learnt = np.eye(free)[..., None] - left
        weak = (deviation / _WEAK_SCALE[:free]) ** 2
        of_variance = (shift**2 - np.einsum("iig->ig", learnt)) / 2
        score = np.r_[shift.sum(axis=1) / deviation, of_variance.sum(axis=1) + (1 - weak) / 2]
        # The scores' own scatter estimates the information; the normal model's keeps it definite.
        each = np.vstack([shift / deviation[:, None], of_variance])
        information = each @ each.T
        values, vectors = np.linalg.eigh(learnt.sum(axis=-1))
        information[:free, :free] += (
            (vectors * np.abs(values)) @ vectors.T / np.outer(deviation, deviation)
        )
        information[free:, free:] += (learnt**2).sum(axis=-1) / 2 + np.diag(1 + weak)
        information[:free, free:] *= 2
        information[free:, :free] *= 2
        values, vectors = np.linalg.eigh(information / 2)
        return score, (vectors * np.abs(values)) @ vectors.T

    def _moved(self, prior: FleetPrior, step: Floats) -> FleetPrior:
        mean, variance = (part.copy() for part in prior)
        longest = np.r_[2 * np.sqrt(variance[: self.free]) + 0.1, [1.5] * self.free]
        step = step / max(1, np.abs(step / longest).max())
        mean[: self.free] += step[: self.free]
        variance[: self.free] *= np.exp(step[self.free :])
        return FleetPrior(mean, variance)


def _posterior(objective: Penalised, start: Floats, free: int, points: int) -> _Posterior:
    scaling = objective.likelihood.scaling

    def theta(point: Floats) -> Floats:
        return scaling.theta(np.array([point[0], np.exp(point[1])]))

    peak = maximise(objective, theta(start), free)
    mu, sigma = scaling.parameters(peak.theta)
    mode, jacobian = np.array([mu, np.log(sigma)]), scaling.jacobian(peak.theta)
    jacobian[1] /= sigma
    spread = sandwich(jacobian[:, :free], inverse(peak.surface.information[:free, :free]))
    # A square root of that covariance: log sigma first, then mu given it.
    of_log_sigma = np.sqrt(spread[1, 1])
    shared = spread[0, 1] / of_log_sigma if free == 2 else of_log_sigma
    root = np.array([[np.sqrt(spread[0, 0] - shared**2), shared], [0 * mu, of_log_sigma]])

    mass, first, second = np.zeros_like(mu), np.zeros_like(mode), np.zeros_like(spread)
    rule = list(zip(*np.polynomial.hermite_e.hermegauss(points), strict=True))
    for pairs in product(rule, repeat=free):
        node, weights = np.transpose(pairs)
        offset = np.einsum("ikg,k->ig", root[:, :free], node)
        height = objective(theta(mode + offset)).value - peak.surface.value
        weight = np.nan_to_num(weights.prod() * np.exp(height + node @ node / 2))
        mass, first = mass + weight, first + weight * offset
        second += weight * offset * offset[:, None]
    shift = first / mass
    covariance = second / mass - shift * shift[:, None]
    return _Posterior(mode, mode + shift, covariance, peak.converged & np.isfinite(shift[0]))
