"""How often the bounds hold, in simulation. Run `python benchmarks/confidence.py [section ...]`."""

import sys

import numpy as np
import pandas as pd

import timing

sys.path.insert(0, str(timing.ROOT / "tests"))
import plans
import stress_plans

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
    lognormal, weibull = (plans.picked(dist, 4000) for dist in ("lognormal", "weibull"))
    print(
        f"\nOn complete samples of 100, `compare` picks a true lognormal (sigma 0.6)"
        f"\n{lognormal:.1%} of the time, and a true Weibull (shape 2) {weibull:.1%}."
    )
    sizes = np.tile(np.arange(4, 9), 1000)
    ages = np.random.default_rng(0).lognormal(0, 0.5, sizes.sum())
    few = pd.DataFrame({"age": ages, "g": np.arange(len(sizes)).repeat(sizes)})
    table = few.lognorm.compare(by="g").xs("exponential", level="dist")
    best, named = table["best"].mean(), (table["verdict"] == "exponential").mean()
    print(
        f"Of lognormal samples of 4 to 8 (sigma 0.5), {best:.1%} have the exponential as `best`,"
        f"\nand {named:.1%} as the `verdict`."
    )


def like_groups(plan):
    return lambda seed: plans.simulate(plan, 200, seed=seed).lognorm.fit(by="g")


def young_groups(groups, spread, sigma):
    return lambda seed: stress_plans.young_fleet(groups, 10, spread, seed).lognorm.fit(
        by="g", sigma=sigma
    )


FLEETS = {
    "200 like groups of 5, all failed": like_groups(plans.stopped(5, 5)),
    "200 like groups of 10, half failing": like_groups(plans.staggered(10, 5)),
    "100 like groups of 10, a tenth failing": young_groups(100, 0, None),
    "The same with sigma known": young_groups(100, 0, 0.5),
    "The same with sigma known, and mus that spread by 0.2": young_groups(100, 0.2, 0.5),
}


def group_tests(names=FLEETS):
    print("| Rejected at the 5 % level | `same_spread` | `same_distribution` |")
    print("| --- " * 3 + "|")
    for name in names:
        tables = (FLEETS[name](k).test_groups(samples=50, rng=k + 10**6) for k in range(2000, 2300))
        rates = (pd.concat(tables)["p_value"] <= 0.05).groupby("test").mean().map("{:.1%}".format)
        print(f"| {name} | {rates.get('same_spread', '')} | {rates['same_distribution']} |")


def stress():
    print("| Test at three loads | Model | LR, worst | Default, worst | Default, mean |")
    print("| --- " * 5 + "|")
    for dist in ("lognormal", "weibull"):
        for each, end in [(3, np.inf), (5, 0.42 if dist == "lognormal" else 0.33)]:
            fit = stress_plans.accelerated(SAMPLES, each, end, dist)
            lr, auto = (stress_plans.coverage(fit, dist, method) for method in ("lr", "auto"))
            name = f"{3 * each} units, {fit.params['failures'].mean():.0f} failures"
            print(f"| {name} | {dist} | {lr.min():.1%} | {summarised(auto)} |")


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
    fits = {"plain": {}, "pooled": {"shrink": True}, "known sigma": {"sigma": 1}}
    for groups, n, fit in [
        (10, 300, "plain"), (200, 300, "plain"), (10, 100, "plain"), (200, 100, "plain"),
        (200, 50, "plain"), (200, 100, "known sigma"), (200, 100, "pooled"),
    ]:  # fmt: skip
        fleets = pd.concat(plans.totals(groups, n, seed, **fits[fit]) for seed in range(100))
        held = fleets["came"].between(fleets["lower"], fleets["upper"]).mean()
        print(
            f"| {groups} | about {n // 20} | {fit} | {len(fleets)} "
            f"| {(fleets['expected'] / fleets['came']).median():.2f} | {held:.0%} |"
        )


SECTIONS = [single_groups, common_sigma, pooling, checks, group_tests, stress, forecasts, totals]

if __name__ == "__main__":
    timing.run(SECTIONS)
