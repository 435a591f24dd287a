"""How often forecasts hold, alone and calibrated.

Run `python benchmarks/track_record.py [section ...] [titan_gpus.parquet]`. The real fleet is
that of Ostrouchov and others (2020), from github.com/olcf/TitanGPULife: a row for each GPU, with
`batch`, `cage`, `installed`, `removed` and `failed`.
"""

import sys
import tracemalloc

import numpy as np
import pandas as pd

import timing

sys.path.insert(0, str(timing.ROOT / "tests"))
import fleets

PATHS = [word for word in sys.argv[1:] if word.endswith(".parquet")]


def line(case, tables, target):
    alone, calibrated = (
        "{:.0%}; {:.2f}; {:.0%}".format(
            *np.mean([fleets.scored(t, prefix) for t in tables], axis=0)
        )
        for prefix in ("model_", "")
    )
    print(f"| {case} | {alone} | {calibrated} | {target} |")


def holding():
    print("| Held; score; error | Model alone | Calibrated | Target |\n" + "| --- " * 4 + "|")
    for path in PATHS:
        old = pd.read_parquet(path).query("batch == 'old'")
        options = {"failed": "failed", "by": "cage", "as_of": "2019-07-01", "errors": "drop"}
        record = old.lognorm.backtest("installed", "removed", horizon=91, periods=18, **options)
        line("Titan's old GPUs by cage, quarterly", [record.table], "85 %; 2.5; 38 %")
    for truth, target in [
        ("lognormal", "87 to 96 %; 1.1 times the model's"),
        ("weibull", "83 %; 0.7 times"),
        ("bathtub", "83 %; 0.3 times"),
    ]:
        tables = [fleets.record_of(fleets.dated(truth, 60, 800, seed)).table for seed in range(10)]
        line(f"Simulated, {truth}", tables, target)


def alerts():
    found = [
        fleets.record_of(fleets.dated("lognormal", 200, 800, seed, worse=10)).alerts().index
        for seed in range(10)
    ]
    true, false = np.array([((index < 10).sum(), (index >= 10).sum()) for index in found]).T
    print(f"Of 10 worse groups among 200: {true.min()} to {true.max()} found (target 8), ", end="")
    print(f"with {false.min()} to {false.max()} false alarms (target 2).")
    for truth, groups, runs in [
        ("lognormal", 200, 30),
        ("lognormal", 10, 100),
        ("bathtub", 30, 40),
    ]:
        raised = [
            len(fleets.record_of(fleets.dated(truth, groups, 800, 100 + seed)).alerts()) > 0
            for seed in range(runs)
        ]
        print(
            f"Unchanged {truth} fleets of {groups} that raise any: {sum(raised)} of {runs} (10 %)."
        )


def speed():
    table = fleets.dated("lognormal", 10_000, 100, seed=0)

    def by_hand():
        for cut in 2700 - 180 * np.arange(9):
            then = table.lognorm.lifetimes("start", "end", as_of=cut)
            then.lognorm.fit(by="g").forecast(then, 180)

    ours, plain = timing.seconds(
        lambda: fleets.record_of(table, periods=8).forecast(), by_hand, repeats=1
    )
    print(f"8 periods of a million rows, and the next: {ours:.0f} s, ", end="")
    print(f"{ours / plain:.2f} times nine fits and forecasts (target 1.5).")
    for periods in (2, 6):
        tracemalloc.start()
        fleets.record_of(table[:200_000], periods=periods, horizon=30)
        peak = tracemalloc.get_traced_memory()[1] >> 20
        print(f"Peak memory on a fifth of it, {periods} periods: {peak} MB.")
        tracemalloc.stop()


if __name__ == "__main__":
    sys.argv = [word for word in sys.argv if word not in PATHS]
    timing.run([holding, alerts, speed])
