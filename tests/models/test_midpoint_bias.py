import warnings

import pytest

import pandas_lognormal as pln

from stress_plans import inspected_modes

TOO_WIDE = "too far apart for 2 failure modes"


@pytest.mark.parametrize("options", [{}, {"dist": "weibull"}, {"stress": pln.LogLinear("load")}])
def test_one_inspection_for_each_unit_is_too_few(options):
    frame = inspected_modes(1000, None).assign(load=lambda rows: rows.index % 2)
    with pytest.warns(pln.FitWarning, match=TOO_WIDE + r" \(0, 1\).*without failure_mode="):
        frame.lognorm.fit(failure_mode="mode", **options)


@pytest.mark.parametrize("gap", [0.25, 0.05])
def test_close_inspections_are_unbiased_and_pass_in_silence(gap):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = inspected_modes(200, gap, groups=30).lognorm.fit(by="g", failure_mode="mode")
    assert fit.sigma.mean() == pytest.approx(0.5, abs=0.02)


def test_dask_warns_too():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("pandas_lognormal.dask")
    frame = dd.from_pandas(inspected_modes(1000, None), npartitions=2)
    with pytest.warns(pln.FitWarning, match=TOO_WIDE):
        frame.lognorm.fit(by="g", failure_mode="mode")
