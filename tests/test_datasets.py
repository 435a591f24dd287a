import pytest

import pandas_lognormal as pln

from reference import quietly


def test_every_data_set_loads_and_credits_its_source():
    catalog = pln.datasets.catalog()
    assert len(catalog) == 11
    for name, entry in catalog.iterrows():
        assert len(pln.datasets.load(name)) == entry["rows"]
        assert entry["source"] and entry["units"]
    assert "Simulated" in catalog.loc["fleet", "source"]


def test_the_fleet_runs_from_well_observed_parts_down_to_none():
    with quietly():
        fit = pln.datasets.load("fleet").lognorm.fit("hours", failed="failed", by="component")
    assert {0, 1} < set(fit.params["failures"])
    # The simulation's truth for brake pads.
    assert (fit["brake pads"].median(), fit["brake pads"].sigma) == pytest.approx(
        (7500, 0.35), 0.05
    )


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'fleet'"):
        pln.datasets.load("flet")
