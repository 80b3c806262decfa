"""Data sets as files. A file's extension picks its format."""

import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from simcore.parts.disk import PathLike, replacing
from simcore.parts.errors import InputError

_ROWS_AT_ONCE = 250_000
_FORMULA = re.compile(r"[=@]|[+-](?!\d*\.?\d+$).")


def as_written(text: str) -> str:
    """Text as a CSV file holds it: with an apostrophe if a spreadsheet would run it."""
    return f"'{text}" if _FORMULA.match(text) else text


def _write_text(table: pd.DataFrame, file: BinaryIO, delimiter: str) -> None:
    """Numbers keep every digit. Arrow does the writing, being ten times as fast as pandas."""
    table = table.rename(columns=as_written, copy=False)
    plain = True
    for name in table.select_dtypes(["category", "object", "string"]):
        column = table[name].astype("category").cat.rename_categories(lambda x: as_written(str(x)))
        plain &= not any(set(text) & {delimiter, '"', "\n"} for text in column.cat.categories)
        table[name] = column
    file.write(table.head(0).to_csv(index=False, sep=delimiter, lineterminator="\n").encode())
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=delimiter, quoting_style="none" if plain else "needed"
    )
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = pa.Table.from_pandas(table.iloc[first : first + _ROWS_AT_ONCE], preserve_index=False)
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(rows, buffer, options)
        file.write(buffer.getvalue())


def _write_parquet(table: pd.DataFrame, file: BinaryIO) -> None:
    table.to_parquet(file, index=False)


@dataclass(frozen=True)
class Format:
    label: str
    mime: str
    write: Callable[[pd.DataFrame, BinaryIO], None]


FORMATS = {
    "csv": Format("CSV", "text/csv", partial(_write_text, delimiter=",")),
    "tsv": Format("TSV", "text/tab-separated-values", partial(_write_text, delimiter="\t")),
    "parquet": Format("Parquet", "application/vnd.apache.parquet", _write_parquet),
}


def format_of(path: PathLike) -> Format:
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in FORMATS:
        known = ", ".join(f".{name}" for name in FORMATS)
        raise InputError(
            f"Cannot tell the format of {os.fspath(path)}. End it with one of {known}."
        )
    return FORMATS[extension]


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """The file appears whole or not at all."""
    write = format_of(path).write
    with replacing(path) as file:
        write(table, file)


def table_bytes(table: pd.DataFrame, extension: str) -> bytes:
    buffer = io.BytesIO()
    FORMATS[extension].write(table, buffer)
    return buffer.getvalue()
