"""The chance that at least k of many unlike parts work, in time nearly linear in the parts."""

from __future__ import annotations

import numpy as np
from scipy import fft, special

from pandas_lognormal.numerics.arrays import Floats

_NEGLIGIBLE = -2000.0  # the log of a chance that no length of life can make up for


def at_least(needed: int, up: Floats, down: Floats) -> tuple[Floats, Floats]:
    """The logs of the chances that so many work, and that fewer do.

    `up` and `down` are the same for each part, shaped (parts, ages). A transform loses small
    chances in rounding, so the odds of all parts are first tilted until `needed` is a likely count.
    """
    up, down = np.maximum(up, _NEGLIGIBLE), np.maximum(down, _NEGLIGIBLE)
    odds = up - down
    tilt = _tilt(odds, needed)
    chances = _counts(special.expit(odds + tilt))
    beyond = np.arange(len(chances))[:, None] - (needed - 0.5)
    # The tilt leans towards the less likely side, which is the one to add up.
    weights = np.where((beyond > 0) == (tilt > 0), -np.abs(tilt * beyond), -np.inf)
    scale = np.logaddexp(down, up + tilt).sum(axis=0) - tilt * (needed - 0.5)
    rare = np.minimum(scale + special.logsumexp(weights + np.log(chances), axis=0), 0)
    common = np.log1p(-np.exp(rare))
    return np.where(tilt > 0, rare, common), np.where(tilt > 0, common, rare)


def _tilt(odds: Floats, needed: int) -> Floats:
    """What to add to the log odds for about `needed` - 1/2 parts to work on average."""
    tilt, step = -np.partition(odds, -needed, axis=0)[-needed], np.log(2 * len(odds))
    while (step := step / 2) > 1 / np.sqrt(len(odds)) / 4:
        tilt -= step * np.sign(special.expit(odds + tilt).sum(axis=0) - (needed - 0.5))
    return tilt


def _counts(working: Floats) -> Floats:
    """The chance of each number working: the parts' polynomials, multiplied in pairs."""
    terms = np.stack([1 - working, working], axis=1)
    while len(terms) > 1:
        if len(terms) % 2:
            terms = np.concatenate([terms, np.zeros_like(terms[:1])])
            terms[-1, 0] = 1
        length = 2 * terms.shape[1] - 1
        padded = fft.next_fast_len(length, real=True)
        waves = fft.rfft(terms, padded, axis=1)
        terms = fft.irfft(waves[::2] * waves[1::2], padded, axis=1)[:, :length]
    return np.maximum(terms[0, : len(working) + 1], 0)
