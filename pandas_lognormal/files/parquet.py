"""A Parquet file, or a folder of them as Spark, Dask and pandas write it."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pandas_lognormal.exceptions import LifeDataError, listed
from pandas_lognormal.files.grid import check_cells, check_unpacked
from pandas_lognormal.lifedata.words import all_match, as_words

PARQUET_MARK = b"PAR1"
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(source: bytes | Path) -> pd.DataFrame:
    try:
        table = _folder(source) if isinstance(source, Path) else _tables([source])[0]
        frame = table.to_pandas()
    except (LifeDataError, MemoryError):
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        raise LifeDataError(f"The Parquet file is damaged ({error}). Export it again.") from None
    # pandas turns whole numbers with gaps into floats, which would change long serial numbers.
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and name in frame and frame[name].dtype.kind == "f":
            whole = column.fill_null(0).to_numpy()
            frame[name] = pd.arrays.IntegerArray(whole, column.is_null().to_numpy(), copy=True)
    return frame


def _tables(sources: list[bytes] | list[Path]) -> list[pa.Table]:
    def opened(source: bytes | Path) -> pq.ParquetFile:
        # In nanoseconds, the default for old-style timestamps, the year 9999 wraps round to 1816.
        stream = pa.BufferReader(source) if isinstance(source, bytes) else source
        return pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")

    sizes = [opened(source).metadata for source in sources]
    check_cells(sum(size.num_rows * size.num_columns for size in sizes))
    groups = (size.row_group(k) for size in sizes for k in range(size.num_row_groups))
    check_unpacked(sum(group.total_byte_size for group in groups))
    return [opened(source).read() for source in sources]


def _folder(folder: Path) -> pa.Table:
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(p[0] in "._" for p in path.relative_to(folder).parts)
    ]
    others = [path.name for path in paths if not _is_parquet(path)]
    if others or not paths:
        held = f"files that are not Parquet: {listed(others)}" if others else "no files"
        raise LifeDataError(
            f"The folder holds {held}. Name one file, or a folder of Parquet files only."
        )
    tables, keys = _tables(paths), set()
    for k, path in enumerate(paths):
        # A folder named site=north stands for a column of its files.
        for name, equals, word in (p.partition("=") for p in path.relative_to(folder).parts[:-1]):
            if equals and name not in tables[k].column_names:
                key = pa.scalar(None if word == _NO_KEY else unquote(word), pa.string())
                tables[k] = tables[k].append_column(name, pa.repeat(key, len(tables[k])))
                keys.add(name)
        if differing := set(tables[k].column_names) ^ set(tables[0].column_names):
            raise LifeDataError(
                f"Only one of {paths[0].name!r} and {path.name!r} has {listed(sorted(differing))}. "
                "Keep one table's files in the folder, or name one file."
            )
    try:
        table = pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException as error:
        raise LifeDataError(f"The folder's files differ ({error}). Name one file.") from None
    for name in keys:
        if all_match(as_words(table[name].drop_null().unique().to_pylist()), r"0|-?[1-9]\d{0,14}"):
            place = table.column_names.index(name)
            table = table.set_column(place, name, table[name].cast(pa.int64()))
    return table


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == PARQUET_MARK
