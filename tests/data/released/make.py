"""Store the first release's fits, pickles, signatures, flags and answers in this folder.

Run it with that release's code and the lowest supported libraries, whose pickles all later ones
can open. The files are evidence: never make them again with newer code.

    git worktree add ../released b2d84ba
    PYTHONPATH=../released:tests .venv-lowest/bin/python tests/data/released/make.py
"""

import inspect
import json
import os
import pickle
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_lognormal as pln

import released

COMMIT = "b2d84ba"


def simulated_units():
    rng, k = np.random.default_rng(1), np.arange(96)
    celsius, volts = np.array([40, 60, 80])[k % 3], np.array([10, 20])[k // 3 % 2]
    life = 300 + rng.lognormal(7.2 + 0.3 * (k >= 48) - 0.01 * celsius - 0.02 * volts, 0.7)
    watched = rng.uniform(700, 2500, len(k))
    hours, failed = np.minimum(life, watched).round(1), life < watched
    built = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, len(k)), unit="D")
    columns = {
        "part": np.where(k < 48, "fan", "pump"),
        "line": k // 12 % 4,
        "hours": hours,
        "failed": failed,
        "mode": np.where(failed, rng.choice(["seal", "wear"], len(k)), None),
        "celsius": celsius,
        "volts": volts,
        "passed": hours // 250 * 250,
        "found": np.where(failed, hours // 250 * 250 + 250, np.nan),
        "since": 100 * (k % 4),
        "units": 1 + k % 5,
        "built": built,
        "removed": (built + pd.to_timedelta(hours // 8, unit="D")).where(failed),
    }
    return pd.DataFrame(columns)


def answered(fit, questions):
    """The answers to the questions that this fit does not refuse."""
    answers = {}
    for name, ask in questions.items():
        try:
            answers[name] = ask(fit)
        except (ValueError, AttributeError, StopIteration):
            continue
    return answers


def store_fit(kind):
    fit, (values, columns) = released.fit(kind), released.questions(kind)
    if kind == "cached":
        answered(fit, values | columns)
    Path(f"{kind}.pickle").write_bytes(pickle.dumps(fit))
    fit.to_parquet(f"{kind}.parquet")
    opened = pln.read_fit(f"{kind}.parquet")
    return {
        "values": {name: released.plain(a) for name, a in answered(fit, values).items()},
        "columns": {name: list(table) for name, table in answered(fit, columns).items()},
        "without data": list(answered(opened, values | columns)),
    }


def signatures(title, owner):
    names = ["main"] if title == "cli" else [name for name in dir(owner) if name[0] != "_"]
    made_for_users = (pln.Fit, pln.FitWarning, pln.LifeDataError)
    found = {}
    for name in names:
        thing = getattr(type(owner), name, None)
        thing = None if isinstance(thing, property) else getattr(owner, name)
        is_called = callable(thing) and thing not in made_for_users
        found[name] = released.parameters(thing) if is_called else None
    return found


def keywords(owners):
    """For each method that takes **options, the arguments that it accepts, with their defaults."""
    defaults = {
        name: parameter.default
        for method in (owners["DataFrame.lognorm"].fit, owners["Fit"].augment)
        for name, parameter in inspect.signature(method).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    found = {}
    for title in ("DataFrame.lognorm", "Series.lognorm", "dask.lognorm"):
        for name, parameters in signatures(title, owners[title]).items():
            if parameters[-1][1] == "VAR_KEYWORD":
                found[f"{title}.{name}"] = {
                    keyword: default
                    for keyword, default in defaults.items()
                    if accepts(owners, title, name, {keyword: default})
                }
    return found


def accepts(*call):
    try:
        released.call(*call)
    except (TypeError, ValueError):
        return False
    return True


def flags():
    """For each task, a use of each flag and of each of its choices."""
    from pandas_lognormal.command.arguments import parser

    def uses(action):
        if action.nargs == 0:
            return [""]
        if action.choices:
            return action.choices
        return {"+": ["1", "1 2"], 2: ["1 C"]}.get(action.nargs, ["1"])

    return {
        task: [
            f"{flag} {words}".strip()
            for action in sub._actions
            for flag in action.option_strings
            for words in uses(action)
            if action.dest != "help"
        ]
        for task, sub in parser()._subparsers._group_actions[0].choices.items()
    }


def main():
    checkout = Path(pln.__file__).parent
    head = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)
    if not head.startswith(COMMIT):
        raise SystemExit(f"{checkout} is not a checkout of {COMMIT}.")
    warnings.simplefilter("ignore", pln.FitWarning)
    os.chdir(released.FOLDER)
    simulated_units().to_csv("units.csv", index=False)
    owners, objects = released.owners(), released.objects()
    for name, thing in objects.items():
        Path(f"object_{name}.pickle").write_bytes(pickle.dumps(thing))
    sections = {
        "fits": {kind: store_fit(kind) for kind in released.FITS},
        "objects": {name: released.describe(thing) for name, thing in objects.items()},
        "signatures": {title: signatures(title, owner) for title, owner in owners.items()},
        "keywords": keywords(owners),
        "flags": flags(),
        "commands": {line: released.plain(released.run(line)) for line in released.COMMANDS},
        "datasets": {
            name: {"rows": len(table), "columns": list(table)}
            for name in pln.datasets.catalog().index
            for table in [pln.datasets.load(name)]
        },
    }
    for section, entries in sections.items():
        lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
        Path(f"{section}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
