"""`read_table`: one reader for Parquet, CSV, TSV and Excel."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, check_choice, listed
from pandas_lognormal.lifedata.columns import match_name
from pandas_lognormal.lifedata.files.cells import Cells, Conventions, as_words, typed_table
from pandas_lognormal.lifedata.files.delimited import read_delimited
from pandas_lognormal.lifedata.files.layout import find_table
from pandas_lognormal.lifedata.files.workbook import OLD_EXCEL_MARK, ZIP_MARK, read_sheet


def read_table(
    path: str | os.PathLike[str] | BinaryIO,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    text: str | Iterable[str] = (),
) -> pd.DataFrame:
    r"""Read a table as people save it. The options settle only what the file leaves in doubt.

    Parameters
    ----------
    path : path or binary file
        Parquet, CSV, TSV or Excel. The content decides which, not the name.
    sheet : str
        Needed when several sheets of a workbook hold tables.
    encoding, sep : str
        A text file's code page and separator.
    header_row : int
        The row of column names, counted from 1.
    decimal : {".", ","}
        The decimal mark; the other one then separates thousands.
    dayfirst : bool
        Whether 03/04/2024 is in April.
    text : labels
        Columns to keep as text, whatever they look like.

    Examples
    --------
    >>> from io import BytesIO
    >>> pln.read_table(BytesIO(b"Pump report\n\nserial; hours\n007; 1.234,5\n"))
      serial   hours
    0    007  1234.5
    """
    check_choice("decimal", decimal, [None, ".", ","])
    check_choice("dayfirst", dayfirst, [None, True, False])
    raw = path.read() if hasattr(path, "read") else Path(path).expanduser().read_bytes()
    if isinstance(raw, str):
        raw = raw.encode()
    if raw.startswith(b"PAR1"):
        others = {"header_row": header_row, "decimal": decimal, "dayfirst": dayfirst}
        _refuse_options("Parquet", sheet=sheet, encoding=encoding, sep=sep, **others)
        frame = _read_parquet(raw)
        return frame.astype(dict.fromkeys(_text_columns(text, frame.columns), "string"))
    if raw.startswith((ZIP_MARK, OLD_EXCEL_MARK)):
        _refuse_options("Excel", encoding=encoding, sep=sep)
        grid, sep = read_sheet(raw, sheet), ""
    else:
        _refuse_options("text", sheet=sheet)
        grid, sep = read_delimited(raw, encoding, sep)
    words = pd.DataFrame({k: as_words(cells) for k, cells in grid.items()})
    names, rows = find_table(words, header_row)
    kept = _text_columns(text, names.values())
    columns = [Cells(n, grid.loc[rows, k], words.loc[rows, k], n in kept) for k, n in names.items()]
    return typed_table(columns, Conventions(sep, decimal, dayfirst))


def _text_columns(text: str | Iterable[str], names: Iterable[str]) -> list[str]:
    return [match_name(name, list(names)) for name in ([text] if isinstance(text, str) else text)]


def _read_parquet(raw: bytes) -> pd.DataFrame:
    try:
        return pd.read_parquet(io.BytesIO(raw))
    except (OSError, ValueError) as error:
        raise LifeDataError(f"The Parquet file is damaged ({error}). Export it again.") from None


def _refuse_options(kind: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise ValueError(f"This is a {kind} file, to which {listed(given)} does not apply.")
