"""Redraw every plot in the manual. Run `python docs/draw.py`."""

import warnings
from pathlib import Path

import matplotlib
import numpy as np

import pandas_lognormal as pln

IMAGES = Path(__file__).parent / "images"


def plots():
    fleet = pln.datasets.load("fleet").lognorm.fit("hours", failed="failed", by="component")
    parts = ["brake pads", "hydraulic hose", "turbocharger"]
    yield "lives", fleet.plot.lives()
    yield "probability", fleet.plot.probability(groups=parts)
    yield "reliability", fleet.plot.reliability(groups=parts)
    yield "hazard", fleet.plot.hazard(groups=parts)

    heat = pln.Arrhenius("celsius", "C")
    motors = pln.datasets.load("motor_insulation").lognorm.fit(
        "hours", failed="failed", stress=heat
    )
    yield "arrhenius", motors.at({"celsius": 130}).plot.stress()
    yield "levels", motors.at({"celsius": 130}).plot.probability()
    coupons = pln.datasets.load("fatigue_coupons")
    yield (
        "s-n",
        coupons.lognorm.fit(
            "cycles", failed="failed", stress=pln.InversePower("mpa")
        ).plot.stress(),
    )
    shown = ["alternator", "battery", "fan belt", "hydraulic hose", "starter motor"]
    units = pln.datasets.load("fleet")[lambda table: table["component"].isin(shown)]
    plan = {"by": "component", "as_of": "2025-12-31", "horizon": 91, "periods": 10}
    record = units.lognorm.backtest("installed", "removed", **plan, dist="exponential")
    yield "record", record.plot(["battery", "fan belt"])


if __name__ == "__main__":
    matplotlib.use("Agg")
    warnings.simplefilter("ignore", pln.FitWarning)
    for name, axes in plots():
        np.ravel(axes)[0].figure.savefig(IMAGES / f"{name}.png", dpi=110)
