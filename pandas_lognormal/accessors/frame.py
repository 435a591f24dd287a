"""`DataFrame.lognorm`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pandas_lognormal.accessors.fitting import fit_table, sort_options
from pandas_lognormal.accessors.options import ModelOptions
from pandas_lognormal.accessors.records import RecordMethods
from pandas_lognormal.lifedata.ages import read_ages
from pandas_lognormal.lifedata.columns import ColumnLike
from pandas_lognormal.lifedata.roles import Roles
from pandas_lognormal.results.augment import Request, augment
from pandas_lognormal.results.fit import Fit


@pd.api.extensions.register_dataframe_accessor("lognorm")
class FrameAccessor(RecordMethods):
    """Life models for a table with a row for each unit."""

    def __init__(self, frame: pd.DataFrame) -> None:
        # pandas 2 caches this object on its frame, so it must hold nothing else.
        self._frame = frame

    def fit(
        self,
        time: ColumnLike = None,
        *,
        failed: ColumnLike = None,
        censored: ColumnLike = None,
        lower: ColumnLike = None,
        upper: ColumnLike = None,
        entry: ColumnLike = None,
        count: ColumnLike = None,
        by: Any = None,
        unit: str | None = None,
        errors: str = "raise",
        dist: str = "lognormal",
        ddof: int = 0,
        threshold: float = 0,
        sigma: Any = None,
        shape: Any = None,
        shrink: bool = False,
    ) -> Fit:
        """Fit a life model to every group.

        A column is a label, a Series, an array, a callable of the frame or a `pd.col`
        expression. With neither `time` nor `lower` and `upper`, the standard columns `age` (or
        `lower` and `upper`), `failed`, `entry` and `count` are read where they exist.

        Parameters
        ----------
        time : column
            The age at failure, or the age reached so far: numbers, durations or intervals.
        failed, censored : column or bool
            One or the other; neither means that every unit failed.
        lower, upper : column
            In place of `time`: the last inspection passed and the first one failed.
        entry : column or number
            The age at which observation began (left truncation).
        count : column or number
            The units that a row stands for.
        by : as in `groupby`
            Labels, index levels, Series or `pd.Grouper`s.
        unit : str
            What durations become ("D" by default). For numbers it is a label.
        errors : {"raise", "drop"}
            "drop" leaves impossible rows out, with a warning.
        dist : {"lognormal", "weibull", "exponential"}
        ddof : {0, 1}
            1 gives the textbook sample deviation as a lognormal's sigma.
        threshold : number
            A known age before which nothing can fail.
        sigma, shape : number, Series by group or "common"
            A lognormal's or a Weibull's spread: known, or one estimate for all the groups.
        shrink : bool
            Let each group borrow from the fleet, as far as its own data are thin.

        Returns
        -------
        Fit
            A group that cannot be estimated has NaN parameters and a status that says why.

        Examples
        --------
        >>> pln.datasets.load("fans").lognorm.fit("hours", failed="failed").distribution
        Lognormal(mu=10.1432, sigma=1.67959)
        """
        roles = Roles(time, failed, censored, lower, upper, entry, count, by, unit, errors)
        model = ModelOptions(dist, ddof, threshold, sigma, shape, shrink)
        return Fit(fit_table(self._frame, roles, model)[0])

    def augment(self, time: ColumnLike = None, **options: Any) -> pd.DataFrame:
        """Fit, then add each row's answers. Takes the arguments of `fit` and of `Fit.augment`.

        >>> fans.lognorm.augment("hours", failed="failed")[["hours", "reliability"]].tail(1)
            hours  reliability
        69  11500     0.681...
        """
        roles, model, request = sort_options(
            {"time": time, **options}, Roles, ModelOptions, Request
        )
        fitted, data = fit_table(self._frame, roles, model)
        # The fit has already refused, or warned of, any impossible age.
        ages = read_ages(data.columns, data.layout.unit, "drop")
        return augment(fitted, self._frame, data.codes, ages, request)
