"""Partial pooling: each group's mu, and its log sigma unless all share one, is a draw from the
fleet's distribution, which is learnt from all the groups (empirical Bayes).

Each failure mode is a fleet of its own. One that too few groups have seen is fitted once, to all
the rows.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lognormal.bounds.level import Level
from pandas_lognormal.bounds.methods import BoundsMethod
from pandas_lognormal.bounds.targets import Spread, Target
from pandas_lognormal.distributions.base import nested
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.existence import Extent
from pandas_lognormal.estimation.likelihood import loglik_at
from pandas_lognormal.estimation.penalties import NormalPrior
from pandas_lognormal.estimation.pooling import FEWEST_GROUPS, PRIOR, pool, teachers
from pandas_lognormal.estimation.posterior import FEW_FAILURES, Posterior, gauss_hermite
from pandas_lognormal.exceptions import (
    LifeDataError,
    RareModeWarning,
    UnusualGroupWarning,
    counted,
    listed,
    warn,
)
from pandas_lognormal.lifedata.lives import LifeData
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.models.base import JOINS_THE_GROUPS, Model
from pandas_lognormal.models.options import Options
from pandas_lognormal.models.plain import Plain
from pandas_lognormal.numerics.arrays import Floats, Ints, Mask, Names
from pandas_lognormal.numerics.blocks import joined
from pandas_lognormal.numerics.matrices import inverse
from pandas_lognormal.numerics.segments import Segments

_FALSE_ALARMS = 0.05  # the share of fleets with no unusual group in which one is flagged


class Pooled(Model):
    option = "shrink=True"
    conflicts = {"ddof=1": "pooling already allows for the fitted mus"}
    refusals = JOINS_THE_GROUPS | {
        "lr": 'A pooled fit has no likelihood-ratio bounds. Use method="auto" or "wald".'
    }
    keeps_every_mode = True
    borrows = True

    @staticmethod
    def is_asked_for(options: Options) -> bool:
        return options.shrink

    @classmethod
    def estimate(
        cls, sample: Sample, options: Options, sigma: Floats | None, fleets: int = 1
    ) -> Estimates:
        """Pool the groups as one fleet, of the `fleets` that the fit has in all."""
        own = Plain.estimate(sample, options, sigma)
        sample = sample.after(own.threshold)
        informative = teachers(sample, options.spread) & Extent.of(sample).has_location()
        if informative.sum() < FEWEST_GROUPS or not (own.status == Status.ok).any():
            raise TooFewGroupsError(
                f"shrink=True learns from the fleet, which takes at least {FEWEST_GROUPS} groups "
                f"with failures and one with an estimate of its own. Here "
                f"{counted(informative.sum(), 'group')} had failures and "
                f"{(own.status == Status.ok).sum()} an estimate. With so few, leave out "
                'shrink=True and give the spread instead, as in sigma=0.5 or sigma="common".'
            )
        pooled = pool(sample, options.family, own, options.spread, _FALSE_ALARMS / fleets)
        return pooled.with_extra({"fleet_once": np.zeros(len(sample))})

    @classmethod
    def fit(cls, data: LifeData, options: Options) -> Pooled:
        if not (data.layout.by_mode and data.sample.failed.any()):
            return super().fit(data, options)
        sigma, modes = options.known_sigma(data.layout.groups), data.layout.modes.sizes[0]
        members, parts = np.arange(len(data.sample)).reshape(-1, modes).T, []
        for groups in members:
            sample, known = data.sample.take(groups), None if sigma is None else sigma[groups]
            try:
                parts.append(cls.estimate(sample, options, known, modes))
            except TooFewGroupsError:
                parts.append(_fitted_once(sample, options, known))
        estimates = joined(parts).take(members.ravel().argsort())
        return cls(options, data.layout, estimates, data.sample)

    def warn(self) -> None:
        super().warn()
        if self._is_rare.any():
            modes = self.index.get_level_values(-1)[self._is_rare].unique()
            warn(
                f"Too few groups have seen {counted(len(modes), 'failure mode')} ({listed(modes)}) "
                f"to show how they differ, which takes {FEWEST_GROUPS}. Each such mode was fitted "
                "once to all the rows, unless the groups have different known spreads. To pool "
                "it, give it the name of a like mode.",
                RareModeWarning,
            )
        if (unusual := self._flag("fleet_unusual")).any():
            warn(
                f"The lives of {counted(unusual.sum(), 'group')} ({listed(self.index[unusual])}) "
                "differ from the fleet's by more than chance allows, so pooling pulls them too "
                "far towards it; see the unusual column. Fit them without shrink=True.",
                UnusualGroupWarning,
            )

    @property
    def shares_sigma(self) -> bool:
        return self.options.spread == "common"

    @cached_property
    def prior(self) -> NormalPrior:
        mu, log_sigma, of_mu, of_log_sigma, both = (
            self.estimates.extra.get(name, np.zeros(len(self.estimates.n))) for name in PRIOR
        )
        precision = inverse(np.array([[of_mu, both], [both, of_log_sigma]]))
        return NormalPrior(np.array([mu, log_sigma]), precision)

    def with_new_groups(self, keys: pd.Index) -> Model:
        """Each gets the fleet's distribution, as a group with no units would have."""
        if not len(keys):
            return self
        layout, examples = self.layout, np.arange(1)
        if layout.by_mode:
            modes = self.index.get_level_values(-1)
            (examples,) = np.nonzero(~modes.duplicated())
            examples, keys = np.tile(examples, len(keys)), nested(keys, modes[examples])
        new = self.estimates.take(np.resize(examples, len(keys)))
        mu, log_sigma, of_mu, of_log_sigma, both = (
            new.extra.get(name, 0 * new.n) for name in PRIOR
        )
        sigma, free = np.exp(log_sigma), not self.sigma_is_known
        if (known := self.estimates.known_sigma) is not None:
            if np.ptp(known):
                raise ValueError(
                    'unknown="fleet" has no spread for a new group, if each has its own.'
                )
            sigma = known[:1] + 0 * mu
        covariance = np.array(
            [[of_mu, both * sigma * free], [both * sigma * free, of_log_sigma * sigma**2 * free]]
        )
        new = new._replace(
            n=0 * new.n,
            failures=0 * new.n,
            status=np.where(np.isnan(mu), new.status, Status.pooled),
            parameters=np.array([mu, sigma]),
            covariance=covariance,
        )
        sample = self.sample
        if sample is not None:
            sample = replace(
                sample, segments=Segments(np.pad(sample.segments.sizes, (0, len(keys))))
            )
        groups = replace(layout.groups, index=self.index.append(keys))
        return Pooled(
            self.options, replace(layout, groups=groups), joined([self.estimates, new]), sample
        )

    def last_columns(self) -> dict[str, Floats]:
        left = self.estimates.covariance[0, 0] / self.estimates.extra["fleet_mu_variance"]
        columns = {"borrowed": np.where(self._is_rare, 1 + 0 * left, np.minimum(left, 1))}
        # A fit saved by version 0.1 was never tested.
        tested = "fleet_unusual" in self.estimates.extra
        return columns | ({"unusual": self._flag("fleet_unusual")} if tested else {})

    def target_bounds(
        self, target: Target, groups: Ints, level: Level, method: BoundsMethod = "auto"
    ) -> tuple[Floats, Names]:
        if method == "auto" and self.shares_sigma and isinstance(target, Spread):
            bounds = self.likelihood.wald(target, groups, level)
            return bounds, np.full(len(groups), "posterior", dtype=object)
        (rare,), (usual,) = np.nonzero(self._is_rare[groups]), np.nonzero(~self._is_rare[groups])
        bounds, names = np.empty((2, len(groups))), np.empty(len(groups), dtype=object)
        bounds[:, usual], names[usual] = super().target_bounds(
            target.take(usual), groups[usual], level, method
        )
        if rare.size:
            whole, position = self._rare_modes
            bounds[:, rare], names[rare] = whole.target_bounds(
                target.take(rare), position[groups[rare]], level, method
            )
        return bounds, names

    def default_methods(self, target: Target, groups: Ints) -> str:
        return "posterior"

    def penalty(self, method: str) -> NormalPrior:
        return self.prior

    @cached_property
    def posterior(self) -> Posterior:
        posterior = Posterior.from_moments(self.estimates)
        if self.sample is not None:
            thin = self.has_estimate & (self.estimates.failures <= FEW_FAILURES) & ~self._is_rare
            posterior = posterior.refined(
                self.likelihood.sample,
                self.options.family,
                self.estimates,
                thin,
                self.prior,
                sigma_too=self.options.spread == "own",
            )
        if self._is_rare.any():
            whole, position = self._rare_modes
            posterior.put(self._is_rare, whole.posterior.take(position[self._is_rare]))
        return posterior

    def fleet_scores(self, groups: Ints, curve: LifeCurve) -> Floats:
        return np.einsum(
            "gij,jdg->idg", self._errors[self._fleets[groups]], self._scores(groups, curve)
        )

    def _scores(self, groups: Ints, curve: LifeCurve) -> Floats:
        """The slopes of the log prior in its two standardised means and its log deviations."""
        mean, precision = self.prior.take(groups)
        offsets = np.array([curve.mu, np.log(curve.sigma)]) - mean[:, None]
        z = np.einsum(
            "ijg,jdg->idg", precision / np.sqrt(np.einsum("iig->ig", precision))[:, None], offsets
        )
        # The error of a common sigma is in every draw already.
        learnt = [True, self.options.spread == "own"] * 2
        return np.nan_to_num(np.concatenate([z, z * z - 1])) * np.reshape(learnt, (4, 1, 1))

    @cached_property
    def _errors(self) -> Floats:
        """For each fleet, a square root of the covariance of those four estimates."""
        (groups,), (normal, weights) = self.has_estimate.nonzero(), gauss_hermite(5)
        each = weights @ self._scores(groups, self.drawn(groups, None, normal))
        # The scatter of the groups' scores is the information, and it is never less than that of
        # one group known exactly.
        one = np.sqrt([1, 1, 2, 2])[:, None]
        information = np.zeros((self._fleets.max(initial=0) + 1, 4, 4))
        np.add.at(
            information, self._fleets[groups], np.einsum("ig,jg->gij", each / one, each / one)
        )
        values, vectors = np.linalg.eigh(information)
        return (vectors / one / np.sqrt(np.maximum(values, 1))[:, None]).transpose(0, 2, 1)

    def _flag(self, name: str) -> Mask:
        return self.estimates.extra.get(name, np.zeros(len(self.estimates.n))) > 0

    @property
    def _is_rare(self) -> Mask:
        return self._flag("fleet_once")

    @cached_property
    def _fleets(self) -> Ints:
        """The fleet that each group borrows from."""
        if self.layout.by_mode and "fleet_once" in self.estimates.extra:
            return pd.factorize(self.index.get_level_values(-1))[0]
        return np.zeros(len(self.estimates.n), dtype=np.intp)

    @cached_property
    def _rare_modes(self) -> tuple[Plain, Ints]:
        """A model with a group for each mode that was fitted once, and each group's place in it."""
        (rare,) = self._is_rare.nonzero()
        codes, position = pd.factorize(self._fleets[rare])[0], np.full(len(self.estimates.n), -1)
        position[rare] = codes
        members, _, rare = Segments.sorting(codes, codes.max() + 1, rare)
        estimates = self.estimates.take(rare[members.starts])
        estimates = estimates._replace(
            failures=members.sum(self.estimates.failures[rare]),
            status=np.where(np.isnan(estimates.mu), estimates.status, Status.ok),
        )
        sample = None if self.sample is None else self.sample.take(rare).merged(members)
        return Plain(self.options, self.layout, estimates, sample), position


class TooFewGroupsError(LifeDataError):
    pass


@np.errstate(all="ignore")
def _fitted_once(sample: Sample, options: Options, sigma: Floats | None) -> Estimates:
    """Every group gets the fit to all the rows; or its own, if their known sigmas differ."""
    everyone, estimates = (
        np.zeros(len(sample), dtype=np.intp),
        Plain.estimate(sample, options, sigma),
    )
    is_alike = sigma is None or (sigma == sigma[0]).all()
    if is_alike:
        merged = sample.merged(Segments(np.array([len(sample)])))
        whole = Plain.estimate(merged, options, None if sigma is None else sigma[:1]).take(everyone)
        estimates = whole._replace(
            n=estimates.n,
            failures=estimates.failures,
            status=np.where(whole.status == Status.ok, Status.pooled, whole.status),
            loglik=loglik_at(sample.after(whole.threshold), options.family, whole.parameters),
        )
    (of_mu, both), (_, of_sigma) = estimates.covariance
    log_sigma = np.log(estimates.sigma), of_sigma / estimates.sigma**2 if sigma is None else 1.0
    prior = (
        estimates.mu,
        log_sigma[0],
        of_mu if is_alike else 1e100,
        log_sigma[1],
        both / estimates.sigma,
    )
    extra = dict(zip(PRIOR, prior, strict=True)) | {"fleet_unusual": 0, "fleet_once": is_alike}
    return estimates.with_extra({name: value + everyone * 1.0 for name, value in extra.items()})
