import io
import json
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import pandas_lognormal as pln
from pandas_lognormal.cli import main
from pandas_lognormal.command import progress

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


def run_json(capsys, *arguments):
    assert main([*arguments, "--format", "json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_standard_input_and_names_in_any_case(capsys, monkeypatch):
    shouted = Path("fans.csv").read_bytes().upper()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(shouted)))
    (row,) = run_json(capsys, "fit", "-", *FANS, "--dist", "weibull")
    assert row["shape"] == pytest.approx(TABLES["fans"]["weibull"]["shape"])
    assert row["hazard_peak"] == "Infinity"


def test_messages_speak_of_flags(capsys):
    assert main(["fit", "fans.csv", "--time", "huors"]) == 1
    assert "Did you mean 'hours'?" in capsys.readouterr().err
    assert main(["fit", "fans.csv", *FANS, "--threshold", "500"]) == 1
    assert "pass --errors drop" in capsys.readouterr().err


def test_dates_and_logs_become_ages(capsys):
    Path("d.csv").write_text("id,on,off\n1,01/02/2024,11/02/2024\n1,01/02/2024,\n")
    dates = ["--start", "on", "--as-of", "02/03/2024", "--dayfirst", "--dist", "exponential"]
    for form in (["--end", "off"], ["--when", "off", "--asset", "id"]):
        (row,) = run_json(capsys, "fit", "d.csv", *dates, *form)
        assert row["mean"] == pytest.approx(40 if "--end" in form else 30)


def test_a_fit_saved_tonight_scores_rows_tomorrow(capsys):
    Path("old.csv").write_text("part,age\n007,1\n007,4\n7,10\n7,40\n")
    Path("new.csv").write_text("part,age\n7,20\n")
    assert main(["fit", "old.csv", "--by", "part", "--save", "fit.parquet", "--out", "s.txt"]) == 0
    (row,) = run_json(capsys, "augment", "new.csv", "--fit", "fit.parquet")
    assert row["reliability"] == pytest.approx(0.5)
    assert main(["augment", "new.csv", "--fit", "fit.parquet", "--dist", "weibull"]) == 1


def test_formulas_stay_text_in_csv():
    Path("f.csv").write_text("age,=head,gain\n1,=1+1,-3\n2,@x,-4\n")
    assert main(["augment", "f.csv", "--out", "o.csv"]) == 0
    written = pd.read_csv("o.csv")
    assert (written["'=head"].tolist(), written["gain"].tolist()) == (["'=1+1", "'@x"], [-3, -4])


def test_the_input_is_never_overwritten():
    before = Path("fans.csv").read_bytes()
    Path("link.csv").symlink_to("fans.csv")
    for flag, target in [("--out", "./fans.csv"), ("--out", "link.csv"), ("--save", "fans.csv")]:
        assert main(["fit", "fans.csv", *FANS, flag, target]) == 1
    assert Path("fans.csv").read_bytes() == before


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    with progress.Progress(stream):
        deadline = time.monotonic() + (10 if terminal else 0.05)
        while not stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert ("starting" in stream.getvalue()) == terminal


def test_confidence_adds_bounds(capsys):
    pln.datasets.load("heaters").to_csv("heaters.csv", index=False)
    arguments = ["heaters.csv", "--time", "days", "--confidence", "0.95"]
    (row,) = run_json(capsys, "fit", *arguments)
    scored = run_json(capsys, "augment", *arguments)[0]
    expected = pytest.approx(TABLES["heaters"]["b10_exact_95"])
    assert [row["b10_lower"], row["b10_upper"]] == expected
    assert [scored["reliable_life_lower"], scored["reliable_life_upper"]] == expected


def test_compare_and_plots(capsys):
    rows = run_json(capsys, "compare", "fans.csv", *FANS, "--plot", "both.svg")
    assert [row["loglik"] for row in rows] == pytest.approx(
        [TABLES["fans"][r["dist"]]["loglik"] for r in rows]
    )
    assert main(["fit", "fans.csv", *FANS, "--plot", "fit.png", "--plot-kind", "hazard"]) == 0
    assert "Weibull" in Path("both.svg").read_text() and Path("fit.png").read_bytes()[1:4] == b"PNG"


def test_stresses_and_a_use_condition(capsys):
    pln.datasets.load("motor_insulation").to_csv("motors.csv", index=False)
    heat = ["--arrhenius", "celsius", "C", "--use", "celsius=130", "--save", "fit.parquet"]
    (row,) = run_json(capsys, "fit", "motors.csv", *FANS, *heat)
    scored = run_json(
        capsys, "augment", "motors.csv", "--fit", "fit.parquet", "--use", "celsius=130"
    )
    expected = TABLES["motor_insulation"]["arrhenius_all_rows_at_130"]
    assert (row["Ea"], row["b10"]) == pytest.approx((expected["coefficients"][1], expected["b10"]))
    assert scored[0]["reliable_life"] == pytest.approx(expected["b10"])


def test_forecast_from_the_file_or_from_a_saved_fit(capsys):
    fans = pln.datasets.load("fans")
    rate = TABLES["fans"]["exponential"]["rate"]
    model = [*FANS, "--dist", "exponential"]
    assert main(["fit", "fans.csv", *model, "--save", "fit.parquet", "--out", "s.txt"]) == 0
    asked = [
        "forecast",
        "fans.csv",
        "--horizon",
        "1000",
        "2000",
        "--renewal",
        "--service-level",
        "0.9",
    ]
    rows = run_json(capsys, *asked, *model)
    assert rows == run_json(capsys, *asked, "--fit", "fit.parquet")
    running = (~fans["failed"]).sum()
    assert [row["expected"] for row in rows] == pytest.approx(
        [running * rate * h for h in (1000, 2000)], 1e-4
    )


def test_a_saved_fit_keeps_its_use_condition_until_given_another(capsys):
    pln.datasets.load("motor_insulation").to_csv("motors.csv", index=False)
    heat = ["fit", "motors.csv", *FANS, "--arrhenius", "celsius", "C"]
    (row,) = run_json(capsys, *heat, "--use", "celsius=150", "--save", "fit.parquet")
    score = ["augment", "motors.csv", "--fit", "fit.parquet"]
    assert run_json(capsys, *score)[-1]["reliable_life"] == pytest.approx(row["b10"])
    b10 = TABLES["motor_insulation"]["arrhenius_all_rows_at_130"]["b10"]
    cooler = run_json(capsys, *score, "--use", "celsius=130")
    assert cooler[-1]["reliable_life"] == pytest.approx(b10)
    for flags, message in [
        (["--use", "celsius=1", "celsius=2"], "twice"),
        (["--confidence", "0.9"], "--use COLUMN=VALUE"),
    ]:
        assert main([*heat, *flags]) == 1 and message in capsys.readouterr().err


def test_confidence_reaches_the_plot_and_can_be_left_out_of_a_forecast(capsys):
    run_json(capsys, "fit", "fans.csv", *FANS, "--confidence", "0.99", "--plot", "fit.svg")
    assert "99% bounds" in Path("fit.svg").read_text()
    ask = ["forecast", "fans.csv", *FANS, "--horizon", "500"]
    assert "upper" not in run_json(capsys, *ask, "--method", "rrx", "--confidence", "none")[0]
    (row,) = run_json(capsys, *ask, "--service-level", "0.9")
    assert row["expected"] < row["with_renewals"] < row["stock"]
