"""A name under which version 0.1 pickled its stress fits. It is here only so that they load."""

from pandas_lognormal.results.fit import Fit as StressFit

__all__ = ["StressFit"]
