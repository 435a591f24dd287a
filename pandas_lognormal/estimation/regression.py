"""Life under stress: mu is linear in the transformed stresses, and sigma is shared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pandas_lognormal.distributions.families import Family
from pandas_lognormal.estimation.estimates import Estimates, Status
from pandas_lognormal.estimation.existence import Extent
from pandas_lognormal.estimation.late_entry import maximise_with_entry
from pandas_lognormal.estimation.likelihood import Likelihood
from pandas_lognormal.estimation.mle import record, select, start_from_moments, start_given
from pandas_lognormal.estimation.newton import Peak, maximise
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.stress import Relationship, offset
from pandas_lognormal.numerics.arrays import Floats, Ints
from pandas_lognormal.numerics.blocks import by_blocks
from pandas_lognormal.numerics.matrices import determinant, inverse, sandwich, times

# Whether a maximum exists is a linear programme here, so we climb and then look. Where none does,
# the climb ends with b beyond any real data, or on a surface that is level in some direction.
_LARGEST_B = 1e7
_LARGEST_VARIANCE = 1e8  # of theta, in which ordinary variances are about 1
_LEAST_VOLUME = 1e-12  # the determinant of the stresses' correlations


def regress(
    sample: Sample,
    family: Family,
    stress: Sequence[Relationship],
    threshold: Floats,
    sigma: Floats | None,
) -> Estimates:
    def block(groups: slice) -> Estimates:
        known = None if sigma is None else sigma[groups]
        return regress_block(sample.block(groups), family, stress, threshold[groups], known)

    return by_blocks(block, sample.segments.sizes)._replace(known_sigma=sigma)


def seen_from(sample: Sample, stress: Sequence[Relationship], origin: Floats) -> Sample:
    """The sample with each group's x counted from `origin`, and any offset taken off its times."""
    assert sample.stress is not None
    base = sample.segments.spread(origin)
    fall = offset(stress, base) - offset(stress, sample.stress)
    timed = sample.stretched(np.exp(fall)) if fall.any() else sample
    return replace(timed, stress=np.subtract(sample.stress, base, out=base))


def moved(estimates: Estimates, step: Floats, rise: Floats) -> Estimates:
    """The same model with its mu taken `step` further along x, and raised by an offset."""
    change = np.eye(len(estimates.parameters))[..., None].repeat(step.shape[1], axis=-1)
    change[0, 1:-1] = step
    parameters = estimates.parameters.copy()
    parameters[0] = times(change, parameters)[0] + rise
    return estimates._replace(
        parameters=parameters, covariance=sandwich(change, estimates.covariance)
    )


def stress_reach(sample: Sample) -> Floats:
    """The range of each stress in each group."""
    assert sample.stress is not None
    return sample.segments.max(sample.stress) - sample.segments.min(sample.stress)


def regress_block(
    raw: Sample,
    family: Family,
    stress: Sequence[Relationship],
    threshold: Floats,
    sigma: Floats | None,
    terms: Ints | None = None,
) -> Estimates:
    """Given `terms`, each group fits only those, which are known to vary independently."""
    assert raw.stress is not None
    segments = raw.segments
    middle, reach = segments.sum(raw.stress) / segments.sizes, stress_reach(raw)
    sample = seen_from(raw.after(threshold), stress, middle)
    level = offset(stress, middle)
    if terms is None:
        assert sample.stress is not None
        scatter = segments.sum(sample.stress[:, None] * sample.stress)
        varied = determinant(scatter) > _LEAST_VOLUME * np.einsum("iig->ig", scatter).prod(axis=0)
    else:
        sample, varied = sample.with_terms(terms), np.array(True)
        middle, reach = (np.take_along_axis(part, terms, 0) for part in (middle, reach))
    estimates = Estimates.blank(sample, threshold)
    extent = Extent.of(sample)
    possible = extent.has_location() if sigma is not None else extent.has_spread()
    whole = Likelihood.of(sample, family, extent.scaling(sigma)._replace(reach=reach))

    late = sample.enters_late() & (sigma is None)
    free = len(reach) + (2 if sigma is None else 1)
    for is_late in (False, True):
        groups, likelihood = select(
            whole, possible & varied & (reach > 0).all(axis=0) & (late == is_late)
        )
        if not groups.size:
            continue
        if sigma is None:
            start = start_from_moments(likelihood, estimates.take(groups))
        else:
            start = start_given(likelihood, sigma[groups])
        start = np.insert(start, [1] * len(reach), 0, axis=0)
        if is_late:
            peak, exists = maximise_with_entry(likelihood, start)
        else:
            peak, exists = maximise(likelihood, start, free, most_steps=100), np.array(True)
        record(estimates, groups, likelihood, peak, free)
        estimates.withdraw(groups[~(exists & _is_peak(peak, free))], Status.not_identified)

    # The likelihood was that of times with the offset taken off.
    rise = offset(stress, raw.stress) - segments.spread(level)
    estimates.loglik[:] -= segments.sum(rise * raw.weights * raw.exact)
    return moved(estimates, -middle, -level)


def _is_peak(peak: Peak, free: int) -> Floats:
    b, variances = (
        peak.theta[-1],
        np.einsum("iig->ig", inverse(peak.surface.information[:free, :free])),
    )
    steep = (variances < _LARGEST_VARIANCE * np.maximum(b, 1) ** 2).all(axis=0)
    return (b > 1e-9) & (b < _LARGEST_B) & steep
