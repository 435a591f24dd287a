"""Bounds on a target psi, by the method that each group calls for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pandas_lognormal.bounds import exact
from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.modified_root import (
    EmpiricalModifier,
    PriorModifier,
    stopped_at_a_failure,
)
from pandas_lognormal.bounds.profile import Modifier, Profiler, linearised
from pandas_lognormal.bounds.shared_sigma import SharedSigma
from pandas_lognormal.bounds.targets import Mean, Spread, Target, TimeAt
from pandas_lognormal.distributions.families import NORMAL
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.newton import Objective, maximise
from pandas_lognormal.estimation.penalties import FleetPrior, Penalised, Penalty
from pandas_lognormal.estimation.profile import profile_at
from pandas_lognormal.estimation.regression import seen_from, stress_reach
from pandas_lognormal.estimation.scaling import Scaling
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask
from pandas_lognormal.numerics.blocks import BLOCK_ROWS, by_blocks

_PLAUSIBLE_FALL = 4.5  # in log-likelihood: three standard errors
_FEW_LATE_FAILURES = 10
REACH = 1500.0  # on a log scale: further than this from the estimate, floats give 0 or infinity


@dataclass(frozen=True)
class Limits:
    """Targets are in the `scaling` of their groups, all of which must have estimates."""

    options: Options
    estimates: Estimates
    data: Sample | None
    #: For a stress fit, the condition at which the estimates take mu.
    use: Floats | None = None

    @cached_property
    def sample(self) -> Sample:
        assert self.data is not None
        sample = self.data.after(self.estimates.threshold)
        return sample if self.use is None else seen_from(sample, self.options.stress, self.use)

    def scaling(self, groups: Ints) -> Scaling:
        reach = None if self._reach is None else self._reach[:, groups]
        return Scaling.about(self.estimates.mu[groups], self.estimates.sigma[groups], reach)

    @cached_property
    def _reach(self) -> Floats | None:
        if self.use is None:
            return None
        return np.ones_like(self.use) if self.data is None else stress_reach(self.data)

    def on(self, target: Target, groups: Ints, level: Level, method: str) -> tuple[Floats, Any]:
        """The lower and upper bounds, infinite on a side not asked for, and each one's method."""
        names = self._methods(target, groups, method)
        limits = np.array([[-np.inf], [np.inf]]).repeat(len(groups), axis=1)
        for name in set(names):
            (these,) = np.nonzero(names == name)
            part = target.take(these), groups[these]
            if name == "wald":
                limits[:, these] = self._wald(*part, level)
            elif name == "exact":
                limits[:, these] = self._exact(*part, level)
            elif name != "unbounded":
                limits[:, these] = self._profiled(*part, level, name)
        return limits, names

    def linearised(self, target: Target, groups: Ints) -> tuple[Floats, Floats]:
        """psi and its standard error."""
        scaling, estimates = self.scaling(groups), self.estimates.take(groups)
        theta = scaling.theta(estimates.parameters)
        return linearised(target, theta, scaling.theta_covariance(theta, estimates.covariance))[:2]

    def shared_sigma(self, adjust: bool) -> SharedSigma:
        if adjust not in self._shared:
            (fitted,) = np.nonzero(self.estimates.status == Status.ok)
            one = self.estimates.take(fitted[0])
            sigma, error = float(one.sigma), float(np.sqrt(one.covariance[-1, -1]) / one.sigma)
            self._shared[adjust] = SharedSigma.of(
                self.sample, self.options.family, fitted, sigma, error, adjust
            )
        return self._shared[adjust]

    @cached_property
    def _shared(self) -> dict[bool, SharedSigma]:
        return {}

    @cached_property
    def _is_complete(self) -> Mask:
        """Groups for which the exact bounds hold."""
        sample, options = self.sample, self.options
        censored = sample.segments.any(~sample.exact & ((sample.lower > 0) | sample.failed))
        complete = ~censored & ~sample.enters_late()
        if options.spread == "common":
            complete &= complete[self.estimates.status == Status.ok].all()
        small = self.estimates.failures <= exact.MOST_UNITS
        return complete & small & (options.family is NORMAL) & (options.spread != "known")

    @cached_property
    def _has_empirical_scores(self) -> Mask:
        """Groups that did not stop at a failure, and whose scores have a covariance."""
        wanted = ~stopped_at_a_failure(self.sample) & (self.estimates.status == Status.ok)
        (groups,) = wanted.nonzero()

        def block(part: slice) -> Mask:
            sample, scaling = self.sample.take(groups[part]), self.scaling(groups[part])
            peak = self._peak(Likelihood.of(sample, self.options.family, scaling), groups[part])
            return EmpiricalModifier(sample, self.options.family, scaling, peak, self.free).applies

        wanted[groups] = by_blocks(block, self.sample.segments.sizes[groups])
        return wanted

    @cached_property
    def _is_rugged(self) -> Mask:
        """Groups whose likelihood is too far from one round peak for the expansion behind r*.

        Those are the ones with late entry and few failures, or with an infinite sigma plausible.
        """
        sample, near = self.sample, np.zeros(len(self.sample), dtype=bool)
        if self.options.spread != "own" or self.options.shrink:
            return near
        anchors = sample.failed & (sample.lower > 0)  # these forbid it, unless they entered late
        if sample.entry is not None:
            anchors &= sample.entry == 0
        (groups,) = np.nonzero(~sample.segments.any(anchors) & (self.estimates.status == Status.ok))

        def block(part: slice) -> Mask:
            likelihood = Likelihood.of(
                sample.take(groups[part]), self.options.family, self.scaling(groups[part])
            )
            peak = here = profile_at(likelihood, self._peak(likelihood, groups[part]).theta)
            for _ in range(8):
                here = profile_at(likelihood, here.start_at(here.theta[-1] / 3), most_steps=30)
            return peak.value - here.value < _PLAUSIBLE_FALL

        near[groups] = by_blocks(block, sample.segments.sizes[groups])
        return near | (sample.enters_late() & (self.estimates.failures < _FEW_LATE_FAILURES))

    @property
    def free(self) -> int:
        return len(self.estimates.parameters) - (self.options.spread == "known")

    def _methods(self, target: Target, groups: Ints, method: str) -> Any:
        names = np.full(len(groups), method, dtype=object)
        if method != "auto":
            return names
        if self.options.shrink or self.options.stress:
            names[:] = "posterior" if self.options.shrink else "lr"
            return names
        names[:] = "r*-prior"
        if self.options.spread != "common":
            names[self._has_empirical_scores[groups]] = "r*-empirical"
        failures, fitted = self.options.failures_and_locations(self.estimates)
        has_freedom = (failures > fitted)[groups] | (self.options.spread == "known")
        if exact.covers(target):
            names[self._is_complete[groups] & has_freedom] = "exact"
        # With no failure to spare, the prior 1/sigma leaves sigma unbounded; r* would not notice.
        names[(names == "r*-prior") & ~has_freedom] = (
            "unbounded" if self.options.spread == "common" else "lr"
        )
        names[self._is_rugged[groups]] = "lr"
        return names

    def _wald(self, target: Target, groups: Ints, level: Level) -> Floats:
        psi, error = self.linearised(target, groups)
        return both_sides(level, len(groups), lambda below: psi + special.ndtri(below) * error)

    def _exact(self, target: Target, groups: Ints, level: Level) -> Floats:
        r, k = (count[groups] for count in self.options.failures_and_locations(self.estimates))
        n, s = self.estimates.failures[groups], np.sqrt(r / (r - k))
        return both_sides(level, len(groups), lambda p: exact.exact_bound(target, n, s, r - k, p))

    def _profiled(self, target: Target, groups: Ints, level: Level, name: str) -> Floats:
        family, outside, multimodal = self.options.family, self._outside(name), self._is_rugged

        def block(part: slice) -> Floats:
            these = groups[part]
            sample, scaling = self.sample.take(these), self.scaling(these)
            likelihood = Likelihood.of(sample, family, scaling).condensed()
            objective = (
                likelihood if outside is None else Penalised(likelihood, outside.take(these))
            )
            peak = self._peak(objective, these)
            modifier: Modifier | None = None
            if name == "r*-empirical":
                modifier = EmpiricalModifier(sample, family, scaling, peak, self.free)
            elif name != "lr":
                modifier = PriorModifier(peak, self.free)
            aim = target.take(np.arange(part.start, part.stop))
            profiler = Profiler(
                objective, peak, self.free, aim, modifier, bool(multimodal[these].any())
            )
            reach = np.full(len(these), 25.0 if isinstance(aim, Spread) else REACH)
            reach /= scaling.span if isinstance(aim, TimeAt | Mean) else 1
            return both_sides(level, len(these), lambda below: profiler.bound(below, reach))

        return by_blocks(block, self.sample.segments.sizes[groups], BLOCK_ROWS // 2)

    def _peak(self, objective: Objective, groups: Ints) -> Any:
        theta = self.scaling(groups).theta(self.estimates.parameters[:, groups])
        peak = maximise(objective, theta, self.free)
        return peak._replace(surface=objective(peak.theta))

    def _outside(self, name: str) -> Penalty | None:
        if (prior := self.estimates.prior) is not None:
            return FleetPrior(prior[:2, 0], prior[2:, 0])
        return self.shared_sigma(adjust=name != "lr") if self.options.spread == "common" else None


def both_sides(level: Level, size: int, bound: Callable[[float], Floats]) -> Floats:
    ends = zip(level.below, (-np.inf, np.inf), strict=True)
    return np.array([np.full(size, end) if below is None else bound(below) for below, end in ends])
