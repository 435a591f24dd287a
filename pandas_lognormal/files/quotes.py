"""Keep a stray quote in a text file from swallowing the rows after it."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_lognormal.exceptions import listed, warn
from pandas_lognormal.files.grid import Grid
from pandas_lognormal.lifedata.words import as_mask, containing

_QUOTED = r'"[^"]*(?:""[^"]*)*"'


def with_quotes_mended(text: bytes, sep: str) -> bytes:
    """Strict CSV, in which a quote that opens a cell and does not close it is part of its text."""
    mark = rf"\x{ord(sep):02x}"
    space = "" if sep == " " else " *"
    cell = rf'(?:{_QUOTED}|{space}(?:[^" {mark}\n][^{mark}\n]*)?)'
    whole = pa.array([text], pa.large_binary())
    if pc.match_substring_regex(whole, rf"^{cell}(?:[{mark}\n]{cell})*$")[0].as_py():
        return text
    strays: list[int] = []

    def mended(match: re.Match[bytes]) -> bytes:
        if match["sound"]:
            return match["sound"]
        words = match["inner"] or match["stray"]
        if match["stray"] and words.count(b'"') % 2:
            strays.append(match.start())
        return b'"' + words.replace(b'"', b'""') + b'"'

    end = rf"{space}(?![^{mark}\n])"
    pattern = (
        rf"(?<![^{mark}\n]){space}(?:(?P<sound>{_QUOTED}){end}"
        rf'|"(?P<inner>(?:(?![{mark}]{space}")[^\n])+?)"{end}|(?P<stray>"[^{mark}\n]*))'
    )
    result = re.sub(pattern.encode(), mended, text)
    if strays:
        lines = listed(text.count(b"\n", 0, start) + 1 for start in strays)
        warn(
            f"Line {lines} has a quote that opens a cell and does not close it. It is read as "
            "part of the text. Check that line, and close or remove the quote."
        )
    return result


def report_swallowed_rows(grid: Grid, sep: str, width: int) -> None:
    """Two stray quotes can make valid CSV: one cell, whose lines are shaped like rows."""
    mark = rf"\x{ord(sep):02x}"
    suspect = np.zeros(len(grid), dtype=bool)
    for words in grid.columns.values():
        broken = as_mask(pc.match_substring(words, "\n"))
        if broken.any():
            cells = pc.filter(words, broken)
            breaks = pc.count_substring_regex(cells, r"\n+").to_numpy()
            fits = pc.count_substring(cells, sep).to_numpy() == breaks * (width - 1)
            # In prose, a space follows each comma.
            row = (
                rf"\n[^{mark}\n]*(?:{mark}(?:[^ {mark}\n][^{mark}\n]*)?){{{min(width - 1, 99)}}}\n"
            )
            suspect[broken] |= fits | containing(cells, row)
    if suspect[1:].any():
        warn(
            f"A quoted cell in row {listed(grid.rows[1:][suspect[1:]])} holds lines that look like "
            "rows of the table. If they are, remove the stray quotes around them and read it again."
        )
