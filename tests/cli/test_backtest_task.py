import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_lognormal as pln
from pandas_lognormal.cli import main

AS_OF = ["--as-of", "2025-12-31"]
PLAN = ["--by", "component", "--horizon", "91", "--periods", "6"]
DATES = ["units.csv", "--start", "installed", "--end", "removed", *AS_OF]
UNITS = [*DATES, "--failed", "failed", *PLAN]


@pytest.fixture(scope="module")
def units():
    fleet = pln.datasets.load("fleet").query("component in ['battery', 'brake pads']")
    return fleet[["truck", "component", "installed", "removed", "failed"]].astype(
        {"component": str}
    )


@pytest.fixture(scope="module")
def record(units):
    return units.lognorm.backtest(
        "installed",
        "removed",
        failed="failed",
        by="component",
        horizon=91,
        periods=6,
        as_of=AS_OF[1],
    )


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch, units):
    monkeypatch.chdir(tmp_path)
    units.to_csv("units.csv", index=False)


def shown(capsys, *arguments):
    assert main(["backtest", *arguments, "--format", "json"]) == 0, capsys.readouterr().err
    return pd.DataFrame(json.loads(capsys.readouterr().out))


@pytest.mark.parametrize(
    ("flags", "ask"),
    [
        ("", lambda record: record.summary()),
        ("--show table --horizon 13W", lambda record: record.table),
        ("--show forecast --total", lambda record: record.forecast(total=True)),
        ("--show spares --service-level 0.7", lambda record: record.spares(0.7)),
        ("--show alerts --fdr 0.99", lambda record: record.alerts(0.99)),
    ],
)
def test_it_shows_what_the_library_does(flags, ask, record, capsys):
    expected, table = ask(record).select_dtypes("number"), shown(capsys, *UNITS, *flags.split())
    found = table.reindex(columns=expected.columns).to_numpy(float)
    np.testing.assert_allclose(found, expected.to_numpy(float))


def test_codes_counts_the_model_and_the_plot(units, record, capsys):
    units.assign(why=np.where(units["failed"], "worn", "sold"), n=2).to_csv(
        "units.csv", index=False
    )
    status = ["--failed", "why", "--failed-values", "worn", "--count", "n"]
    model = ["--method", "rrx", "--confidence", "none"]
    table = shown(capsys, *DATES, *PLAN, *status, *model, "--show", "table", "--plot", "r.svg")
    assert table["came"].tolist() == (2 * record.table["came"]).tolist()
    assert "battery" in Path("r.svg").read_text()


@pytest.mark.parametrize("unit", [[], ["--unit", "h"]])
def test_a_log_gives_the_record_of_the_lives_that_it_implies(unit, capsys):
    rng = np.random.default_rng(0)
    days = np.ceil(rng.lognormal(6, 0.5, (60, 30))).cumsum(axis=1)
    first = pd.Timestamp("2020-01-01")
    lives = pd.DataFrame(
        {
            "truck": np.arange(60).repeat(29),
            "installed": first + pd.to_timedelta(days[:, :-1].ravel(), unit="D"),
            "removed": first + pd.to_timedelta(days[:, 1:].ravel(), unit="D"),
        }
    ).query("installed < '2025-12-31'")
    lives.assign(removed=lives["removed"].where(lives["removed"] < AS_OF[1])).to_csv("units.csv")
    lives[["truck", "installed"]].to_csv("log.csv", index=False)
    ask = ["--horizon", "91", "--show", "table", *unit]
    from_log = shown(capsys, "log.csv", "--when", "installed", "--asset", "truck", *AS_OF, *ask)
    pd.testing.assert_frame_equal(from_log, shown(capsys, *DATES, *ask))


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--fdr 0.1", "--fdr"),
        ("--show forecast --service-level 0.9", "--service-level"),
        ("--show alerts --total", "--total"),
        ("--show spares --confidence 0.8", "--confidence"),
        ("--use volts=3", "--use"),
        ("--prefix x", "--prefix"),
        ("--time truck", "--time"),
        ("--horizon soon", "--horizon"),
        ("--periods -1", "--periods"),
        ("--show alerts --fdr 2", "--fdr"),
        ("--method rrx", "--confidence none"),
    ],
)
def test_no_flag_is_ignored_and_errors_name_flags(flags, named, capsys):
    assert main(["backtest", *UNITS, *flags.split()]) == 1
    assert named in capsys.readouterr().err.splitlines()[-1]


def test_a_forecast_from_a_misfit_points_to_commands(capsys):
    rng = np.random.default_rng(0)
    lives = np.minimum(rng.lognormal(7, 0.3, 1000), rng.lognormal(11, 3, 1000))
    pd.DataFrame({"age": lives.clip(max=1200), "failed": lives < 1200}).to_csv("mixed.csv")
    assert main(["forecast", "mixed.csv", "--horizon", "30", "--service-level", "0.9"]) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert "the compare command" in warning
    assert "the backtest command" in warning
