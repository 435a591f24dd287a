"""Confidence bounds on the quantities that users ask for, in their own units and ranges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.methods import Limits
from pandas_lognormal.bounds.quantities import QUANTITIES, evaluate
from pandas_lognormal.bounds.targets import TimeAt
from pandas_lognormal.bounds.zero_failures import least_mu
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.exceptions import check_choice
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Bounds:
    options: Options
    estimates: Estimates
    sample: Sample | None
    use: Floats | None = None

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.options, self.estimates, self.sample, self.use)

    def curve(self, groups: Ints) -> LifeCurve:
        """The maximum-likelihood distributions, on which `ddof` has no effect."""
        estimates = self.estimates
        curve = self.options.distribution._curve_type(
            estimates.mu, estimates.sigma, estimates.threshold
        )
        return curve.take(groups)

    def require(self, method: str) -> None:
        """Raise, with the reason, if this fit cannot give bounds by this method."""
        check_choice("method", method, ["auto", "lr", "wald"])
        if self.options.threshold == "fit":
            raise ValueError(
                'A fit with threshold="fit" has no bounds: its likelihood is not regular, and '
                "bounds that took the threshold as known would be too narrow. Leave the threshold "
                "out, or give one that you know."
            )
        if self.options.method != "mle":
            raise ValueError('Rank regression has no bounds. Fit with method="mle" for those.')
        if self.options.shrink and method == "lr":
            raise ValueError(
                'A pooled fit has no likelihood-ratio bounds. Use method="auto" or "wald".'
            )
        if self.sample is None and method != "wald":
            raise ValueError(
                "The default and the likelihood-ratio bounds need the data, which this fit does "
                'not hold. fit.interval(..., method="wald") works without them; for the others, '
                "fit again in memory, and keep that fit with pickle."
            )

    @np.errstate(all="ignore")
    def on(
        self, name: str, groups: Ints, arguments: list[Floats], level: Level, method: str = "auto"
    ) -> tuple[Floats, Any]:
        """Lower and upper bounds for each of these groups at its arguments, and their methods."""
        self.require(method)
        quantity = QUANTITIES[name]
        bounds, methods = np.full((2, len(groups)), np.nan), np.full(len(groups), "none", object)
        asked = ~np.isnan([np.zeros(len(groups)), *arguments]).any(axis=0)
        solved = asked & ~np.isnan(self.estimates.mu[groups])
        if self.options.spread == "known":
            routes = [(solved, self._through_mu)]
        else:
            routes = [(solved, self._through_targets)]
        if self.options.spread != "own" and method == "auto" and not self.options.stress:
            unfailed = asked & (self.estimates.status[groups] == Status.no_failures)
            routes.append((unfailed & (quantity.with_mu != 0), self._without_failures))
        for chosen, route in routes:
            if chosen.any():
                part = groups[chosen], [values[chosen] for values in arguments]
                bounds[:, chosen], methods[chosen] = route(name, *part, level, method)
        for row, (below, end) in enumerate(zip(level.below, quantity.range, strict=True)):
            if below is None:
                bounds[row] = np.where(methods == "none", np.nan, end)
        return bounds, methods

    def _through_targets(
        self, name: str, groups: Ints, arguments: list[Floats], level: Level, method: str
    ) -> tuple[Floats, Any]:
        if self.options.spread == "common" and QUANTITIES[name].with_mu == 0:
            # Every group has this sigma, so ask only the best informed.
            groups = np.array(
                [np.where(np.isnan(self.estimates.mu), 0, self.estimates.failures).argmax()]
            )
        curve = self.curve(groups)
        # At age 0 and at the other ends of a range, the parameters make no difference.
        bounds = np.tile(evaluate(name, self.options, curve, arguments), (2, 1))
        methods = np.full(len(groups), "certain", object)
        for route in QUANTITIES[name].routes(curve, self.limits.scaling(groups), *arguments):
            if (these := np.flatnonzero(route.applies)).size:
                aim, wanted = route.target.take(these), level if route.rises else level.mirrored()
                psi = np.zeros((2, len(groups)))
                psi[:, these], methods[these] = self.limits.on(aim, groups[these], wanted, method)
                bounds[:, these] = route.value(psi if route.rises else psi[::-1])[:, these]
        return bounds, methods

    def _through_mu(
        self, name: str, groups: Ints, arguments: list[Floats], level: Level, method: str
    ) -> tuple[Floats, Any]:
        """With sigma known, every quantity moves one way with mu."""
        curve, direction = self.curve(groups), QUANTITIES[name].with_mu
        if direction == 0:
            return evaluate(name, self.options, curve, arguments), "known"
        distinct, position = np.unique(groups, return_inverse=True)
        wanted = level if direction > 0 else level.mirrored()
        y, methods = self.limits.on(TimeAt(np.zeros(len(distinct))), distinct, wanted, method)
        scaling = self.limits.scaling(distinct)
        mu = np.log(scaling.centre) + scaling.span * y
        return self._at_mu(name, replace(curve, mu=mu[:, position]), arguments), methods[position]

    def _without_failures(
        self, name: str, groups: Ints, arguments: list[Floats], level: Level, method: str
    ) -> tuple[Floats, Any]:
        distinct, position = np.unique(groups, return_inverse=True)
        if self.estimates.known_sigma is not None:
            sigma = self.estimates.known_sigma[distinct]
        elif (self.estimates.status == Status.ok).any():
            sigma = np.full(len(distinct), self.limits.shared_sigma(adjust=True).sigma)
        else:
            return np.full(len(groups), np.nan), "none"
        least = least_mu(self.limits.sample.take(distinct), self.options.family, sigma, level.tail)
        mu = np.array([least, np.full_like(least, np.inf)])[:, position]
        curve = replace(self.curve(groups), mu=mu, sigma=sigma[position])
        return self._at_mu(name, curve, arguments), "zero-failure"

    def _at_mu(self, name: str, curve: LifeCurve, arguments: list[Floats]) -> Floats:
        """The quantity at the lower and upper mu. A huge mu stands in for an infinite one."""
        values = evaluate(
            name, self.options, replace(curve, mu=np.clip(curve.mu, -1e100, 1e100)), arguments
        )
        low, high = QUANTITIES[name].range
        values = values[:: QUANTITIES[name].with_mu]
        return np.where(
            np.abs(values) >= 1e100, np.sign(values) * np.inf, np.clip(values, low, high)
        )
