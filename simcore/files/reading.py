"""A user's table, from delimited text or Parquet, as people really save them."""

import csv
import io
import os
import re
from collections import Counter
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from simcore.files.cells import typed_column
from simcore.parts.disk import PathLike, decode, read_bytes
from simcore.parts.errors import InputError
from simcore.parts.limits import MAX_DATA_BYTES

_DELIMITERS = "\t;,|"
_TOO_LARGE = (
    f"It is larger than {MAX_DATA_BYTES // 10**6} MB once unpacked. "
    "Keep only the columns and rows that you need."
)


def read_table(path: PathLike, sheet: str | None = None) -> pd.DataFrame:
    return parse_table(read_bytes(path, MAX_DATA_BYTES), os.fspath(path), sheet)


def sheet_names(content: bytes) -> list[str]:
    return []


def parse_table(content: bytes, name: str, sheet: str | None = None) -> pd.DataFrame:
    """The content decides the format. `name` is for messages."""
    try:
        if len(content) > MAX_DATA_BYTES:
            raise InputError(_TOO_LARGE)
        if content.startswith(b"PAR1"):
            return _from_parquet(content)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"<stata_dta>")):
            raise InputError("It is a workbook, an archive or a Stata file. Save the table as CSV.")
        return _from_text(decode(content))
    except (InputError, csv.Error, pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read {name} as a table. {error}") from None


def _from_parquet(content: bytes) -> pd.DataFrame:
    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    if max(stored, 8 * about.num_rows * about.num_columns) > MAX_DATA_BYTES:
        raise InputError(_TOO_LARGE)
    table: pd.DataFrame = file.read().to_pandas()
    return table


def _from_text(text: str) -> pd.DataFrame:
    declared = re.match(r'"?sep=(.)"?\n', text, flags=re.IGNORECASE)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _regularity(text, d))
    if not declared and not _regularity(text, delimiter):
        delimiter = "\t"  # a single column, whose commas can only be part of its numbers
    reader = _reader(text, delimiter)
    rows = [(reader.line_num, row) for row in reader if "".join(row).strip()][bool(declared) :]
    if len(rows) < 2:
        raise InputError("It needs a line of column names and at least one row.")
    first = _header_position([row for _, row in rows[:200]])
    header = [name.strip() for name in rows[first][1]]
    body = [(line, row) for line, row in rows[first + 1 :] if row != rows[first][1]]
    _check_widths(body, len(header))
    columns = [
        typed_column(name, [row[i] if i < len(row) else "" for _, row in body], delimiter)
        for i, name in enumerate(header)
    ]
    kept = [column for column in columns if column.name or column.notna().any()]
    return pd.concat(kept, axis=1).set_axis(pd.Index([line for line, _ in body], name="line"))


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first lines split into the same number of fields, a header among them."""
    rows = [row for row in islice(_reader(text[:100_000], delimiter), 200) if "".join(row).strip()]
    if not rows:
        return 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    named = any(len(row) >= width and re.search(r"[^\W\d]", "".join(row)) for row in rows)
    return count if width > 1 and named else 0


def _header_position(rows: list[list[str]]) -> int:
    """The first row that is filled like the table, which passes over titles and comments."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    enough = max(usual - 1, min(usual, 2))  # R leaves the column of row names unnamed
    for position, row in enumerate(rows[:-1]):
        comment = row[0].startswith("#") and row[0].strip() != "#"
        if filled[position] >= enough and not comment:
            return position
    return 0


def _check_widths(body: list[tuple[int, list[str]]], width: int) -> None:
    for line, row in body:
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"Line {line} has {len(row)} values, but there are {width} column names. "
                "Put quotes around values that contain the separator."
            )
