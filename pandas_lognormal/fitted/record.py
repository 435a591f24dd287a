"""Everything that a fit knows. `Fit` is its public face; the work is done on this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.distributions.law import Law
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.model import Model
from pandas_lognormal.exceptions import counted, listed, warn
from pandas_lognormal.inference.bounds import Bounds
from pandas_lognormal.lifedata.groups import Groups
from pandas_lognormal.lifedata.lives import Layout
from pandas_lognormal.lifedata.sample import Sample


@dataclass(frozen=True)
class Fitted:
    model: Model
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
        return bool(self.model.stress) and self.use is None

    @property
    def index(self) -> pd.Index:
        """A copy, because an index's names can be changed in place."""
        return self.layout.groups.index.copy()

    @property
    def grouped(self) -> bool:
        return bool(self.layout.groups.keys)

    @cached_property
    def law(self) -> Law:
        """Each group's distribution."""
        if self.needs_condition:
            example = ", ".join(f"{r.column!r}: ..." for r in self.model.stress)
            raise ValueError(
                f"Life depends on stress here, so say at which: fit.at({{{example}}})."
            )
        return self.law_at_origin

    @cached_property
    def law_at_origin(self) -> Law:
        estimates = self.estimates
        sigma = estimates.sigma * self.model.inflation(estimates)
        return self.model.distribution._law_type(estimates.mu, sigma, estimates.threshold)

    @cached_property
    def oldest(self) -> Floats:
        """Each group's greatest age among survivors, and among all its units."""
        if (sample := self.sample) is None or self.model.stress:  # other stresses, other ages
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
        return Bounds(self.model, self.estimates, self.sample, self.use)

    def parameters(self) -> dict[str, Floats]:
        """Each group's parameters, under the distribution's own names."""
        law = self.law_at_origin
        named = self.model.distribution._named(law.mu, law.sigma)
        if self.needs_condition:
            named = {name: values for name, values in named.items() if name in ("sigma", "shape")}
        return {**named, "threshold": law.threshold} if self.model.threshold else named

    def warn_of_gaps(self) -> None:
        advice = ""
        if (
            self.model.spread == "own"
            and not self.model.stress
            and (self.estimates.status == Status.no_failures).any()
        ):
            name = "shape" if self.model.dist == "weibull" else "sigma"
            advice = f" Given {name}=, life has a lower confidence bound even with no failure."
        warn_of_gaps(self.estimates.status, self.layout.groups, advice)

    def warn_of_bias(self) -> None:
        """A common sigma is too small when it shares few failures with many fitted mus."""
        fitted = np.flatnonzero(self.estimates.status == Status.ok)
        if self.model.spread != "common" or self.model.ddof or not fitted.size:
            return
        r, k = (count[0] for count in self.model.failures_and_locations(self.estimates))
        one = self.estimates.take(fitted[0])
        bias, error = 1 - np.sqrt(max(1 - k / r, 0)), np.sqrt(one.covariance[-1, -1]) / one.sigma
        if bias > 0.15 or bias > max(0.05, error):
            remedy = "ddof=1 or shrink=True" if self.model.dist == "lognormal" else "shrink=True"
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
