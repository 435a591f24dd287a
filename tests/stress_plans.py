"""Simulated accelerated tests and fleets with known truth, for the tests and the coverage study."""

import numpy as np
import pandas as pd

import pandas_lognormal as pln

SIGMA, SLOPE, USE = 0.5, -1.0, {"load": -1.0}


def accelerated(samples, each, end=np.inf, dist="lognormal", seed=0):
    """Fits of tests with `each` units at loads 0, 1 and 2, which stop at the age `end`."""
    rng = np.random.default_rng(seed)
    load = np.tile(np.repeat([0.0, 1, 2], each), samples)
    z = rng.normal(size=len(load)) if dist == "lognormal" else -rng.gumbel(size=len(load))
    life, g = np.exp(SLOPE * load + SIGMA * z), np.arange(len(load)) // (3 * each)
    frame = pd.DataFrame({"g": g, "load": load, "age": life.clip(max=end), "failed": life <= end})
    return frame.lognorm.fit(by="g", stress=pln.LogLinear("load"), dist=dist)


def coverage(fit, dist="lognormal", method="auto"):
    """How often one-sided 95 % bounds hold, by side, for B10 in use, the slope and the spread."""
    asked = {"confidence": 0.90, "method": method}
    z = -1.2815516 if dist == "lognormal" else np.log(-np.log(0.9))
    spread, value = ("sigma", SIGMA) if dist == "lognormal" else ("shape", 1 / SIGMA)
    cases = [
        (fit.at(USE).interval("quantile", 0.1, **asked), np.exp(SLOPE * USE["load"] + SIGMA * z)),
        (fit.interval("slope", **asked), SLOPE),
        (fit.interval(spread, **asked), value),
    ]
    ok = (fit.params["status"] == "ok").to_numpy()
    held = [[table["lower"] <= truth, table["upper"] >= truth] for table, truth in cases]
    return np.array(held)[..., ok].mean(axis=-1).T


def young_fleet(groups, units, spread, seed, oldest=0.8):
    """Groups whose mus have this spread about 0, watched to ages from 0.1 to `oldest`."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(groups), units)
    life = rng.lognormal(rng.normal(0, spread, groups)[g], SIGMA)
    age = rng.uniform(0.1, oldest, len(g))
    return pd.DataFrame({"g": g, "age": np.minimum(life, age), "failed": life <= age})


def inspected_modes(units, gap, mus=(0.0, 0.2), groups=1, seed=0, end=2.0, sigma=SIGMA):
    """Competing modes, inspected every `gap` until `end`; or with no gap, once before it."""
    rng = np.random.default_rng(seed)
    lives = rng.lognormal(mus, sigma, (units * groups, len(mus)))
    life = lives.min(axis=1)
    last = rng.uniform(0.1, end, len(life)) if gap is None else end
    passed = 0 * life if gap is None else life // gap * gap
    found = last if gap is None else passed + gap
    columns = {
        "lower": np.where(life <= last, passed, last),
        "upper": np.where(life <= last, found, np.inf),
    }
    return pd.DataFrame({"g": np.arange(len(life)) // units, **columns, "mode": lives.argmin(1)})
