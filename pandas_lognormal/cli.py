"""The `pandas-lognormal` command."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pandas_lognormal.results.tables import readable


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="pandas-lognormal")
    parser.add_argument("command", choices=["fit", "augment"])
    parser.add_argument("file", type=Path, help="a Parquet or CSV file")
    parser.add_argument("--time", help="the column of ages")
    parser.add_argument("--failed", help="the column that says which units failed")
    parser.add_argument("--by", nargs="+", help="the columns to group by")
    parser.add_argument("--out", type=Path, help="a Parquet or CSV file to write")
    args = parser.parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
        try:
            _run(args)
        except (OSError, ValueError, TypeError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    return 0


def _run(args: argparse.Namespace) -> None:
    frame = (pd.read_parquet if args.file.suffix == ".parquet" else pd.read_csv)(args.file)
    result = getattr(frame.lognorm, args.command)(args.time, failed=args.failed, by=args.by)
    if args.command == "fit":
        result = result.summary().reset_index(drop=not args.by)
    if args.out is None and args.command == "fit":
        print(result.to_string(index=False, float_format=readable))
    elif args.out is not None and args.out.suffix == ".parquet":
        result.to_parquet(args.out)
    else:
        result.to_csv(args.out or sys.stdout, index=False)
