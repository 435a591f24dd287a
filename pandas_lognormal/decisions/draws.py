"""Plausible parameters: (mu / sigma, 1 / sigma) is normal about the estimate, kept to sigma > 0."""

from __future__ import annotations

import numpy as np
from scipy import special

from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates
from pandas_lognormal.estimation.scaling import Scaling
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.pooled import Pooled
from pandas_lognormal.numerics.arrays import Floats, Ints


class Draws:
    """For these groups of a fit, at the stresses `x` if it needs them."""

    def __init__(self, model: Model, groups: Ints, x: Floats | None) -> None:
        self.model, self.x = model, x
        self.estimates = estimates = model.estimates.take(groups)
        self.inflation = model.ddof_factor[groups]
        # About the estimates, the parameters are estimate + sigma * shift / b, and b is near 1.
        scaling = Scaling(np.ones(len(groups)), np.nan_to_num(estimates.sigma, nan=1.0))
        theta = np.zeros_like(estimates.parameters)
        theta[-1] = 1
        covariance = np.nan_to_num(scaling.theta_covariance(theta, estimates.covariance))
        self.b_error = np.sqrt(covariance[-1, -1])
        self.with_b = np.nan_to_num(covariance[:-1, -1] / self.b_error)
        rest = covariance[:-1, :-1] - self.with_b * self.with_b[:, None]
        values, vectors = np.linalg.eigh(np.moveaxis(rest, -1, 0))
        self.root = np.moveaxis(vectors * np.sqrt(np.maximum(values, 0))[:, None], 0, -1)

    def curve(self, normal: Floats) -> LifeCurve:
        """From standard normal numbers shaped (parameters, draws, groups)."""
        z, estimates = normal[0], self.estimates
        # Beyond six standard errors, the cut at b = 0 takes nothing off.
        (near,) = np.nonzero(self.b_error > 1 / 6)
        z[:, near] = -special.ndtri(
            special.ndtr(-z[:, near]) * special.ndtr(1 / self.b_error[near])
        )
        sigma = estimates.sigma * self.inflation / np.maximum(1 + self.b_error * z, 1e-12)
        shift = self.with_b[:, None] * z + np.einsum("ijg,jdg->idg", self.root, normal[1:])
        mu = self.model.drawn_mu(estimates.parameters[:-1, None] + sigma * shift, self.x)
        return self.model.curve_at(mu, sigma, estimates.threshold)

    def refitted(self) -> LifeCurve:
        """Two draws whose mean forecast is about that of a second fit, were this one the truth.

        An estimate of 1 / sigma scatters, and is too high by about its own relative variance.
        """
        normal = np.zeros((len(self.estimates.parameters), 2, len(self.b_error)))
        normal[0] = np.minimum(self.b_error, 1) + np.array([[-1], [1]])
        return self.curve(normal)

    def with_fleet_moved(self) -> LifeCurve:
        """For a pooled fit, two draws: the fleet's means moved by each of their standard errors."""
        assert isinstance(self.model, Pooled)
        deviation = np.sqrt(self.model.prior.variance[:, None])
        free = 1 if self.model.sigma_is_known else 2

        def borrowed(estimates: Estimates) -> Floats:
            units = (deviation * np.array([np.ones_like(estimates.sigma), estimates.sigma]))[:free]
            return estimates.covariance[:free, :free] / units / units[:, None]

        learnt = np.nansum(np.eye(free)[..., None] - borrowed(self.model.estimates), axis=-1)
        values, vectors = np.linalg.eigh(learnt)
        errors = vectors / np.sqrt(np.maximum(values, 1))
        moves = np.zeros((2, 2, len(self.b_error)))
        moves[:free, :free] = np.einsum("ijg,jd->idg", borrowed(self.estimates), errors)
        moves *= deviation[..., None]
        mu, sigma = self.estimates.mu + moves[0], self.estimates.sigma * np.exp(moves[1])
        return self.model.curve_at(mu, sigma, self.estimates.threshold)
