"""One sheet of an Excel workbook as a grid of cells."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import Any

import pandas as pd

from pandas_lognormal.exceptions import LifeDataError, listed, suggestion

#: A small file can unpack to a huge one, or place a cell a million rows down.
MOST_UNPACKED_BYTES = 256 * 2**20
MOST_CELLS = 20_000_000

ZIP_MARK, OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_sheet(raw: bytes, sheet: str | None) -> pd.DataFrame:
    """The named sheet, or else the only one that holds a table, indexed by row number from 1."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which we do not read
            names, grids = (_new_sheets if raw.startswith(ZIP_MARK) else _old_sheets)(raw, sheet)
    except LifeDataError:
        raise
    except Exception as error:  # the readers raise many kinds
        raise LifeDataError(
            f"The file is not a readable Excel workbook ({error}). Save it as .xlsx or as CSV."
        ) from None
    if sheet is not None and sheet not in names:
        raise LifeDataError(
            f"There is no sheet {sheet!r}.{suggestion(sheet, names)} "
            f"The sheets are {listed(names, 20)}."
        )
    filled = {name: grid for name, grid in grids.items() if grid.size}
    tables = {name: grid for name, grid in filled.items() if min(grid.shape) > 1} or filled
    if len(tables) > 1:
        raise LifeDataError(f"Several sheets hold data: {listed(tables, 20)}. Choose with sheet=.")
    return next(iter(tables.values()), pd.DataFrame())


def _new_sheets(raw: bytes, wanted: str | None) -> tuple[list[str], dict[str, pd.DataFrame]]:
    import openpyxl

    # zipfile never yields more than an entry declares, so the declared sizes are a true bound.
    size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    if size > MOST_UNPACKED_BYTES:
        raise LifeDataError(
            f"The workbook unpacks to {size / 2**20:,.0f} MiB, over the limit of "
            f"{MOST_UNPACKED_BYTES // 2**20} MiB. Save the table as CSV or Parquet."
        )
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    chosen = [
        sheet
        for sheet in book.worksheets
        if (sheet.sheet_state == "visible" if wanted is None else sheet.title == wanted)
    ]
    return book.sheetnames, {sheet.title: _grid(sheet) for sheet in chosen}


def _grid(sheet: Any) -> pd.DataFrame:
    sheet.reset_dimensions()  # the stated ones are often wrong
    rows, width = {}, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max(width, len(row))
        if row.count(None) < len(row):
            rows[number] = row
        if max(number, len(rows) * width) > MOST_CELLS:
            raise LifeDataError(
                f"Sheet {sheet.title!r} spans more than the limit of {MOST_CELLS:,} cells. "
                "Save the table as CSV or Parquet."
            )
    padded = [[*row, *[None] * (width - len(row))] for row in rows.values()]
    return pd.DataFrame(padded, index=list(rows), dtype=object).dropna(axis=1, how="all")


def _old_sheets(raw: bytes, wanted: str | None) -> tuple[list[str], dict[str, pd.DataFrame]]:
    book = pd.ExcelFile(io.BytesIO(raw), engine="xlrd", engine_kwargs={"logfile": io.StringIO()})
    grids = {
        name: book.parse(name, header=None, dtype=object, na_filter=False)
        for name in book.sheet_names
        if wanted in (None, name)
    }
    return book.sheet_names, {name: grid.set_axis(grid.index + 1) for name, grid in grids.items()}
