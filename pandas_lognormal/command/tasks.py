"""What each subcommand does."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pandas_lognormal.command import figures, inputs, output
from pandas_lognormal.command.inputs import given
from pandas_lognormal.command.progress import Progress
from pandas_lognormal.results.fit import Fit
from pandas_lognormal.results.reading import read_fit

_MODEL = ["dist", "method", "ddof", "threshold", "sigma", "shape", "shrink"]


def run(args: Namespace, progress: Progress) -> None:
    form = output.choose_format(
        args.out, args.format, "csv" if args.command == "augment" else "table"
    )
    _protect_inputs(args)
    progress.stage = "reading"
    saved = read_fit(args.fit) if given(args, "fit") else None
    frame = _read(args, saved)
    progress.stage = f"working on {len(frame):,} rows"
    frame, data = inputs.lives(frame, args)
    result = _TASKS[args.command](frame, data, saved, args)
    progress.stage = "writing"
    if args.out is None:
        progress.close()
    output.write(result, args.out, form)


def _fit(frame: pd.DataFrame, data: dict[str, Any], _: None, args: Namespace) -> pd.DataFrame:
    whole = frame.lognorm.fit(**data, **_model(frame, args))
    fit = inputs.at_use(whole, args)
    summary = fit.summary()
    if fit is not whole:  # the coefficients, then the lives in use
        summary = whole.params.join(summary.drop(columns=whole.params.columns, errors="ignore"))
    if args.confidence is not None:
        bounds = fit.interval("quantile", 0.10, confidence=args.confidence)
        summary = summary.join(bounds.drop(columns="estimate").add_prefix("b10_"))
    if args.plot:
        kind = args.plot_kind or "probability"
        figures.save(args.plot, lambda: figures.of_fit(fit, kind, args.confidence))
    else:
        inputs.refuse(args, ["plot_kind"], "without --plot")
    if args.save:
        fit.to_parquet(args.save)
    return _with_keys(summary)


def _augment(
    frame: pd.DataFrame, data: dict[str, Any], saved: Fit | None, args: Namespace
) -> pd.DataFrame:
    request = given(args, "life", "confidence", "prefix")
    if args.mission is not None:
        request["mission"] = inputs.resolve(frame, args.mission, "mission", args)
    if saved is None and args.use is None:
        return frame.lognorm.augment(**data, **_model(frame, args), **request)
    if saved is not None and (args.time is not None or "time" not in data):
        inputs.refuse(args, ["failed", "censored", "count"], "with a saved fit")
    fit = frame.lognorm.fit(**data, **_model(frame, args)) if saved is None else saved
    return inputs.at_use(fit, args).augment(frame, data.get("time"), **request)


def _forecast(
    frame: pd.DataFrame, data: dict[str, Any], saved: Fit | None, args: Namespace
) -> pd.DataFrame:
    fit = inputs.at_use(
        frame.lognorm.fit(**data, **_model(frame, args)) if saved is None else saved, args
    )
    horizons = [inputs.resolve(frame, word, "horizon", args) for word in args.horizon]
    horizon = horizons[0] if len(horizons) == 1 else horizons
    options: dict[str, Any] = {
        role: data[role] for role in ("time", "failed", "censored", "count") if role in data
    }
    options |= given(args, "total")
    table = fit.forecast(
        frame, horizon, confidence=args.confidence, renewal=args.renewal, **options
    )
    if args.service_level is not None:
        spares = fit.spares(frame, horizon, args.service_level, **options)
        if not args.renewal:  # a stock always covers renewals, so show what it is set against
            table["with_renewals"] = spares["expected"]
        table["stock"] = spares["stock"]
    return _with_keys(table)


def _model(frame: pd.DataFrame, args: Namespace) -> dict[str, Any]:
    return given(args, *_MODEL) | inputs.stresses(frame, args)


def _compare(frame: pd.DataFrame, data: dict[str, Any], _: None, args: Namespace) -> pd.DataFrame:
    table = frame.lognorm.compare(**data)
    if args.plot:
        figures.save(args.plot, lambda: figures.of_comparison(frame, data))
    return _with_keys(table)


_TASKS: dict[str, Any] = {
    "fit": _fit,
    "augment": _augment,
    "compare": _compare,
    "forecast": _forecast,
}


def _read(args: Namespace, saved: Fit | None) -> pd.DataFrame:
    keys, text_keys = [*(args.by or []), *(args.asset or [])], []
    if saved is not None:
        unused = [
            *_MODEL,
            *inputs.STRESSES,
            "by",
            "errors",
            "failure_mode",
            "lower",
            "upper",
            "entry",
        ]
        inputs.refuse(args, unused, "with a saved fit")
        inputs.require_unit(args, saved.unit)
        groups = saved._fitted.layout.whole[0]
        text_keys = [
            key.source
            for k, key in enumerate(groups.keys)
            if isinstance(key.source, str)
            and pd.api.types.infer_dtype(groups.index.get_level_values(k).astype(object))
            == "string"
        ]
    return inputs.read(args, keys, text_keys)


def _with_keys(table: pd.DataFrame) -> pd.DataFrame:
    """The index as columns. A key named like a result's column gets `by_` before its name."""
    names = [f"by_{name}" if name in table else name for name in table.index.names]
    return table.rename_axis(names).reset_index(drop=names == [None])


def _protect_inputs(args: Namespace) -> None:
    sources: list[Any] = [*given(args, "fit").values()]
    with suppress(OSError, ValueError):  # standard input may be no file at all
        sources.append(sys.stdin.fileno() if args.file == "-" else args.file)
    targets: list[Path] = list(given(args, "out", "save", "plot").values())
    if len({target.resolve() for target in targets}) < len(targets):
        raise ValueError("Two outputs name the same file. Give each its own.")
    for target in targets:
        if target.is_file() and any(os.path.samestat(target.stat(), os.stat(s)) for s in sources):
            raise ValueError(
                f"{str(target)!r} is an input, and is never overwritten. Choose another."
            )
