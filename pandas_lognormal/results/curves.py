"""A distribution's methods on a fit, with results labelled by group."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lognormal.distributions.base import Distribution, random_lives
from pandas_lognormal.lifedata.query import Query
from pandas_lognormal.models.base import Model
from pandas_lognormal.numerics.arrays import Floats, Seed, Values
from pandas_lognormal.numerics.blocks import by_rows

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class FitCurves:
    """The part of `Fit` that acts as a distribution."""

    _model: Model

    @property
    def distribution(self) -> Distribution:
        """All the groups' distributions as one object, with Series as parameters.

        >>> pln.datasets.load("heaters").lognorm.fit("days").distribution
        Lognormal(mu=6.19066, sigma=0.228794)
        """
        model = self._model
        model.require("single")
        if not model.grouped:
            return model.options.distribution._from_curve(
                model.curve.take(0), unit=model.layout.unit
            )
        return model.options.distribution._from_curve(model.curve, model.index, model.layout.unit)

    @property
    def mu(self) -> Values:
        """A lognormal's mean of ln(life), by group.

        >>> round(fan_fit.mu, 3)
        10.143
        """
        return self._parameter("mu")

    @property
    def sigma(self) -> Values:
        """A lognormal's standard deviation of ln(life), by group.

        >>> round(fan_fit.sigma, 3)
        1.68
        """
        return self._parameter("sigma")

    @property
    def shape(self) -> Values:
        """A Weibull's shape, by group.

        >>> fit = fans.lognorm.fit("hours", failed="failed", dist="weibull")
        >>> round(fit.shape, 3)
        1.058
        """
        return self._parameter("shape")

    @property
    def scale(self) -> Values:
        """A Weibull's scale, by group.

        >>> fit = fans.lognorm.fit("hours", failed="failed", dist="weibull")
        >>> round(fit.scale)
        26297
        """
        return self._parameter("scale")

    @property
    def rate(self) -> Values:
        """An exponential's rate, by group.

        >>> fit = fans.lognorm.fit("hours", failed="failed", dist="exponential")
        >>> round(1 / fit.rate)
        28703
        """
        return self._parameter("rate")

    @property
    def threshold(self) -> Values:
        """The age before which nothing fails, by group.

        >>> fan_fit.threshold
        0.0
        """
        return self._parameter("threshold")

    def pdf(self, t: Values) -> Values:
        """Probability density of failure at age `t`.

        >>> round(fan_fit.pdf(5000) * 1e6, 1)
        29.7
        """
        return self._ask("pdf", t=t)

    def cdf(self, t: Values) -> Values:
        """Chance of failing by age `t`.

        >>> round(fan_fit.cdf(5000), 3)
        0.166
        """
        return self._ask("cdf", t=t)

    def reliability(self, t: Values) -> Values:
        """Chance of lasting beyond age `t`.

        >>> fan_fit.reliability([1000, 5000]).round(3).to_dict()
        {1000.0: 0.973, 5000.0: 0.834}
        """
        return self._ask("reliability", t=t)

    def hazard(self, t: Values) -> Values:
        """Failures per unit of time among the units that have reached age `t`.

        >>> round(fan_fit.hazard(5000) * 1e6, 1)
        35.7
        """
        return self._ask("hazard", t=t)

    def cumulative_hazard(self, t: Values) -> Values:
        """The hazard integrated up to age `t`.

        >>> round(fan_fit.cumulative_hazard(5000), 3)
        0.182
        """
        return self._ask("cumulative_hazard", t=t)

    def conditional_reliability(self, mission: Values, age: Values) -> Values:
        """Chance that a unit which has reached `age` lasts `mission` longer.

        >>> round(fan_fit.conditional_reliability(1000, age=5000), 3)
        0.966
        """
        return self._ask("conditional_reliability", mission=mission, age=age)

    def mean_residual_life(self, age: Values) -> Values:
        """Mean further life of a unit that has reached `age`.

        >>> round(fan_fit.mean_residual_life(5000), -2)
        119500.0
        """
        return self._ask("mean_residual_life", age=age)

    def quantile(self, p: Values) -> Values:
        """The age by which the share `p` has failed.

        >>> round(fan_fit.quantile(0.10))
        2954
        """
        return self._ask("quantile", p=p)

    def reliable_life(self, reliability: Values, age: Values = 0) -> Values:
        """The further time that the share `reliability` of units now at `age` will last.

        >>> round(fan_fit.reliable_life(0.90))
        2954
        """
        return self._ask("reliable_life", reliability=reliability, age=age)

    def mean(self) -> Values:
        """Mean life (MTTF).

        >>> round(fan_fit.mean())
        104167
        """
        return self._ask("mean")

    def median(self) -> Values:
        """The age by which half have failed.

        >>> round(fan_fit.median())
        25419
        """
        return self._ask("median")

    def mode(self) -> Values:
        """The age at which the density is highest.

        >>> round(fan_fit.mode())
        1514
        """
        return self._ask("mode")

    def std(self) -> Values:
        """Standard deviation of life itself, not of its logarithm.

        >>> round(fan_fit.std(), -2)
        414000.0
        """
        return self._ask("std")

    def var(self) -> Values:
        """Variance of life.

        >>> f"{fan_fit.var():.2e}"
        '1.71e+11'
        """
        return self._ask("var")

    def hazard_peak(self) -> Values:
        """The age of the highest hazard.

        >>> round(fan_fit.hazard_peak())
        1874
        """
        return self._ask("hazard_peak")

    def incidence(self, t: Values) -> Values:
        """The share that will have failed by each failure mode at age `t`, as all compete.

        The modes are those of `failure_mode=`, or the two of `model="two_modes"`. A group's add up
        to its share failed.

        >>> round(fan_fit.incidence(5000), 3)
        0.166
        """
        (lives, labels), layout = self._model.causes(), self._model.layout
        if (
            isinstance(t, pd.Series)
            and layout.unit_groups.keys
            and t.index.nlevels < labels.index.nlevels
        ):
            by_life = t.iloc[layout.unit_groups.positions_in(t.index, "t")]
            t = by_life.iloc[lives.modes.codes].set_axis(labels.index)
        query = Query.of(replace(layout, groups=labels), t=t)
        owners = lives.modes.codes[query.groups]

        def block(rows: slice) -> Floats:
            own = lives.take(owners[rows])
            slots = query.groups[rows] - lives.modes.starts[owners[rows]]
            return own.incidence(query.arguments[0][rows])[own.modes.starts + slots]

        return query.answer(by_rows(block, len(owners), 128), "incidence")

    def sample(self, size: int, rng: Seed = None) -> Values:
        """Draw `size` random lives: an array, or a Series by (group, draw).

        >>> len(fan_fit.sample(1000, rng=1))
        1000
        """
        model = self._model
        if not model.grouped:
            return random_lives(model.curve.take(0), None, size, rng)
        return random_lives(model.curve, model.index, size, rng)

    def to_scipy(self) -> rv_frozen:
        """A frozen `scipy.stats` distribution, with arrays in the order of the groups.

        >>> fan_fit.to_scipy().dist.name
        'lognorm'
        """
        return self.distribution.to_scipy()

    def _ask(self, method: str, **arguments: Values) -> Values:
        query = Query.of(self._model.layout, **arguments)
        with np.errstate(all="ignore"):
            values = getattr(self._model.curve.take(query.groups), method)(*query.arguments)
        return query.answer(values, method)

    def _parameter(self, name: str) -> Values:
        return Query.of(self._model.layout).answer(self._model.parameter(name), name)
