"""Time the main calls against a groupby. Run `python benchmarks/speed.py [section ...]`."""

import compileall
import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import pandas_lognormal as pln

from timing import fleet, floor, heading, report, run, seconds

PLAIN = {"time": "t", "failed": "failed", "by": "g"}


def fit(frame, **options):
    return frame.lognorm.fit(**PLAIN, **options)


def inspected(frame):
    """Each failure known only to lie between two inspections, which are 500 hours apart."""
    passed = frame["t"] // 500 * 500
    return frame.assign(
        lower=passed.where(frame["failed"], frame["t"]), upper=(passed + 500).where(frame["failed"])
    ).drop(columns="failed")


def questions(data):
    """Each includes its fit. The number is the target, as a multiple of the floor."""
    return {
        "`fit`, with `params`": (3, lambda: fit(data).params),
        "`augment`": (5, lambda: data.lognorm.augment(**PLAIN)),
        "`kaplan_meier`": (20, lambda: data.lognorm.kaplan_meier(**PLAIN)),
        "`watchlist`": (20, lambda: fit(data).watchlist(data, 500)),
        "Default bounds on B10": (30, lambda: fit(data).interval("quantile", 0.1)),
        "Pooled fit": (80, lambda: fit(data, shrink=True).params),
        "`forecast`": (100, lambda: fit(data).forecast(data, 500)),
        "`augment(confidence=)`": (300, lambda: data.lognorm.augment(**PLAIN, confidence=0.9)),
        "`spares`": (250, lambda: fit(data).spares(data, 500, 0.95)),
        "`goodness_of_fit`": (500, lambda: fit(data).goodness_of_fit()),
        "`test_groups`": (300, lambda: fit(data).test_groups()),
    }


def _timed(data, suffix=""):
    for case, (target, call) in questions(data).items():
        report(case + suffix, call, partial(floor, data), target, 9 if target <= 30 else 2)


def integers():
    _timed(fleet())


def text():
    _timed(fleet().assign(g=lambda data: "part " + data["g"].astype(str)), ", text keys")


def memory():
    data = fleet()
    for case, (_, call) in questions(data).items():
        each = peak_bytes(call) / len(data)
        print(f"| {case}, at peak | {each:.0f} bytes a row | | | 200{' MISSED' * (each > 200)} |")


def growth():
    """From 100,000 rows to a million; `large` goes on to ten million."""
    fewer = questions(fleet([100] * 1000))
    for case, (_, call) in questions(fleet()).items():
        report(f"{case} (floor: a tenth of the rows)", call, fewer[case][1], 12, 2)


def censoring():
    data = fleet()
    base, intervals = partial(floor, data), inspected(data)
    report("Weibull", lambda: fit(data, dist="weibull").params, base, 10)
    report("Interval-censored", lambda: intervals.lognorm.fit(by="g").params, base, 25)
    seen, life = np.random.default_rng(0).lognormal([[8], [8.6]], [[1], [0.8]], (2, len(data)))
    once = data[["g"]].assign(
        lower=np.where(life < seen, 0, seen), upper=np.where(life < seen, seen, np.nan)
    )
    report(
        "Default bounds on B10, units inspected once",
        lambda: once.lognorm.fit(by="g").interval("quantile", 0.1),
        base,
        30,
        3,
    )


def shapes():
    for case, sizes in {
        "10 groups of 100,000": [100_000] * 10,
        "100,000 groups of 10": [10] * 100_000,
        "One group of 500,000 among 100,000 of 5": [5] * 50_000 + [500_000] + [5] * 50_000,
    }.items():
        data = fleet(sizes)
        report(case, lambda data=data: fit(data).params, partial(floor, data), 8)


def large():
    data = fleet([100] * 100_000)
    report("10 million rows", lambda: fit(data).params, partial(floor, data), 8, repeats=3)
    peak = peak_bytes(lambda: fit(data))
    print(f"| Their extra memory at peak | {peak / len(data):.0f} bytes a row | | | 100 |")


def small():
    data = fleet([20])
    (took,) = seconds(lambda: data.lognorm.fit("t", failed="failed").params, repeats=300)
    print(f"| One fit of 20 rows | {took * 1e3:.1f} ms | | | about 2 |")
    compileall.compile_dir(pln.__path__[0], quiet=1)  # as pip does when it installs
    code = "import pandas, time; t = time.time(); import pandas_lognormal; print(time.time() - t)"
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    print(f"| The import, after pandas | {np.median(runs):.2f} s | | | about 0.3 |")


def log():
    rng = np.random.default_rng(0)
    days = pd.to_timedelta(rng.integers(1, 3650, 10**6), unit="D")
    orders = pd.DataFrame(
        {
            "asset": rng.integers(0, 50_000, len(days)),
            "date": pd.Timestamp("2015-01-01") + days,
            "failed": rng.random(len(days)) < 0.7,
        }
    )
    ends = {"start": "2015-01-01", "as_of": "2025-01-01"}
    report(
        "A log of a million orders (floor: sorting it)",
        lambda: orders.lognorm.lifetimes_from_log("date", "asset", failed="failed", **ends),
        lambda: orders.sort_values(["asset", "date"]),
        5,
    )


def compare():
    data = fleet()
    report("`compare`", lambda: data.lognorm.compare(**PLAIN), partial(floor, data), 25)


def stress():
    rng, data = np.random.default_rng(0), fleet([1000] * 1000)
    celsius, volts = rng.choice([60, 85, 110], len(data)), rng.choice([4, 6, 9], len(data))
    data = data.assign(
        celsius=celsius,
        volts=volts,
        t=data["t"] * np.exp(8000 / (celsius + 273.15) - 20) / volts**2,
    )
    both = [pln.Arrhenius("celsius", "C"), pln.InversePower("volts")]
    report(
        "1,000 groups of 1,000, two stresses",
        lambda: fit(data, stress=both).params,
        partial(floor, data),
        40,
    )


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


SECTIONS = [integers, text, memory, growth, censoring, shapes, large, small, log, compare, stress]

if __name__ == "__main__":
    heading()
    run(SECTIONS)
