"""Numbers written as text, with either decimal mark and with thousands separators."""

from __future__ import annotations

import pandas as pd

_GAPS = " \u00a0\u202f'\u2019"


def _pattern(decimal: str) -> str:
    group = "," if decimal == "." else "."
    # No leading zero, and at most 15 digits: 007 and long serial numbers are names.
    plain = r"0|[1-9]\d{0,14}"
    thousands = rf"[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else thousands
    # An exponent needs a sign, or a fraction before it: 1E5 is a name too.
    usual = rf"(?:{plain}|{thousands}|{lakhs})(?:[{decimal}]\d*)?(?:[eE][-+]\d+)?"
    fraction = rf"(?:{plain})?[{decimal}]\d+(?:[eE][-+]?\d+)?"
    return f"[-+\u2212]?(?:{usual}|{fraction}|[iI]nf(?:inity)?)"


def possible_marks(words: pd.Series) -> set[str]:
    """The decimal marks with which all these words are numbers."""
    return {
        mark
        for mark in ".,"
        if all(some.str.fullmatch(_pattern(mark)).all() for some in (words[:20], words))
    }


def doubtful(words: pd.Series, sep: str) -> pd.Series:
    """Of words that fit both marks, those that leave real doubt, such as 1,234."""
    marked = words[words.str.contains("[.,]")]
    if sep == ";" or marked.str.contains(",").any():
        return marked
    # Elsewhere a point is decimal, unless 1.150 stands beside 450: no program pads only some.
    return marked[marked.str.endswith("0") & (len(marked) < len(words))]


def parse_numbers(words: pd.Series, decimal: str) -> pd.Series:
    grouping = "," if decimal == "." else "."
    plain = words.str.replace(f"[{grouping}{_GAPS}+]", "", regex=True)
    plain = plain.str.replace(decimal, ".").str.replace("\u2212", "-").astype(object)
    return plain.astype(float if plain.str.contains("[.a-zA-Z]").any() else "int64")
