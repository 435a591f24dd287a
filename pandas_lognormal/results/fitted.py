"""Everything that a fit knows. `Fit` is its public face; the work is done on this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lognormal.arrays import Floats, Ints
from pandas_lognormal.distributions.law import Law
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.model import Model
from pandas_lognormal.exceptions import counted, listed, warn
from pandas_lognormal.lifedata.lives import Layout
from pandas_lognormal.lifedata.sample import Sample


@dataclass(frozen=True)
class Fitted:
    model: Model
    layout: Layout
    estimates: Estimates
    #: The rows that were fitted. A fit read from a file has none.
    sample: Sample | None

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
        estimates = self.estimates
        sigma = estimates.sigma * self.model.inflation(estimates)
        return self.model.distribution._law_type(estimates.mu, sigma, estimates.threshold)

    def parameters(self) -> dict[str, Floats]:
        """Each group's parameters, under the distribution's own names."""
        named = self.model.distribution._named(self.law.mu, self.law.sigma)
        return {**named, "threshold": self.law.threshold} if self.model.threshold else named

    def warn_of_gaps(self) -> None:
        """Give the one warning that counts the groups with no estimate."""
        status = self.estimates.status
        gaps = np.isnan(self.estimates.mu)
        if not gaps.any():
            return
        if not self.grouped:
            warn(f"There is no estimate: the status is {Status(status[0]).name}.")
            return
        reasons = [
            f"{np.count_nonzero(these):,} {Status(code).name} ({listed(self.index[these], 3)})"
            for code in np.unique(status[gaps])
            for these in [gaps & (status == code)]
        ]
        warn(
            f"No estimate for {np.count_nonzero(gaps):,} of {counted(len(gaps), 'group')}: "
            f"{', '.join(reasons)}. Their results are NaN; see the status column."
        )


def status_names(codes: Ints) -> Any:
    """Status codes as an array of text, in pandas' default dtype for it."""
    names = pd.Series([status.name for status in Status])
    return names.to_numpy()[codes] if names.dtype == object else names.array.take(codes)
