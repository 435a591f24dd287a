"""Simulated life tests with known truth (mu 0, sigma 1), for the tests and the coverage study."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

TRUTH = {"lognormal": stats.lognorm(1), "weibull": stats.weibull_min(1)}
SHARES = np.array([0.01, 0.10, 0.50])


def _censored(lives, ages, **more):
    return {
        "lower": np.minimum(lives, ages),
        "upper": np.where(lives <= ages, lives, np.inf),
        **more,
    }


def stopped(n, r):
    def plan(draw, truth):
        lives = np.sort(draw(n))
        return _censored(lives, lives[:, [r - 1]])

    return plan


def fixed_time(n, expected):
    return lambda draw, truth: _censored(draw(n), truth.ppf(expected / n))


def staggered(n, expected):
    def plan(draw, truth):
        steps = np.arange(1, n + 1) / n
        oldest = optimize.brentq(lambda t: truth.cdf(t * steps).sum() - expected, 1e-3, 50)
        return _censored(draw(n), oldest * steps)

    return plan


def inspected(n, expected, inspections):
    def plan(draw, truth):
        gap = truth.ppf(expected / n) / inspections
        passed = np.minimum(draw(n) // gap, inspections)
        return {
            "lower": passed * gap,
            "upper": np.where(passed < inspections, (passed + 1) * gap, np.inf),
        }

    return plan


def entering_late(n, watched):
    def plan(draw, truth):
        entry = truth.ppf(np.linspace(0, 0.5, n))
        return _censored(
            truth.isf(truth.sf(entry) * truth.sf(draw(n))), entry + watched, entry=entry
        )

    return plan


PLANS = {
    "5 units, all failed": stopped(5, 5),
    "30 units, stopped at the 5th failure": stopped(30, 5),
    "50 units, fixed time, 5 failures expected": fixed_time(50, 5),
    "200 units, fixed time, 10 expected": fixed_time(200, 10),
    "60 units, staggered ages, 7 expected": staggered(60, 7),
    "50 units, 4 inspections, 10 expected": inspected(50, 10, 4),
    "40 units entering late, about 9 expected": entering_late(40, 0.3),
}


CHECKED = {
    "20 units, all failed": stopped(20, 20),
    "30 units, stopped at the 10th failure": stopped(30, 10),
    "50 units, fixed time": fixed_time(50, 15),
    "60 units, staggered ages": staggered(60, 20),
    "50 units, 6 inspections": inspected(50, 30, 6),
    "40 units entering late": entering_late(40, 1.0),
}


def scattered(n, lag):
    return lambda draw, truth: _censored(draw(n), draw(n) * np.exp(-lag))


def few_old(n, expected, old):
    def plan(draw, truth):
        shares = np.where(np.arange(n) < old, 0.9, expected / n)
        return _censored(draw(n), truth.ppf(shares))

    return plan


def inspected_in_cohorts(n, entries):
    """Every 0.25 from its entry, each unit having two, four or six inspections."""

    def plan(draw, truth):
        entry, visits = np.resize(entries, n), np.resize([2, 4, 6], n)
        life = truth.isf(truth.sf(entry) * truth.sf(draw(n)))
        passed = np.minimum((life - entry) // 0.25, visits)
        lower = entry + passed * 0.25
        upper = np.where(passed < visits, lower + 0.25, np.inf)
        return {"lower": lower, "upper": upper, "entry": entry}

    return plan


def inspected_once(n, ages):
    def plan(draw, truth):
        age = np.resize(ages, n)
        failed = draw(n) <= age
        return {"lower": np.where(failed, 0, age), "upper": np.where(failed, age, np.inf)}

    return plan


#: With failures enough for the test of fit to simulate counts.
MANY_FAILURES = {
    "20 units, all failed": stopped(20, 20),
    "60 units, stopped at the 20th failure": stopped(60, 20),
    "300 units, fixed time, 30 expected": fixed_time(300, 30),
    "100 units, scattered ages": scattered(100, 0.74),
    "80 units, staggered ages, 30 expected": staggered(80, 30),
    "400 young units and 3 old": few_old(400, 30, 3),
    "200 units entering late": entering_late(200, 1.5),
    "300 units, 2 to 6 inspections": inspected_in_cohorts(300, [0.0]),
    "400 units, inspected in two cohorts": inspected_in_cohorts(400, [0, 0.5]),
    "150 units, each inspected once": inspected_once(150, [0.2, 0.5, 1, 1.5, 3]),
}


def counted(frame):
    """Like rows as one, with their count."""
    return frame.value_counts(sort=False).reset_index()


def picked(dist, samples):
    """How often `compare` marks the true distribution, on complete samples of 100."""
    rng = np.random.default_rng(0)
    ages = (
        rng.lognormal(0, 0.6, samples * 100)
        if dist == "lognormal"
        else rng.weibull(2, samples * 100)
    )
    table = pd.DataFrame({"age": ages, "g": np.arange(len(ages)) // 100}).lognorm.compare(by="g")
    return table["best"].xs(dist, level="dist").mean()


def simulate(plan, samples, dist="lognormal", seed=0):
    rng = np.random.default_rng(seed)
    columns = plan(lambda n: TRUTH[dist].rvs((samples, n), random_state=rng), TRUTH[dist])
    columns["g"] = np.arange(samples)[:, None]
    arrays = np.broadcast_arrays(*columns.values())
    return pd.DataFrame({name: array.ravel() for name, array in zip(columns, arrays, strict=True)})


def coverage(fit, dist="lognormal", method="auto", fewest=2):
    """How often one-sided 95 % bounds hold, by side and for B1, B10 and the median."""
    counted = ((fit.params["failures"] >= fewest) & (fit.params["status"] == "ok")).to_numpy()
    bounds = fit.interval("quantile", SHARES, confidence=0.90, method=method)
    lower, upper = (bounds[side].to_numpy().reshape(-1, 3)[counted] for side in ("lower", "upper"))
    truth = TRUTH[dist].ppf(SHARES)
    return np.array([(lower <= truth).mean(axis=0), (upper >= truth).mean(axis=0)])


def sparse_fleet(groups, seed):
    """Groups of 20 that differ in mu and sigma, two in five of them with under 2 failures."""
    rng = np.random.default_rng(seed)
    mu, sigma = rng.normal(8, 0.5, groups), 0.7 * rng.lognormal(0, 0.25, groups)
    g = np.repeat(np.arange(groups), 20)
    life, age = rng.lognormal(mu[g], sigma[g]), rng.uniform(100, 2200, len(g))
    return pd.DataFrame({"g": g, "age": np.minimum(life, age), "failed": life < age}), mu, sigma


def pooled(groups, seed):
    """Each group's error in log B10, and whether its 90 % interval holds the truth."""
    frame, mu, sigma = sparse_fleet(groups, seed)
    if frame.groupby("g")["failed"].any().sum() < 4:
        return np.empty((2, 0))
    bounds = frame.lognorm.fit(by="g", shrink=True).interval("reliable_life", 0.9, confidence=0.9)
    truth = np.exp(mu + sigma * stats.norm.ppf(0.1))
    hits = (bounds["lower"] <= truth) & (truth <= bounds["upper"])
    return np.array([np.log(bounds["estimate"] / truth), hits])


def forecasts(samples, n=300, seed=0):
    """Standard lognormal lives at ages from 0.01 to 0.30, forecast 0.25 ahead, and what came."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(samples), n)
    life, age = rng.lognormal(size=len(g)), rng.uniform(0.01, 0.30, len(g))
    frame = pd.DataFrame({"g": g, "age": np.minimum(life, age), "failed": life <= age})
    fit = frame.lognorm.fit(by="g")
    came = np.bincount(g, (life > age) & (life <= age + 0.25))
    demand, clock = came.copy(), np.where(life > age, life - age, np.inf)
    while (clock := clock + rng.lognormal(size=len(g))).min() <= 0.25:
        demand += np.bincount(g, clock <= 0.25)
    table = fit.forecast(frame, 0.25).join(fit.spares(frame, 0.25)["stock"])
    held = (table["lower"] <= came) & (came <= table["upper"])
    table = table.assign(seen=fit.params["failures"], held=held, covered=demand <= table["stock"])
    return table[table["status"] == "ok"]


def totals(groups, n, seed, **options):
    """As `forecasts`, for groups that differ: the total's row, and what came in those groups."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(groups), n)
    mu, sigma = rng.normal(0, 0.3, groups), rng.lognormal(0, 0.2 * ("sigma" not in options), groups)
    life = rng.lognormal(mu[g], sigma[g])
    age = rng.uniform(0.01, 0.30, len(g))
    frame = pd.DataFrame({"g": g, "age": np.minimum(life, age), "failed": life <= age})
    fit = frame.lognorm.fit(by="g", **options)
    came = np.bincount(g, (life > age) & (life <= age + 0.25))[fit.mu.notna()].sum()
    return fit.forecast(frame, 0.25, total=True).assign(came=came)
