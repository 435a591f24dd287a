"""The slow, obvious likelihood, written apart from the package, and simulated data to try it on."""

import numpy as np
import pandas as pd
from scipy import special, stats


def tails(dist):
    """Log density, log survival and log cdf of the standard variable."""
    if dist == "lognormal":
        return stats.norm.logpdf, lambda z: special.log_ndtr(-z), special.log_ndtr
    return (
        lambda z: z - np.exp(z),
        lambda z: -np.exp(z),
        lambda z: np.where(z < -40, z, np.log(-np.expm1(-np.exp(z)))),
    )


@np.errstate(all="ignore")
def loglik(rows, mu, sigma, dist="lognormal"):
    """Of a frame with the standard columns, at each (mu, sigma). `mu` may have a column per row."""
    density, survival, cdf = tails(dist)
    lower, upper = rows["lower"].to_numpy(float), rows["upper"].fillna(np.inf).to_numpy(float)
    entry, count = np.asarray(rows.get("entry", 0.0)), np.asarray(rows.get("count", 1))
    mu, sigma = np.asarray(mu, float), np.asarray(sigma, float)[..., None]
    mu = mu if mu.ndim == sigma.ndim else mu[..., None]
    zl, zu, ze = ((np.log(t) - mu) / sigma for t in (np.maximum(lower, entry), upper, entry))
    between = np.where(
        zu < 0,
        cdf(zu) + np.log1p(-np.exp(cdf(zl) - cdf(zu))),
        survival(zl) + np.log(-np.expm1(survival(zu) - survival(zl))),
    )
    each = np.where(lower == upper, density(zl) - np.log(sigma * lower), between)
    each = np.where(upper == np.inf, survival(zl), each) - survival(ze)
    if dist != "lognormal":  # in hazards, since exp(z) can dwarf what is left after subtracting
        used, last = np.exp(zl) * -np.expm1(ze - zl), np.exp(zu) * -np.expm1(zl - zu)
        ending = np.where(lower == upper, zl - np.log(sigma * lower), np.log(-np.expm1(-last)))
        each = np.where(entry > 0, np.where(upper == np.inf, 0, ending) - used, each)
    return np.nan_to_num((count * each).sum(axis=-1), nan=-np.inf, neginf=-np.inf)


def golden_max(function, low, high, steps=70):
    """Where a function with one peak is highest, for arrays of brackets."""
    for _ in range(steps):
        left, right = high - 0.618 * (high - low), low + 0.618 * (high - low)
        at_left, at_right = function(np.array([left, right]))
        rising = at_left <= at_right
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return (low + high) / 2


def profile(rows, sigmas, dist="lognormal"):
    """The highest log-likelihood at each sigma, by brute force."""
    times = rows[["lower", "upper"]].to_numpy(float)
    centre = np.log(times[(times > 0) & (times < np.inf)].max())
    # Further out, a conditional probability is the difference of two huge logs.
    reach = np.arcsinh(1e4)

    def at(u):
        return loglik(rows, centre + sigmas * np.sinh(u), sigmas + 0 * u, dist)

    late = "entry" in rows and rows["entry"].any()
    low = np.full(len(sigmas), -reach if late else -12.0)
    if dist != "lognormal":
        first = np.log(times[(times > 0) & (times < np.inf)].min())
        low = -np.arcsinh(17 + (centre - first) / sigmas)
    return at(golden_max(at, low, np.full(len(sigmas), 8.0), steps=55))


def tiny_groups(groups, seed, late=True, spreads=(1e-3, 8), scales=(1e-9, 1e12)):
    """Groups of 1 to 7 rows with every kind of censoring, ties, counts and, if `late`, entries."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(groups), rng.integers(1, 8, groups))
    n = len(g)
    scale, spread = (np.exp(rng.uniform(*np.log(ends), groups))[g] for ends in (scales, spreads))
    tied = (rng.random(groups) < 0.3)[g]
    z, gap, before = rng.normal(size=n), rng.exponential(size=n), rng.exponential(0.7, size=n)
    z, gap, before = (np.where(tied, np.ceil(v), v) for v in (z, gap, before))
    shares = rng.dirichlet([0.5] * 4, groups).cumsum(axis=1)[g]
    kind = (rng.random(n)[:, None] > shares).sum(axis=1)  # exact, survivor, failed by, interval
    t, later, earlier = (scale * np.exp(spread * v) for v in (z, z + gap, z - before))
    enters = late & (rng.random(n) < rng.choice([0, 0.5, 1], groups)[g])
    return pd.DataFrame(
        {
            "g": g,
            "lower": np.where(kind == 2, 0, t),
            "upper": np.select([kind == 1, kind == 3], [np.inf, later], t),
            "entry": np.where(enters, earlier, 0),
            "count": np.where(rng.random(n) < 0.2, rng.integers(1, 40, n), 1),
            "spread": spread,
        }
    )
