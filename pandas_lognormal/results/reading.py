"""`read_fit`."""

from __future__ import annotations

import os
from typing import Any

from pandas_lognormal.results import storage
from pandas_lognormal.results.stress_fit import as_fit


def read_fit(path: str | os.PathLike[str]) -> Any:
    """Open a fit that `Fit.to_parquet` saved.

    >>> fan_fit.to_parquet("fans.parquet")
    >>> round(pln.read_fit("fans.parquet").reliable_life(0.90))
    2954
    """
    return as_fit(storage.read(path))
