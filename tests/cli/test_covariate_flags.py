import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pandas_lognormal.cli import main

LIVES = ["seals.csv", "--time", "hours", "--failed", "failed"]
MODEL = [*LIVES, "--covariates", "Supplier", "site", "load", "--reference", "supplier=002"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    seals = pd.read_csv(Path(__file__).parents[1] / "data/two_factors.csv")
    monkeypatch.chdir(tmp_path)
    codes = seals["supplier"].map({"A": "001", "B": "002", "C": "003"})
    seals.assign(supplier=codes).to_csv("seals.csv", index=False)


def shown(capsys, *arguments):
    assert main([*arguments, "--format", "csv"]) == 0, capsys.readouterr().err
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


# The expected values are survreg's, as in tests/models/test_covariates.py.
def test_effects_are_printed_and_drawn(capsys):
    table = shown(capsys, "fit", *MODEL, "--effects", "--plot", "ratios.svg").set_index("term")
    assert table["ratio"]["supplier[001]"] == approx(np.exp(-0.8690611528))
    assert "supplier[003]" in Path("ratios.svg").read_text(encoding="utf-8")


def test_a_saved_fit_scores_codes_as_they_were_typed(capsys):
    shown(capsys, "fit", *MODEL, "--save", "fit.parquet")
    scored = shown(capsys, "augment", "seals.csv", "--fit", "fit.parquet")
    assert set(scored["fit_status"]) == {"ok"}
    use = ["--use", "supplier=001", "site=depot", "load=0", "--plot", "residuals.png"]
    assert shown(capsys, "fit", *MODEL, *use, "--plot-kind", "residuals")["mu"][0] == approx(
        8.167538
    )


def test_compare_takes_covariates(capsys):
    table = shown(capsys, "compare", *MODEL, "--plot", "papers.png")
    assert table["loglik"][:2].tolist() == approx([-458.1624537, -456.6287869])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--effects"], "needs --covariates"),
        (["--reference", "site=mine"], "add that to --covariates"),
        (["--covariates", "site", "--reference", "mine"], "COLUMN=LEVEL"),
        (["--covariates", "site", "--use", "site=port"], "no level 'port'"),
        (["--covariates", "site", "--effects", "--use", "site=mine"], "--use cannot be used"),
    ],
)
def test_a_flag_that_cannot_apply_is_an_error(capsys, flags, message):
    assert main(["fit", *LIVES, *flags]) == 1
    assert message in capsys.readouterr().err
