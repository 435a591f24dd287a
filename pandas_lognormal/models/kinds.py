"""The kinds of model, and the one path from a table and its options to a fitted one."""

from __future__ import annotations

from pandas_lognormal.exceptions import noted
from pandas_lognormal.lifedata.columns import Table
from pandas_lognormal.lifedata.lives import LifeData, read_lives
from pandas_lognormal.lifedata.roles import Roles
from pandas_lognormal.models.base import Model
from pandas_lognormal.models.common_sigma import CommonSigma
from pandas_lognormal.models.covariates import CovariateRegression
from pandas_lognormal.models.known_sigma import KnownSigma
from pandas_lognormal.models.limited_failure import LimitedFailure
from pandas_lognormal.models.midpoint_bias import midpoint_bias, warn_of_midpoint_bias
from pandas_lognormal.models.options import Options
from pandas_lognormal.models.plain import Plain
from pandas_lognormal.models.pooled import Pooled
from pandas_lognormal.models.ranks import RankRegression
from pandas_lognormal.models.regression import Regression
from pandas_lognormal.models.threshold import FittedThreshold
from pandas_lognormal.models.two_modes import TwoModes

#: The first that the options ask for is fitted. It takes care of the others, or refuses them.
KINDS: list[type[Model]] = [
    LimitedFailure,
    TwoModes,
    CovariateRegression,
    RankRegression,
    Regression,
    FittedThreshold,
    Pooled,
    CommonSigma,
    KnownSigma,
    Plain,
]


def kind_of(options: Options) -> type[Model]:
    kind, *others = (kind for kind in KINDS if kind.is_asked_for(options))
    also = [other.option for other in others] + ["ddof=1"] * options.ddof
    if options.known is None and KnownSigma in others:  # an exponential's, which nobody gave
        also.remove(KnownSigma.option)
    for option in also:
        if reason := kind.conflicts.get(option):
            raise ValueError(f"{kind.option} cannot be combined with {option}: {reason}.")
    return kind


def fit_table(table: Table, roles: Roles, options: Options) -> tuple[Model, LifeData]:
    kind, options = kind_of(options), options.for_table(table)
    with noted() as warnings:
        data = read_lives(
            table, roles, options.known_threshold, options.stress, every_mode=kind.keeps_every_mode
        )
        model = kind.fit(data, options)
        model.warn()
        warn_of_midpoint_bias(midpoint_bias(model), model.layout.groups)
    return model.with_warnings(warnings), data
