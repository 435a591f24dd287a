"""The `pandas-lognormal` command: every outcome is a result or one clear message."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Sequence

from pandas_lognormal.command import arguments, tasks
from pandas_lognormal.command.output import printable
from pandas_lognormal.command.progress import Progress


def main(argv: Sequence[str] | None = None) -> int:
    args = arguments.parser().parse_args(argv)
    status, failure = 0, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            with Progress(sys.stderr) as progress:
                tasks.run(args, progress)
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except KeyboardInterrupt:
            status, failure = 130, ["interrupted"]
        except OSError as error:
            status, failure = (
                1,
                [f"{error.filename}: {error.strerror}" if error.filename else str(error)],
            )
        except (ValueError, TypeError, ImportError, MemoryError) as error:
            status, failure = 1, [str(error) or "out of memory"]
    for kind, messages in (("warning", [str(w.message) for w in caught]), ("error", failure)):
        for message in messages:
            print(f"{kind}: {printable(_with_flags(message, set(vars(args))))}", file=sys.stderr)
    return status


def _with_flags(message: str, options: set[str]) -> str:
    """Turn the library's `errors="drop"` into the command's `--errors drop`."""
    message = message.replace("dayfirst=True", "--dayfirst").replace(
        "dayfirst=False", "--monthfirst"
    )

    message = re.sub(r"fit\.at\(\{.*?\}\)", "--use COLUMN=VALUE", message)

    def flag(match: re.Match[str]) -> str:
        if match[1] not in options:
            return match[0]
        return f"--{match[1].replace('_', '-')} {match[2] or match[3] or ''}".strip()

    return re.sub(r"""\b([a-z_]+)=(?!df\[)(?:"([^"]*)"|('[^']*'|\w+))?""", flag, message)
