"""Everything that a fit knows. `Fit` is its public face; the work is done on this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.bounds.routes import Bounds
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.exceptions import counted, listed, warn
from pandas_lognormal.lifedata.groups import Groups
from pandas_lognormal.lifedata.lives import Layout
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.models.options import Options
from pandas_lognormal.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Model:
    options: Options
    layout: Layout
    estimates: Estimates
    #: The rows that were fitted. A fit read from a file has none.
    sample: Sample | None
    #: `oldest`, as it was saved with a fit that has no rows.
    saved_oldest: Floats | None = None
    #: For a stress fit taken to a condition: each group's x there, which is where its mu applies.
    use: Floats | None = None

    @property
    def needs_condition(self) -> bool:
        return bool(self.options.stress) and self.use is None

    @property
    def index(self) -> pd.Index:
        """A copy, because an index's names can be changed in place."""
        return self.layout.groups.index.copy()

    @property
    def grouped(self) -> bool:
        return bool(self.layout.groups.keys)

    @cached_property
    def curve(self) -> LifeCurve:
        """Each group's distribution."""
        if self.needs_condition:
            example = ", ".join(f"{r.column!r}: ..." for r in self.options.stress)
            raise ValueError(
                f"Life depends on stress here, so say at which: fit.at({{{example}}})."
            )
        return self.curve_at_origin

    @cached_property
    def curve_at_origin(self) -> LifeCurve:
        estimates = self.estimates
        sigma = estimates.sigma * self.options.inflation(estimates)
        return self.options.distribution._curve_type(estimates.mu, sigma, estimates.threshold)

    @cached_property
    def oldest(self) -> Floats:
        """Each group's greatest age among survivors, and among all its units."""
        if (sample := self.sample) is None or self.options.stress:  # other stresses, other ages
            unknown = np.full((2, len(self.estimates.n)), np.nan)
            return unknown if self.saved_oldest is None else self.saved_oldest
        failed = sample.failed
        ages = np.array([sample.lower * ~failed, np.where(failed, sample.upper, sample.lower)])
        return np.maximum(sample.segments.max(ages), 0)

    def rows(self, purpose: str) -> Sample:
        if self.sample is None:
            raise ValueError(
                f"{purpose} needs the data, which a fit from a Parquet file or from Dask does not "
                "hold. Fit again in memory."
            )
        return self.sample.tied

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.options, self.estimates, self.sample, self.use)

    def parameters(self) -> dict[str, Floats]:
        """Each group's parameters, under the distribution's own names."""
        curve = self.curve_at_origin
        named = self.options.distribution._named(curve.mu, curve.sigma)
        if self.needs_condition:
            named = {name: values for name, values in named.items() if name in ("sigma", "shape")}
        return {**named, "threshold": curve.threshold} if self.options.threshold else named

    def warn_of_gaps(self) -> None:
        advice = ""
        if (
            self.options.spread == "own"
            and not self.options.stress
            and (self.estimates.status == Status.no_failures).any()
        ):
            name = "shape" if self.options.dist == "weibull" else "sigma"
            advice = f" Given {name}=, life has a lower confidence bound even with no failure."
        warn_of_gaps(self.estimates.status, self.layout.groups, advice)

    def warn_of_bias(self) -> None:
        """A common sigma is too small when it shares few failures with many fitted mus."""
        model = np.flatnonzero(self.estimates.status == Status.ok)
        if self.options.spread != "common" or self.options.ddof or not model.size:
            return
        r, k = (count[0] for count in self.options.failures_and_locations(self.estimates))
        one = self.estimates.take(model[0])
        bias, error = 1 - np.sqrt(max(1 - k / r, 0)), np.sqrt(one.covariance[-1, -1]) / one.sigma
        if bias > 0.15 or bias > max(0.05, error):
            remedy = "ddof=1 or shrink=True" if self.options.dist == "lognormal" else "shrink=True"
            warn(
                f"The common spread is about {bias:.0%} too small, because "
                f"{counted(k, 'location')} were fitted to {counted(r, 'failure')}; that flatters "
                f"early lives such as B10. Use {remedy}. The default bounds already allow for it."
            )


def status_names(codes: Ints) -> Any:
    """Status codes as an array of text, in pandas' default dtype for it."""
    return _names().take(codes)


@cache
def _names() -> Any:
    """Made once, since inferring a dtype is a tenth of a small fit's time."""
    names = pd.Series([status.name for status in Status])
    return names.to_numpy() if names.dtype == object else names.array


def warn_of_gaps(status: Ints, groups: Groups, advice: str = "") -> None:
    """Give the one warning that counts the groups with no estimate."""
    gaps = (status != Status.ok) & (status != Status.pooled)
    if not gaps.any():
        return
    if not groups.keys:
        warn(f"There is no estimate: the status is {Status(status[0]).name}.{advice}")
        return
    reasons = [
        f"{np.count_nonzero(status == code):,} {Status(code).name} "
        f"({listed(groups.index[status == code], 3)})"
        for code in np.unique(status[gaps])
    ]
    warn(
        f"No estimate for {np.count_nonzero(gaps):,} of {counted(len(gaps), 'group')}: "
        f"{', '.join(reasons)}. Their results are NaN; see the status column.{advice}"
    )
