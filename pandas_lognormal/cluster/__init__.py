"""The parts of the Dask accessor. Only `pandas_lognormal.dask` imports them."""
