"""Reading and writing: stays of head-neck, in nine columns."""

from functools import cache

import pandas as pd

import simcore
from benchmarks.harness import Case
from simcore.files.reading import parse_table
from simcore.files.writing import table_bytes


@cache
def _table(rows: int = 10**6) -> pd.DataFrame:
    return simcore.simulate(simcore.preset("head-neck"), n=rows).head(rows)


@cache
def _file(way: str, rows: int = 10**6) -> bytes:
    if way == "semicolons":
        return _file("csv").replace(b",", b";").replace(b".", b",").replace(b"\n", b"\r\n")
    if way == "quoted":
        return _file("csv").replace(b"NED", b'"No disease, alive"')
    return table_bytes(_table(rows), way)


def _read(label: str, way: str, rows: int = 10**6) -> Case:
    return Case(f"read {label}", None, lambda: parse_table(_file(way, rows), way), repeats=3)


def _write(label: str, extension: str, rows: int = 10**6) -> Case:
    return Case(f"write {label}", None, lambda: table_bytes(_table(rows), extension), repeats=3)


CASES = [
    _read("10^6 rows of CSV", "csv"),
    _read("the same with semicolons and decimal commas", "semicolons"),
    _read("the same with commas inside quotes", "quoted"),
    _read("10^4 rows of Excel", "xlsx", 10**4),
    _write("10^6 rows of CSV", "csv"),
    _write("10^6 rows of Stata", "dta"),
    _write("10^5 rows of Excel", "xlsx", 10**5),
]
