"""`DataFrame.lognorm`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pandas_lognormal.accessors.fitting import fit_table, sort_options
from pandas_lognormal.accessors.options import ModelOptions
from pandas_lognormal.accessors.records import RecordMethods
from pandas_lognormal.bounds.level import Level
from pandas_lognormal.lifedata.ages import read_ages
from pandas_lognormal.lifedata.columns import ColumnLike
from pandas_lognormal.lifedata.lives import read_lives
from pandas_lognormal.lifedata.roles import Roles
from pandas_lognormal.results import checks
from pandas_lognormal.results.augment import Request, augment
from pandas_lognormal.results.stress_fit import as_fit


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
        method: str = "mle",
        ddof: int = 0,
        threshold: float | str = 0,
        sigma: Any = None,
        shape: Any = None,
        shrink: bool = False,
        failure_mode: ColumnLike = None,
        stress: Any = None,
    ) -> Any:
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
        method : {"mle", "rrx", "rry"}
            Maximum likelihood, or rank regression of time on rank or of rank on time.
        ddof : {0, 1}
            1 gives the textbook sample deviation as a lognormal's sigma.
        threshold : number or "fit"
            The age before which nothing can fail.
        sigma, shape : number, Series by group or "common"
            A lognormal's or a Weibull's spread: known, or one estimate for all the groups.
        shrink : bool
            Let each group borrow from the fleet, as far as its own data are thin.
        failure_mode : column
            How each unit failed. Each mode gets its own fit, as the last level of the index.
        stress : relationship or list of them
            `Arrhenius`, `Eyring`, `InversePower` or `LogLinear`: mu depends on these columns.

        Returns
        -------
        Fit
            A group that cannot be estimated has NaN parameters and a status that says why.

        Examples
        --------
        >>> pln.datasets.load("fans").lognorm.fit("hours", failed="failed").distribution
        Lognormal(mu=10.1432, sigma=1.67959)
        """
        roles = Roles(
            time, failed, censored, lower, upper, entry, count, by, unit, errors, failure_mode
        )
        options = ModelOptions(dist, ddof, threshold, sigma, shape, shrink, method, stress)
        return as_fit(fit_table(self._frame, roles, options)[0])

    def augment(self, time: ColumnLike = None, **options: Any) -> pd.DataFrame:
        """Fit, then add each row's answers. Takes the arguments of `fit` and of `Fit.augment`.

        >>> fans.lognorm.augment("hours", failed="failed")[["hours", "reliability"]].tail(1)
            hours  reliability
        69  11500     0.681...
        """
        roles, options, request = sort_options(
            {"time": time, **options}, Roles, ModelOptions, Request
        )
        fitted, data = fit_table(self._frame, roles, options)
        # The fit has already refused, or warned of, any impossible age.
        ages = read_ages(data.columns, data.layout.unit, "drop")
        return augment(fitted, self._frame, data.codes, ages, request)

    def compare(self, time: ColumnLike = None, **data: Any) -> pd.DataFrame:
        """Fit all three distributions to every group. Takes the data arguments of `fit`.

        A row for each group and distribution has `loglik`, `aicc`, `bic`, the Akaike `weight`,
        and the `b1` and `b10` lives. `best` marks the lowest AICc, and `verdict` is its name, or
        "cannot tell" when the runner-up is within 2.

        >>> fans.lognorm.compare("hours", failed="failed")[["b1", "best", "verdict"]].round()
                        b1   best      verdict
        dist
        lognormal    511.0  False  cannot tell
        weibull      341.0  False  cannot tell
        exponential  288.0   True  cannot tell
        """
        (roles,) = sort_options({"time": time, **data}, Roles)
        return checks.compare(read_lives(self._frame, roles))

    def kaplan_meier(
        self, time: ColumnLike = None, *, confidence: float = 0.95, **data: Any
    ) -> pd.DataFrame:
        """Reliability with no model assumed. Takes the data arguments of `fit`.

        A row for each group and age of failure has `at_risk`, `failures`, `reliability`, its
        `se`, and pointwise `lower` and `upper` bounds. Inspected groups get Turnbull's estimate,
        whose steps lie somewhere between `since` and the age, and which has no bounds.

        >>> fans.lognorm.kaplan_meier("hours", failed="failed").iloc[:2, 1:5].round(4)
                at_risk  failures  reliability      se
        age
        450.0        70         1       0.9857  0.0142
        1150.0       68         2       0.9567  0.0244
        """
        (roles,) = sort_options({"time": time, **data}, Roles)
        return checks.kaplan_meier(read_lives(self._frame, roles, None), Level.of(confidence))
