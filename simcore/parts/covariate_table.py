"""A user's own table, matched to a scenario's covariates."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from simcore.parts.arrays import Floats
from simcore.parts.covariates import Bernoulli, Covariate, FromTable
from simcore.parts.errors import InputError, warn

_SWITCHES = {"yes": 1.0, "no": 0.0, "true": 1.0, "false": 0.0, "y": 1.0, "n": 0.0}


def table_values(
    covariates: Mapping[str, Covariate],
    table: pd.DataFrame | None,
    describe_row: Callable[[int], str] = lambda row: f"data row {row + 1}",
) -> dict[str, Floats]:
    """The values of each covariate that has a column of its name, whatever the letter case."""
    needed = [name for name, covariate in covariates.items() if isinstance(covariate, FromTable)]
    if table is None:
        if needed:
            raise InputError(
                f"This scenario takes {', '.join(needed)} from your own table, which it does not "
                "hold. Pass the table too: `covariates=` in Python, --covariate-file on the "
                "command line, or an upload in the app."
            )
        return {}
    if len(table) == 0:
        raise InputError("The covariate table has no rows.")
    found = {
        name: _values(name, covariate, column, describe_row)
        for name, covariate in covariates.items()
        if (column := _column(table, name)) is not None
    }
    absent = [name for name in covariates if name not in found]
    lacking = [name for name in needed if name in absent] if found else absent
    if lacking or not found:
        raise InputError(
            f"The covariate table has no column for {', '.join(lacking) or 'any covariate'}. "
            f"Its columns are: {', '.join(map(str, table.columns))}. "
            "Name them as the scenario's covariates are named."
        )
    if absent:
        warn(f"The covariate table has no column for {', '.join(absent)}: drawn at random instead.")
    return found


def _fold(text: object) -> str:
    return " ".join(str(text).split()).casefold()


def _column(table: pd.DataFrame, name: str) -> "pd.Series | None":
    exact = [i for i, column in enumerate(table.columns) if column == name]
    matches = exact or [i for i, column in enumerate(table.columns) if _fold(column) == _fold(name)]
    if len(matches) > 1:
        raise InputError(f"The covariate table has {len(matches)} columns named {name}. Keep one.")
    return table.iloc[:, matches[0]] if matches else None


def _values(
    name: str, covariate: Covariate, column: pd.Series, describe_row: Callable[[int], str]
) -> Floats:
    def refuse(bad: np.ndarray, needs: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            value = "empty" if pd.isna(column.iloc[row]) else repr(str(column.iloc[row]))
            others = f" ({bad.sum():,} rows are like this)" if bad.sum() > 1 else ""
            raise InputError(
                f"In {describe_row(row)} of the covariate table, {name} is {value}{others}. "
                f"It needs {needs}."
            )

    refuse(column.isna().to_numpy(), "a value; fill in or remove such rows")
    if levels := covariate.level_names:
        codes, seen = pd.factorize(column)
        values = np.array([_position(value, levels) for value in seen], dtype=float)[codes]
        refuse(np.isnan(values), f"one of {', '.join(levels)}")
        return values
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float)
    else:
        text = column.astype(str).str.strip().str.casefold()
        values = pd.to_numeric(text, errors="coerce").fillna(text.map(_SWITCHES)).to_numpy(float)
    if isinstance(covariate, Bernoulli):
        refuse(~np.isin(values, (0, 1)), "0 or 1, yes or no, or true or false")
    refuse(~np.isfinite(values), "a number")
    return values


def _position(value: object, levels: tuple[str, ...]) -> float:
    if value in levels:
        return levels.index(str(value))
    for position, level in enumerate(levels):
        if _fold(level) == _fold(value) or pd.to_numeric(level, errors="coerce") == value:
            return position
    return np.nan
