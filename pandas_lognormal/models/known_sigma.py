"""Each group's mu, with a sigma that the user gives. An exponential's is always 1."""

from __future__ import annotations

from pandas_lognormal.models.options import Options
from pandas_lognormal.models.plain import Plain
from pandas_lognormal.numerics.arrays import Floats, Ints


class KnownSigma(Plain):
    option = "a known spread"
    conflicts = {"ddof=1": "only an estimated sigma can be corrected"}

    @staticmethod
    def is_asked_for(options: Options) -> bool:
        return options.spread == "known"

    def zero_failure_sigma(self, groups: Ints) -> Floats | None:
        assert self.estimates.known_sigma is not None
        return self.estimates.known_sigma[groups]
