"""The times, events and ids of a user's table, as arrays."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simcore.mimicry.findings import Findings
from simcore.mimicry.guessing import MOST_CODES, squeezed
from simcore.parts.arrays import Bools, Floats, Ints
from simcore.parts.columns import as_labels, as_numbers, as_status, fold, is_status, try_numbers
from simcore.parts.dates import DateOrder, as_days, is_dates
from simcore.parts.errors import InputError

_NO_EVENT = re.compile(r"0|cens.*|alive|none|no|no event|lost.*")
_LARGEST_TIME = 1e15


def read_times(
    table: pd.DataFrame, names: Sequence[str], order: DateOrder | None
) -> tuple[list[Floats], bool]:
    """Each column's times, NaN where missing or infinite, and whether they are dates."""
    columns = [table[name] for name in names]
    dated = [is_dates(column) for column in columns]
    if any(dated):
        for name, column, is_dated in zip(names, columns, dated, strict=True):
            if not is_dated and column.notna().any():
                raise InputError(
                    f"{names[dated.index(True)]} holds dates, but {name} does not. "
                    "Give all times as dates, or all as numbers."
                )
        return as_days(columns, order), True
    times = [as_numbers(c / pd.Timedelta(days=1) if c.dtype.kind == "m" else c) for c in columns]
    times = [np.where(np.isfinite(values), values, np.nan) for values in times]
    for name, values in zip(names, times, strict=True):
        largest = np.nanmax(np.append(np.abs(values), 0))
        if largest and not 1 / _LARGEST_TIME < largest < _LARGEST_TIME:
            raise InputError(f"The times in {name} reach {largest:.3g}. Use another unit of time.")
    return times, False


def read_flags(name: str, findings: Findings, needed: Bools | bool = True) -> Bools:
    """Whether each row has the event."""
    values = as_status(findings.table[name])
    findings.add("no status", np.flatnonzero(np.isnan(values) & needed), name)
    numbers = not try_numbers(findings.table[name].dropna().head(200))[1].any()
    if re.fullmatch("(is)?censored|cnsr", squeezed(name)) and _is_yes_or_no(findings.table[name]):
        findings.note(f"Going by its name, {name} is read as 1 or yes for censored, not an event.")
        return values == 0
    if numbers and squeezed(name).startswith("cens"):
        findings.note(f"In {name}, 1 is read as an event. If it means censored, name it censored.")
    return values == 1


def _is_yes_or_no(column: pd.Series) -> bool:
    return not any(re.match("cens|event|alive|dea|die", fold(x)) for x in column.unique()[:9])


def read_codes(name: str, findings: Findings) -> tuple[Ints, list[str]]:
    """0 for no event, or else the kind of event counted from 1, and the names of those kinds."""
    column = findings.table[name]
    if is_status(column) or column.isna().all():
        return read_flags(name, findings).astype(np.int64), ["Event"]
    codes, seen = pd.factorize(as_labels(column, merge_case=True), sort=True)
    quiet = np.array([bool(_NO_EVENT.fullmatch(fold(label))) for label in seen])
    numbers, words = try_numbers(pd.Series(seen))
    mixed = words.any() and not (words | quiet).all()
    if not quiet.any() or len(seen) > MOST_CODES or mixed or (numbers[~words] % 1 != 0).any():
        as_status(column)  # raises, and names the first value that is no status
    findings.add("no status", np.flatnonzero(codes < 0), name)
    kinds = [label if words.any() else f"{name} {label}" for label in seen[~quiet]]
    findings.note(
        f"In {name}, {' and '.join(seen[quiet])} is read as no event, and each of "
        f"{', '.join(seen[~quiet])} as an event of its own kind."
    )
    return np.append(np.cumsum(~quiet) * ~quiet, 0)[codes], kinds


def read_ids(column: pd.Series) -> Ints:
    """Numbers for the subjects that do not depend on the order of the rows; -1 where missing."""
    if column.dtype.kind not in "iuf":
        column = as_labels(column, merge_case=True)
    codes: Ints = pd.factorize(column, sort=True)[0]
    return codes
