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


def fitting():
    data = fleet()
    base, intervals = partial(floor, data), inspected(data)
    report("`fit`, with `params`", lambda: fit(data).params, base, 4)
    report("`augment`", lambda: data.lognorm.augment(**PLAIN), base, 7)
    report("Weibull", lambda: fit(data, dist="weibull").params, base, 10)
    report("Interval-censored", lambda: intervals.lognorm.fit(by="g").params, base, 25)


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


def bounds():
    data = fleet()
    base = partial(floor, data)
    report(
        "Fit, and default bounds on B10", lambda: fit(data).interval("quantile", 0.1), base, 150, 3
    )
    report("Pooled fit", lambda: fit(data, shrink=True).params, base, 150, 3)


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


def forecast():
    data = fleet()
    fitted = fit(data)
    report(
        "`forecast`, with intervals",
        lambda: fitted.forecast(data, 500),
        partial(floor, data),
        200,
        3,
    )
    peak = peak_bytes(lambda: fitted.forecast(data, 500))
    print(f"| Its extra memory at peak | {peak / len(data):.0f} bytes a row | | | |")


def watchlist():
    data = fleet()
    fitted = fit(data)
    report("`watchlist`", lambda: fitted.watchlist(data, 500), partial(floor, data), 20)


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


SECTIONS = [fitting, shapes, large, small, log, bounds, compare, stress, forecast, watchlist]

if __name__ == "__main__":
    heading()
    run(SECTIONS)
