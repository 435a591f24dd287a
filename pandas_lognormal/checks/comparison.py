"""Which distribution suits each group best, by AICc."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lognormal.estimation.estimates import status_names, warn_of_gaps
from pandas_lognormal.lifedata.lives import LifeData
from pandas_lognormal.models.kinds import kind_of
from pandas_lognormal.models.options import DISTRIBUTIONS, Options
from pandas_lognormal.numerics.arrays import Floats, whole


@np.errstate(all="ignore")
def comparison_table(data: LifeData) -> pd.DataFrame:
    groups, fits = data.layout.groups, []
    for options in map(Options.of, DISTRIBUTIONS):
        fits.append(kind_of(options).fit(data, options))

    def stacked(name: str) -> Floats:
        return np.column_stack([getattr(fit.estimates, name) for fit in fits])

    n, loglik, status = stacked("n"), stacked("loglik"), stacked("status")
    k = np.array([len(fit.parameters()) for fit in fits])
    aicc = np.where(n > k + 1, 2 * k * n / (n - k - 1) - 2 * loglik, np.nan)
    excess = aicc - np.fmin.reduce(aicc, axis=1, keepdims=True)
    likelihood, names = np.exp(-excess / 2), np.array(list(DISTRIBUTIONS), dtype=object)
    best = np.nan_to_num(excess, nan=np.inf).argmin(axis=1)
    # A model without an AICc has not lost; the data are too few to judge it.
    is_clear = (excess > 2).sum(axis=1) == len(fits) - 1
    columns = {
        "n": whole(n),
        "failures": whole(stacked("failures")),
        "loglik": loglik,
        "aicc": aicc,
        "bic": k * np.log(n) - 2 * loglik,
        "weight": likelihood / np.nansum(likelihood, axis=1, keepdims=True),
        "b1": np.column_stack([fit.curve.quantile(np.array(0.01)) for fit in fits]),
        "b10": np.column_stack([fit.curve.quantile(np.array(0.10)) for fit in fits]),
        "best": (np.arange(len(fits)) == best[:, None]) & (excess == 0),
        "verdict": np.where(is_clear, names[best], "cannot tell").repeat(len(fits)),
    }
    warn_of_gaps(status.max(axis=1), groups)
    flat = {name: values.ravel() for name, values in columns.items()}
    index = groups.over(pd.Index(list(DISTRIBUTIONS), name="dist"))
    return pd.DataFrame({**flat, "status": status_names(status.ravel())}, index=index)
