"""Which distribution suits each group best, by likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_lognormal.estimation.estimates import Estimates, status_names, warn_of_gaps
from pandas_lognormal.lifedata.lives import LifeData
from pandas_lognormal.lifedata.stress import Relationship
from pandas_lognormal.models.kinds import kind_of
from pandas_lognormal.models.options import DISTRIBUTIONS, Options
from pandas_lognormal.models.regression import Regression
from pandas_lognormal.numerics.arrays import Floats, Mask, whole

_CLEAR_LEAD = 2.0  # in AIC
_MARKED_SHAPE = 2.0  # a Weibull with this shape has a hazard in proportion to age


@np.errstate(all="ignore")
def comparison_table(data: LifeData, stress: tuple[Relationship, ...]) -> pd.DataFrame:
    groups, fits = data.layout.groups, []
    for dist in DISTRIBUTIONS:
        options = replace(Options.of(dist), stress=stress)
        fit = kind_of(options).fit(data, options)
        fits.append(fit.amid_the_data if isinstance(fit, Regression) else fit)

    def stacked(name: str) -> Floats:
        return np.column_stack([getattr(fit.estimates, name) for fit in fits])

    n, loglik, status = stacked("n"), stacked("loglik"), stacked("status")
    has_spread = np.array([not fit.sigma_is_known for fit in fits])
    k = fits[0].failures_and_locations(fits[0].estimates)[1][:, None] + has_spread
    aicc = np.where(n > k + 1, 2 * k * n / (n - k - 1) - 2 * loglik, np.nan)
    # The exponential is a Weibull of shape 1, so it can only lead by its smaller penalty. That
    # counts where the data show a level hazard, and not where they are too few to show anything.
    names = np.array(list(DISTRIBUTIONS), dtype=object)
    weibull = fits[list(names).index("weibull")].estimates
    is_level = _shows_level_hazard(weibull) & ~np.isnan(aicc).any(axis=1)
    score = np.where(is_level[:, None], aicc, -2 * loglik)
    score[np.isnan(loglik[:, has_spread]).all(axis=1)] = np.nan  # a walkover is no win
    excess = score - np.fmin.reduce(score, axis=1, keepdims=True)
    likelihood = np.exp(-excess / 2)
    best = np.nan_to_num(excess, nan=np.inf).argmin(axis=1)
    # A model without an estimate has not lost; the data are too few to judge it.
    aic = 2 * k - 2 * loglik
    lead = aic - np.take_along_axis(aic, best[:, None], axis=1)
    is_clear = ((lead > _CLEAR_LEAD).sum(axis=1) == len(fits) - 1) & has_spread[best]
    is_clear &= ~np.isnan(aicc).any(axis=1)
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


def _shows_level_hazard(weibull: Estimates) -> Mask:
    """Whether the 95 % interval on the shape lies between a half and 2."""
    error = np.sqrt(weibull.covariance[-1, -1]) / weibull.sigma
    return np.abs(np.log(weibull.sigma)) + 1.96 * error < np.log(_MARKED_SHAPE)
