"""Columns of text as columns of numbers, however the numbers are spelled."""

import pandas as pd

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "."]
_SPACES = "[ \u00a0\u202f\u2009'\u2019]"


def _number(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]|{_SPACES})\d{{3}})+"
    return rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


def typed_column(name: str, cells: list[str], delimiter: str) -> pd.Series:
    """Numbers if every cell reads as one in just one way, otherwise the trimmed text.

    A column such as 1,234 and 5,678 reads in two ways. It stays text, unless semicolons between
    the columns show that commas mark decimals, and is refused if it is then used as numbers.
    """
    text = pd.Series(cells, name=name, dtype=object).str.strip()
    text = text.mask(text.str.lower().isin(_MISSING))
    given = text.dropna().str.replace("\u2212", "-")
    with_point = given.str.fullmatch(_number(".", ",")).all()
    with_comma = given.str.fullmatch(_number(",", ".")).all()
    if with_point and with_comma and given.str.contains(",").any():
        with_point, with_comma = False, delimiter == ";"
    if not (with_point or with_comma):
        return _point_where_certain(text)
    digits = given.str.replace(f"{_SPACES}|[{',' if with_point else '.'}]", "", regex=True)
    return digits.str.replace(",", ".").astype(float).reindex(text.index)


def _point_where_certain(text: pd.Series) -> pd.Series:
    """So that an error names the cell that is no number, not the first with a decimal comma."""
    certain = text.str.fullmatch(r"[+-]?\d+,(?:\d{1,2}|\d{4,})", na=False)
    return text.mask(certain, text.str.replace(",", ".")) if certain.mean() > 0.5 else text
