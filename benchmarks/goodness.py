"""The size and power of `goodness_of_fit` where tests are simulated as counts.

Run `python benchmarks/goodness.py [size] [power]`.
"""

import sys
from unittest import mock

import numpy as np

from pandas_lognormal.checks import goodness

import timing

sys.path.insert(0, str(timing.ROOT / "tests"))
import plans


def rejected(frame, dist, **options):
    p = frame.lognorm.fit(by="g", dist=dist, **options).goodness_of_fit(samples=199)["p_value"]
    return [np.mean(p.dropna() <= level) for level in (0.05, 0.01)]


def size(tests=3000):
    print("| True model rejected | Model | At 5 % | At 1 % |\n" + "| --- " * 4 + "|")
    for name, plan in plans.MANY_FAILURES.items():
        for dist in ("lognormal", "weibull"):
            rates = rejected(plans.counted(plans.simulate(plan, tests, dist, seed=1)), dist)
            print(f"| {name} | {dist} | {rates[0]:.1%} | {rates[1]:.1%} |", flush=True)


def power(tests=150):
    print(
        "| Weibull lives rejected as lognormal | As counts | Unit by unit |\n" + "| --- " * 3 + "|"
    )
    for name, plan in plans.MANY_FAILURES.items():
        frame = plans.counted(plans.simulate(plan, tests, "weibull", seed=2))
        with mock.patch.multiple(goodness, MANY_FAILURES=np.inf, MANY_WITH_LATE_ENTRY=np.inf):
            slow = rejected(frame, "lognormal")[0]
        print(f"| {name} | {rejected(frame, 'lognormal')[0]:.0%} | {slow:.0%} |", flush=True)


if __name__ == "__main__":
    timing.run([size, power])
