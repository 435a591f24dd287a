"""Systems of independent parts that start new together and are not repaired."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from pandas_lognormal.arrays import Floats, Ints, Values
from pandas_lognormal.distributions.base import Distribution
from pandas_lognormal.distributions.broadcasting import (
    broadcast,
    require_duration,
    require_probability,
)
from pandas_lognormal.distributions.law import Law
from pandas_lognormal.exceptions import listed
from pandas_lognormal.lifedata.units import unit_name
from pandas_lognormal.roots import find_roots

#: The cumulative hazards of each part at which the integral for the mean life is cut into panels.
_LADDER = np.r_[np.geomspace(1e-14, 0.05, 25), np.geomspace(0.1, 740, 36)]


def series(*parts: Any) -> System:
    """A system that fails when any part does. Parts are distributions, or other systems.

    >>> round(pln.series(pln.Exponential(0.001), pln.Exponential(0.003)).mean(), 6)
    250.0
    """
    return k_out_of_n(len(_listed(parts)), *parts)


def parallel(*parts: Any) -> System:
    """A system that works while any part does, with all of them running from the start.

    >>> round(pln.parallel(pln.Exponential(0.001), pln.Exponential(0.001)).mean(), 6)
    1500.0
    """
    return k_out_of_n(1, *parts)


def k_out_of_n(k: int, *parts: Any) -> System:
    """A system that works while at least `k` parts do. A part given twice is two independent ones.

    >>> round(pln.k_out_of_n(2, *[pln.Exponential(0.001)] * 3).mean(), 2)
    833.33
    """
    members = _listed(parts)
    for part in members:
        if not (
            isinstance(part, System)
            or (isinstance(part, Distribution) and not np.ndim(part._law.mu))
        ):
            raise TypeError(
                'A part is one distribution, such as fit["pump"] or an ungrouped fit.distribution, '
                f"or a system; got {type(part).__name__}."
            )
    if len(units := _units(members)) > 1:
        raise ValueError(
            f"The parts were fitted in different units of time: {listed(sorted(units))}. "
            "Fit them all in one, with unit=."
        )
    if not isinstance(k, Integral) or not 1 <= k <= len(members):
        raise ValueError(f"k must be from 1 to the number of parts, {len(members)}; got {k!r}.")
    return System(int(k), members)


def _listed(parts: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(parts[0]) if len(parts) == 1 and isinstance(parts[0], list | tuple) else parts


@dataclass(frozen=True)
class System:
    """Made by `series`, `parallel` or `k_out_of_n`. Its methods work as a distribution's do."""

    _needed: int
    _parts: tuple[Any, ...]

    def reliability(self, t: Values) -> Values:
        """Chance of working beyond age `t`.

        >>> round(pln.parallel(*[pln.Lognormal(0, 1)] * 2).reliability(1), 6)
        0.75
        """
        return broadcast(lambda t: np.exp(_logs(self, t)[0]), "reliability", t=t)

    def cdf(self, t: Values) -> Values:
        """Chance of failing by age `t`, accurate however small.

        >>> f"{pln.parallel(*[pln.Exponential(1e-9)] * 3).cdf(1):.3g}"
        '1e-27'
        """
        return broadcast(lambda t: np.exp(_logs(self, t)[1]), "cdf", t=t)

    def hazard(self, t: Values) -> Values:
        """Failures per unit of time among the systems that work at age `t`.

        >>> round(pln.series(pln.Exponential(1), pln.Exponential(2)).hazard(5), 6)
        3.0
        """
        return broadcast(lambda t: np.exp(_logs(self, t)[2]), "hazard", t=t)

    def conditional_reliability(self, mission: Values, age: Values) -> Values:
        """Chance of lasting `mission` longer, knowing only that the system works at `age`.

        >>> round(pln.series(*[pln.Exponential(1)] * 3).conditional_reliability(1, age=9), 4)
        0.0498
        """

        def formula(mission: Floats, age: Floats) -> Floats:
            return np.exp(-_mission_hazard(self, mission, age))

        return broadcast(formula, "conditional_reliability", mission=mission, age=age)

    def reliable_life(self, reliability: Values, age: Values = 0) -> Values:
        """The further time that the share `reliability` of systems working at `age` will last.

        >>> round(pln.parallel(*[pln.Lognormal(0, 1)] * 2).reliable_life(0.75), 6)
        1.0
        """
        return broadcast(self._life, "reliable_life", reliability=reliability, age=age)

    @np.errstate(all="ignore")
    def mean(self) -> float:
        """Mean life: the integral of the reliability.

        >>> round(pln.series(pln.Weibull(2, 100), pln.Weibull(2, 100)).mean(), 2)
        62.67
        """
        ladders = [law.time_at(law.family.at_cumulative_hazard(_LADDER)) for law in _laws(self)]
        edges = np.log(np.unique(np.clip(ladders, 1e-300, 1e300)))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        half = np.diff(edges)[:, None] / 2
        log_t = edges[:-1, None] + half * (1 + nodes)
        return float(
            np.exp(edges[0])
            + (half * weights * np.exp(log_t + _logs(self, np.exp(log_t))[0])).sum()
        )

    @property
    def _unit(self) -> str | None:
        return next(iter(_units(self._parts)), None)

    def _life(self, reliability: Floats, age: Floats) -> Floats:
        require_probability("reliability", reliability)
        shape = np.broadcast(reliability, age).shape
        total, age = (np.broadcast_to(part, shape).ravel() for part in (-np.log(reliability), age))

        def excess(log_t: Floats, which: Ints) -> tuple[Floats, None]:
            used = np.clip(_mission_hazard(self, np.exp(log_t), age[which]), 1e-300, 1e300)
            return np.log(used / total[which]), None

        start = np.full(len(age), np.mean([law.mu for law in _laws(self)]))
        log_t = find_roots(excess, start, low=-745, high=710, tolerance=1e-13)
        return np.where(total == 0, 0, np.exp(log_t)).reshape(shape)

    def __repr__(self) -> str:
        parts, size = ", ".join(map(repr, self._parts)), len(self._parts)
        if self._needed in (1, size):
            return f"{'series' if self._needed == size else 'parallel'}({parts})"
        return f"k_out_of_n({self._needed}, {parts})"


def _units(parts: Iterable[Any]) -> set[str]:
    return {unit_name(part._unit) for part in parts if part._unit is not None}


def _laws(part: Any) -> list[Law]:
    return (
        [law for p in part._parts for law in _laws(p)] if isinstance(part, System) else [part._law]
    )


def _logs(part: Any, t: Floats) -> tuple[Floats, Floats, Floats]:
    """The logs of the reliability, the cdf and the hazard. Nothing is ever subtracted from 1."""
    if not isinstance(part, System):
        total = part._law.cumulative_hazard(t)
        return -total, np.log(-np.expm1(-total)), part._law.log_hazard(t)
    logs = np.array([_logs(member, t) for member in part._parts])
    if part._needed == len(logs):
        up = logs[:, 0].sum(axis=0)
        return up, np.log(-np.expm1(up)), np.logaddexp.reduce(logs[:, 2])

    # Part by part: the chance that exactly j work, and the rate at which one of those j fails.
    chance = np.full((len(logs) + 1, *np.shape(t)), -np.inf)
    rate, chance[0] = chance.copy(), 0
    for up, down, hazard in logs:
        more, faster = np.roll(chance, 1, axis=0) + up, np.roll(rate, 1, axis=0) + up
        lost = np.where(more == -np.inf, -np.inf, more + hazard)
        rate = np.logaddexp(rate + down, np.logaddexp(faster, lost))
        chance = np.logaddexp(chance + down, more)
    down, up = (np.logaddexp.reduce(half) for half in np.split(chance, [part._needed]))
    up = np.where(down < -1, np.log1p(-np.exp(down)), up)
    return up, down, rate[part._needed] - up


def _mission_hazard(part: Any, mission: Floats, age: Floats) -> Floats:
    if not isinstance(part, System):
        return part._law.mission_hazard(mission, age)
    if part._needed == len(part._parts):
        return np.sum([_mission_hazard(member, mission, age) for member in part._parts], axis=0)
    require_duration("mission", mission)
    require_duration("age", age)
    return _logs(part, age)[0] - _logs(part, age + mission)[0]
