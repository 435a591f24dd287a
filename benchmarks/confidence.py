"""How often the bounds hold, in simulation. Run `python benchmarks/confidence.py [section ...]`."""

import sys

import numpy as np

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


SECTIONS = [single_groups, common_sigma, pooling]

if __name__ == "__main__":
    timing.run(SECTIONS)
