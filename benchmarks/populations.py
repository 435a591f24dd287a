"""The limited failure and two-mode models, on simulated groups.

Run `python benchmarks/populations.py [truth verdicts speed]`. `speed` times surpyval or reliability
beside them, if they are installed.
"""

import importlib.util
import sys
import time

import numpy as np
import pandas as pd

import pandas_lognormal as pln

from timing import ROOT, floor, heading, report, run

sys.path.insert(0, str(ROOT / "tests"))
import fleets

MODELS, DISTS = ["limited_failure", "two_modes"], ["lognormal", "weibull"]


def truth():
    print("400 groups of 500. Reach the truth's likelihood (98 %); 90 % intervals hold (85 %)")
    for model in MODELS:
        for dist in DISTS:
            table, reliability = fleets.compound(model, dist, 400, 500, 1)
            fit = table.lognorm.fit(by="g", model=model, dist=dist)
            reached = fit.params["loglik"] >= fleets.true_loglik(table, reliability) - 1e-4
            held = []
            for age in (0.5, 1.5, 2.5):
                bounds, true = fit.interval("reliability", age, confidence=0.9), reliability(age)
                held.append(f"{((bounds['lower'] <= true) & (true <= bounds['upper'])).mean():.1%}")
            print(f"{model}, {dist}: {reached.mean():.1%}; {', '.join(held)}")


def verdicts():
    print("400 groups that follow one curve. Verdicts for another model (5 %)")
    rng = np.random.default_rng(0)
    for law in (pln.Lognormal(0, 1), pln.Weibull(1.5, 1), pln.Weibull(0.7, 1)):
        for units, oldest in [(20, 5), (100, 3), (500, 3), (500, 0.3)]:
            life, age = law.sample(400 * units, rng), rng.uniform(0, oldest, 400 * units)
            table = pd.DataFrame({"age": np.minimum(life, age), "failed": life <= age})
            table["g"] = table.index % 400
            named = table.lognorm.compare(by="g", models=["single", *MODELS])["verdict"]
            print(f"{law}, {units} units up to age {oldest}: {named.isin(MODELS).mean():.1%}")


def _surpyval(ages, failed):
    import surpyval

    return -surpyval.Weibull.fit(ages, c=(~failed).astype(int), lfp=True).neg_ll()


def _reliability(ages, failed):
    from reliability.Fitters import Fit_Weibull_CR

    quiet = {"show_probability_plot": False, "print_results": False}
    return Fit_Weibull_CR(ages[failed], ages[~failed], **quiet).loglik


def speed(looped=20):
    heading()
    rivals = {"limited_failure": (100, _surpyval), "two_modes": (400, _reliability)}
    for model, (target, rival) in rivals.items():
        for dist in DISTS:
            table = fleets.compound(model, dist, 1000, 1000, 0)[0].rename(columns={"age": "t"})

            def fit(table=table, model=model, dist=dist):
                return table.lognorm.fit("t", failed="failed", by="g", model=model, dist=dist)

            report(f"{model}, {dist}", fit, lambda table=table: floor(table), target, repeats=2)
        if importlib.util.find_spec(name := rival.__name__[1:]):
            groups = [rows for _, rows in table[table["g"] < looped].groupby("g")]
            rival(groups[0]["t"].to_numpy(), groups[0]["failed"].to_numpy())
            start = time.perf_counter()
            theirs = [rival(rows["t"].to_numpy(), rows["failed"].to_numpy()) for rows in groups]
            took = (time.perf_counter() - start) * 1000 / looped
            lead = fit().params["loglik"].fillna(-np.inf)[:looped] - theirs
            print(
                f"| {name}, scaled up from {looped} groups | {took * 1e3:,.0f} ms | higher peak: "
                f"ours {(lead > 1e-3).sum()}, theirs {(lead < -1e-3).sum()} | | |"
            )


if __name__ == "__main__":
    run([truth, verdicts, speed])
