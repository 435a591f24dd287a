"""The zero-failure demonstration: what surviving units prove when sigma is given."""

from __future__ import annotations

import numpy as np

from pandas_lognormal.distributions.families import Family
from pandas_lognormal.estimation.existence import Extent
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.roots import find_roots


def least_mu(sample: Sample, family: Family, sigma: Floats, tail: float) -> Floats:
    """The mu at which the chance that every unit survived is `tail`.

    A likelihood-ratio cut-off would overstate the confidence, since the maximum is at infinity.
    """

    def block(groups: slice) -> Floats:
        part = sample.block(groups)
        extent = Extent.of(part)
        likelihood = Likelihood.of(part, family, extent.scaling(sigma[groups]))

        def excess(a: Floats, which: Ints) -> tuple[Floats, Floats]:
            value, gradient, _ = likelihood.take(which)(np.array([a, np.ones_like(a)]))
            return np.log(np.log(tail) / np.minimum(value, -1e-300)), -gradient[0] / value

        exposed = extent.last_working > 0
        a = find_roots(excess, np.where(exposed, 0, np.nan), low=-1e6)
        return np.where(
            exposed, likelihood.scaling.parameters(np.array([a, 1 + 0 * a]))[0], -np.inf
        )

    return by_blocks(block, sample.segments.sizes)
