"""Numbers written as text, with either decimal mark and with thousands separators."""

from __future__ import annotations

import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, listed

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


def settle_mark(words: pd.Series, name: str, sep: str, usual: str | None) -> str:
    """The decimal mark of words that fit both, such as 1,234; `usual` is the other columns'."""
    marked = words[words.str.contains("[.,]")]
    has_commas = marked.str.contains(",").any()
    # 1.150 beside 450 suggests thousands, since no program pads only some of its numbers.
    padded = not has_commas and marked.str.endswith("0").any() and len(marked) < len(words)
    if usual == "," or (usual and not padded):
        return usual
    if marked.empty or not (padded or has_commas or sep == ";"):
        return "."
    raise LifeDataError(
        f"In {name!r}, {listed(marked, 3)} could be thousands or decimals. Give the decimal mark "
        'with decimal="." or decimal=",", or keep the column as it is with text=.'
    )


def parse_numbers(words: pd.Series, decimal: str) -> pd.Series:
    grouping = "," if decimal == "." else "."
    plain = words.str.replace(f"[{grouping}{_GAPS}+]", "", regex=True)
    plain = plain.str.replace(decimal, ".").str.replace("\u2212", "-").astype(object)
    return plain.astype(float if plain.str.contains("[.a-zA-Z]").any() else "int64")
