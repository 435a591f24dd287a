"""Fit 100 million simulated rows on two small workers. Run `python benchmarks/cluster.py [files]`.

It writes about 1 GB of Parquet to a temporary folder, and uses only the loopback address.
"""

import logging
import os
import signal
import sys
import tempfile
import threading
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import pandas_lognormal.dask  # noqa: F401

from timing import fleet

GROUPS, ROWS_A_FILE = 100_000, 2_000_000


def write(folder, files):
    """Every file has rows of every group, which is the worst case for a shuffle."""
    for k in range(files):
        rows = fleet([ROWS_A_FILE // GROUPS] * GROUPS, seed=k)
        rows.to_parquet(f"{folder}/{k:03}.parquet", index=False)


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def peak_memory():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def one_giant_group(client, folder):
    """Its rows, its time, and the memory that it adds to a worker. The workers then restart."""
    rows = dd.read_parquet([f"{folder}/{name}" for name in os.listdir(folder)[:5]])
    rows.head(1000, compute=False).lognorm.fit("t", failed="failed")  # loads the libraries
    before = max(client.run(peak_memory).values())
    fit, took = timed(lambda: rows.lognorm.fit("t", failed="failed"))
    memory = max(client.run(peak_memory).values()) - before
    client.restart()
    return fit.params["n"].item(), took, memory


def main(folder, files):
    write(folder, files)
    options = {"threads_per_worker": 1, "memory_limit": "2GB", "silence_logs": logging.CRITICAL}
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None, **options)
    with cluster, Client(cluster) as client:
        giant_rows, giant_time, giant_memory = one_giant_group(client, folder)
        rows = dd.read_parquet(folder)

        def fit():
            return rows.lognorm.fit("t", failed="failed", by="g").params

        # Summing each column afterwards stops the optimiser from skipping any of the shuffle.
        _, shuffle = timed(lambda: rows.shuffle("g").map_partitions(pd.DataFrame.sum).compute())
        params, took = timed(fit)
        memory = max(client.run(peak_memory).values())

        victim = next(iter(client.run(os.getpid).values()))
        threading.Timer(took / 2, os.kill, (victim, signal.SIGKILL)).start()
        again, with_loss = timed(fit)
        assert victim not in client.run(os.getpid).values()

    some = pd.read_parquet(folder, filters=[("g", "<", 200)]).lognorm.fit(
        "t", failed="failed", by="g"
    )

    def gap(other):
        return np.abs(other.iloc[:, :-1] / params.iloc[: len(other), :-1] - 1).max(axis=None)

    print(f"| {params['n'].sum():,} rows in {len(params):,} groups | |\n| --- | --- |")
    print(f"| Dask's own shuffle of the three columns | {shuffle:.0f} s |")
    print(f"| `fit` | {took:.0f} s: {took / shuffle:.1f} times that (target 3) |")
    print(f"| A worker's peak memory | {memory / 1e9:.2f} GB |")
    print(f"| Largest relative gap from pandas, in 200 groups | {gap(some.params):.0e} |")
    print(f"| With a worker killed half-way | {with_loss:.0f} s; largest gap {gap(again):.0e} |")
    print(
        f"| One group of {giant_rows:,} rows | {giant_time:.1f} s; "
        f"{giant_memory / giant_rows:.0f} bytes a row on its worker |"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch, int(sys.argv[1]) if len(sys.argv) > 1 else 50)
