"""Time a loop over groups in other tools, and check that each reaches the same answer.

Needs `pip install reliability surpyval`, and R with its survival package; a missing tool is
reported and skipped. Each rival fits a sample of the groups, and its time is scaled to them all.
"""

import shutil
import subprocess
import time
import warnings
from io import StringIO

import numpy as np
import pandas as pd
from scipy import stats

from timing import fleet, seconds

R_LOOP = """
library(survival)
groups <- split(rows <- read.csv(file("stdin")), rows$g)
one <- function(d) with(survreg(Surv(t, failed) ~ 1, d, dist = "lognormal"), c(coefficients, scale))
invisible(one(groups[[1]]))
took <- system.time(fits <- t(sapply(groups, one)))[["elapsed"]]
write.csv(data.frame(mu = fits[, 1], sigma = fits[, 2], took), row.names = FALSE)
"""


def with_scipy(failures, survivors):
    sigma, _, median = stats.lognorm.fit(stats.CensoredData(failures, right=survivors), floc=0)
    return np.log(median), sigma


def with_reliability(failures, survivors):
    from reliability.Fitters import Fit_Lognormal_2P

    fit = Fit_Lognormal_2P(failures, survivors, show_probability_plot=False, print_results=False)
    return fit.mu, fit.sigma


def with_surpyval(failures, survivors):
    from surpyval import LogNormal

    censored = np.repeat([0, 1], [len(failures), len(survivors)])
    return LogNormal.fit(np.r_[failures, survivors], censored).params


def python_loop(fit_one):
    def loop(rows):
        groups = [
            (d["t"][d["failed"]].values, d["t"][~d["failed"]].values) for _, d in rows.groupby("g")
        ]
        fit_one(*groups[0])
        start = time.perf_counter()
        fits = [fit_one(*group) for group in groups]
        return np.array(fits), time.perf_counter() - start

    return loop


def r_loop(rows):
    if not shutil.which("Rscript"):
        raise ImportError("Rscript")
    table = rows.astype({"failed": int}).to_csv(index=False)
    output = subprocess.check_output(["Rscript", "-e", R_LOOP], input=table, text=True)
    fits = pd.read_csv(StringIO(output))
    return fits[["mu", "sigma"]].to_numpy(), fits["took"][0]


def main():
    warnings.simplefilter("ignore")
    data = fleet()
    ours = data.lognorm.fit("t", failed="failed", by="g").params[["mu", "sigma"]].to_numpy()
    (took,) = seconds(lambda: data.lognorm.fit("t", failed="failed", by="g").params)
    print(f"Ours: {took * 1e3:.0f} ms\n")
    print("| Loop of | Groups timed | Whole fleet | Ratio | Target | Same to 1e-4 | Worst gap |")
    print("| --- " * 7 + "|")
    for name, loop, groups, target in [
        ("R `survreg`", r_loop, 2000, 100),
        ("`reliability`", python_loop(with_reliability), 100, 2000),
        ("`surpyval`", python_loop(with_surpyval), 100, 2000),
        ("SciPy", python_loop(with_scipy), 100, 2000),
    ]:
        try:
            theirs, spent = loop(data[data["g"] < groups])
        except ImportError:
            print(f"| {name} | not installed |")
            continue
        whole, gap = spent * len(ours) / groups, np.abs(theirs / ours[:groups] - 1).max(axis=1)
        print(
            f"| {name} | {groups:,} | {whole:,.0f} s | {whole / took:,.0f} | {target:,} "
            f"| {np.mean(gap < 1e-4):.0%} | {gap.max():.0e} |"
        )


if __name__ == "__main__":
    main()
