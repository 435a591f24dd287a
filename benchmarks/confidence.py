"""How often the bounds hold, in simulation. Run `python benchmarks/confidence.py [section ...]`."""

import sys

import numpy as np
import pandas as pd

import timing

sys.path.insert(0, str(timing.ROOT / "tests"))
import plans

SAMPLES = 8000


def summarised(cells):
    return f"{cells.min():.1%} | {cells.mean():.1%}"


def single_groups():
    print("| Test plan | Model | Wald, worst | LR, worst | Default, worst | Default, mean |")
    print("| --- " * 6 + "|")
    for dist in ("lognormal", "weibull"):
        for name, plan in plans.PLANS.items():
            fit = plans.simulate(plan, SAMPLES, dist).lognorm.fit(by="g", dist=dist)
            wald, lr, auto = (
                plans.coverage(fit, dist, method) for method in ("wald", "lr", "auto")
            )
            print(f"| {name} | {dist} | {wald.min():.1%} | {lr.min():.1%} | {summarised(auto)} |")


def common_sigma():
    print("| Common sigma | LR, worst | Default, worst | Default, mean |\n" + "| --- " * 4 + "|")
    for name, plan, groups in [
        ("1,000 groups of 3, all failed", plans.stopped(3, 3), 1000),
        ("1,000 groups of 5, stopped at the 3rd failure", plans.stopped(5, 3), 1000),
        ("1,000 groups of 20, staggered ages, 3 failures expected", plans.staggered(20, 3), 1000),
        ("10 groups of 20, staggered ages, 3 failures expected", plans.staggered(20, 3), 10),
    ]:
        fits = [
            plans.simulate(plan, groups, seed=seed).lognorm.fit(by="g", sigma="common")
            for seed in range(20 if groups > 100 else 150)
        ]
        lr, auto = (
            np.mean([plans.coverage(fit, method=method, fewest=1) for fit in fits], axis=0)
            for method in ("lr", "auto")
        )
        print(f"| {name} | {lr.min():.1%} | {summarised(auto)} |")


def pooling():
    print("| Groups of 20 | Fleets | RMS error of log B10 | 90 % intervals cover |")
    print("| --- " * 4 + "|")
    for groups, fleets in [(600, 10), (25, 100), (8, 100)]:
        errors, hits = np.concatenate(
            [plans.pooled(groups, seed) for seed in range(fleets)], axis=1
        )
        print(f"| {groups} | {fleets} | {np.sqrt(np.mean(errors**2)):.3f} | {hits.mean():.1%} |")


def checks():
    print("| True model rejected at the 5 % level | Tests | Rate |\n" + "| --- " * 3 + "|")
    for name, plan in plans.CHECKED.items():
        fit = plans.simulate(plan, 2000).lognorm.fit(by="g")
        p = fit.goodness_of_fit(samples=199)["p_value"].dropna()
        print(f"| `goodness_of_fit`: {name} | {len(p):,} | {np.mean(p <= 0.05):.1%} |")
    for name, plan in [
        ("5, all failed", plans.stopped(5, 5)),
        ("10, half failing", plans.staggered(10, 5)),
    ]:
        fits = (plans.simulate(plan, 200, seed=seed).lognorm.fit(by="g") for seed in range(500))
        rates = np.mean(
            [
                fit.test_groups(samples=100, rng=k + 10**6)["p_value"] <= 0.05
                for k, fit in enumerate(fits)
            ],
            axis=0,
        )
        for test, rate in zip(("same_spread", "same_distribution"), rates, strict=True):
            print(f"| `test_groups`, `{test}`: 200 groups of {name} | 500 | {rate:.1%} |")
    lognormal, weibull = (plans.picked(dist, 4000) for dist in ("lognormal", "weibull"))
    print(
        f"\nOn complete samples of 100, `compare` picks a true lognormal (sigma 0.6)"
        f"\n{lognormal:.1%} of the time, and a true Weibull (shape 2) {weibull:.1%}."
    )


def forecasts():
    print("| Units | Failures seen | Fleets | 90 % interval held | 95 % stock sufficed |")
    print("| --- " * 5 + "|")
    for n, seen in [(300, None), (125, 5), (50, 2), (25, 1)]:
        table = plans.forecasts(4000 if seen is None else 8000, n)
        table = table if seen is None else table[table["seen"] == seen]
        held, covered = table[["held", "covered"]].mean()
        print(f"| {n} | {seen or 'about 12'} | {len(table):,} | {held:.1%} | {covered:.1%} |")


def totals():
    print("| Groups | Failures in each | Fit | Fleets | `expected` / came | 90 % interval held |")
    print("| --- " * 6 + "|")
    for groups, n, shrink in [
        (10, 300, False), (200, 300, False), (10, 100, False), (200, 100, False),
        (200, 50, False), (200, 100, True),
    ]:  # fmt: skip
        fleets = pd.concat(plans.totals(groups, n, seed, shrink=shrink) for seed in range(100))
        held = fleets["came"].between(fleets["lower"], fleets["upper"]).mean()
        print(
            f"| {groups} | about {n // 20} | {'pooled' if shrink else 'plain'} | {len(fleets)} "
            f"| {(fleets['expected'] / fleets['came']).median():.2f} | {held:.0%} |"
        )


SECTIONS = [single_groups, common_sigma, pooling, checks, forecasts, totals]

if __name__ == "__main__":
    timing.run(SECTIONS)
