"""Expected values from R and from mpmath. Each JSON file names its source."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import pandas_lognormal as pln

DATA = Path(__file__).parent / "data"
TABLES = json.loads((DATA / "tables.json").read_text())
HARD = json.loads((DATA / "hard_cases.json").read_text())
CASES = {case["name"]: case for case in HARD["cases"]}

ARGUMENTS = {
    "fans": {"time": "hours", "failed": "failed"},
    "ball_bearings": {"time": "megarevolutions"},
    "heaters": {"time": "days"},
    "turbine_wheels": {},
    "turbine_cracks": {},
}


def fit_table(name, **options):
    return pln.datasets.load(name).lognorm.fit(**ARGUMENTS[name], **options)


def case_rows(name):
    return pd.DataFrame(
        CASES[name]["rows"], columns=["lower", "upper", "count", "entry"], dtype=float
    )


@contextmanager
def quietly():
    """Expect groups without an estimate. Any other kind of warning still fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pln.FitWarning)
        yield
