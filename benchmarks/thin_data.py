"""Pooling and forecasts on thin data. Run `python benchmarks/thin_data.py [section ...]`."""

import sys
from contextlib import suppress

import numpy as np
from scipy import stats

import pandas_lognormal as pln

import timing

sys.path.insert(0, str(timing.ROOT / "tests"))
import fleets

B10 = stats.norm.ppf(0.1) * 0.5


def held(bounds, truth):
    return np.mean((bounds["lower"] <= truth) & (truth <= bounds["upper"]))


def line(case, value, target):
    print(f"| {case} | {value} | {target} |")


def modes():
    mus, shares = [0, 0.3, 0.6], []
    for seed in range(60):
        fit = fleets.with_modes(mus, 150, 15, seed).lognorm.fit(
            by="g", failure_mode="mode", shrink=True
        )
        bounds = fit.interval("quantile", 0.1, confidence=0.9)
        shares.append(
            [held(bounds.xs(k, level="mode"), np.exp(mu + B10)) for k, mu in enumerate(mus)]
        )
    for mu, share in zip(mus, np.mean(shares, axis=0), strict=True):
        line(f"Pooled mode with mu {mu}: 90 % intervals on B10 hold", f"{share:.1%}", "85 %")


def convergence():
    failed = fitted = 0
    for seed in range(220):
        table, options = fleets.awkward(seed)
        with suppress(pln.LifeDataError):  # under four groups with failures
            status = table.lognorm.fit(by="g", shrink=True, **options).params["status"]
            failed, fitted = failed + (status == "not_converged").any(), fitted + 1
    line("Awkward fleets in which a group did not converge", f"{failed} of {fitted}", "0")


def unusual():
    def flags(mus, units, seeds, **options):
        for seed in range(seeds):
            table = fleets.watched(mus(np.random.default_rng([seed, 2])), units, (0.1, 0.9), seed)
            with suppress(pln.LifeDataError):
                yield table.lognorm.fit(by="g", shrink=True, **options).params["unusual"]

    found = [f.iloc[-1] for f in flags(lambda _: [0] * 149 + [-1.3], [50] * 149 + [6], 300)]
    line(
        "Six units with mu -1.3 among 149 groups of 50 are flagged", f"{np.mean(found):.1%}", "85 %"
    )
    for groups, units, spread, options in [
        (150, 50, 0, {}), (150, 50, 0.3, {}), (30, 20, 0.2, {}), (6, 50, 0.3, {}),
        (300, 10, 0.2, {"sigma": "common"}), (40, 300, 0.3, {"sigma": 0.5}),
    ]:  # fmt: skip
        fleet = flags(lambda rng, g=groups, s=spread: rng.normal(0, s, g), units, 200, **options)
        case = f"False alarms: {groups} groups of {units}, mu spread {spread} {options or ''}"
        line(case, f"{np.mean([f.any() for f in fleet]):.1%}", "about 5 %")


def common_sigma():
    for groups, seeds in [(500, 200), (30, 200), (6, 200)]:
        hits = []
        for seed in range(seeds):
            mus = np.random.default_rng([seed, 2]).normal(0, 0.2, groups)
            table = fleets.watched(mus, 10 if groups > 6 else 40, (0.1, 0.7), seed)
            with suppress(pln.LifeDataError):
                fit = table.lognorm.fit(by="g", sigma="common", shrink=True)
                b10 = fit.interval("quantile", 0.1)
                hits.append([held(fit.interval("sigma"), 0.5), held(b10, np.exp(mus + B10))])
        sigma, b10 = np.mean(hits, axis=0)
        case = f"Pooled common sigma, {groups} groups: 95 % intervals on sigma; on B10"
        line(case, f"{sigma:.1%}; {b10:.1%}", "88 %")


def after_a_test():
    for units, failures, sigma, dist in [
        (5, 5, 0.5, "lognormal"), (10, 10, 0.5, "lognormal"), (20, 20, 0.5, "lognormal"),
        (10, 5, 0.5, "lognormal"), (20, 5, 0.5, "lognormal"), (25, 25, 0.5, "lognormal"),
        (5, 5, 0.5, "weibull"), (20, 8, 0.5, "weibull"), (25, 25, 0.5, "weibull"),
        (5, 5, 0.1, "lognormal"), (20, 5, 0.1, "lognormal"),
        (5, 5, 2.5, "lognormal"), (20, 5, 2.5, "lognormal"),
    ]:  # fmt: skip
        shares = fleets.after_a_test(3000, units, failures, sigma, dist)
        case = f"{failures} failures of {units}, {dist}, sigma {sigma}: lower end; upper end; stock"
        line(case, "; ".join(f"{s:.1%}" for s in shares), "93 %" if sigma == 0.5 else "90 %")


SECTIONS = [modes, convergence, unusual, common_sigma, after_a_test]

if __name__ == "__main__":
    print("| Case | Measured | Target |\n| --- | --- | --- |")
    timing.run(SECTIONS)
