import pandas as pd
import pytest

import pandas_lognormal as pln
from pandas_lognormal.cli import main

from reference import TABLES

FANS = ["--time", "hours", "--failed", "failed"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pln.datasets.load("fans").to_csv("fans.csv", index=False)


def test_fit_prints_an_aligned_summary(capsys):
    assert main(["fit", "fans.csv", *FANS]) == 0
    header, row = capsys.readouterr().out.splitlines()[-2:]
    assert len(header) == len(row)
    assert dict(zip(header.split(), row.split(), strict=True))["mu"] == "10.14"


def test_augment_writes_a_file():
    assert main(["augment", "fans.csv", *FANS, "--out", "scored.parquet"]) == 0
    mu = TABLES["fans"]["lognormal"]["mu"]
    assert pd.read_parquet("scored.parquet")["mu"].tolist() == pytest.approx([mu] * 70)


@pytest.mark.parametrize("arguments", [["none.csv"], ["fans.csv", "--time", "huors"]])
def test_an_error_is_one_message(arguments, capsys):
    assert main(["fit", *arguments]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1
