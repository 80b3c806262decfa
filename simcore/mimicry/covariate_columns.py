"""Which columns are covariates, and each subject's value of them."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from simcore.mimicry.columns import Columns
from simcore.mimicry.covariates import Variable, fitted_variable
from simcore.mimicry.findings import Findings
from simcore.mimicry.guessing import MOST_CODES, is_bookkeeping, may_be_outcome
from simcore.mimicry.histories import Origin, is_first
from simcore.parts.arrays import Floats, Ints
from simcore.parts.columns import as_labels, as_numbers, fold, refuse, require, try_yes_or_no
from simcore.parts.dates import is_dates
from simcore.parts.errors import InputError
from simcore.parts.limits import MAX_COVARIATES

_MOST_LEVELS = 50
_MOST_GUESSED = 20
_MOST_EXPLAINED = 12


def read_covariates(
    columns: Columns, origin: Origin, follow_up: Floats, taken: Collection[str], findings: Findings
) -> dict[str, Variable]:
    """The covariates, by column. `taken` has the names that a data set needs for itself."""
    names = columns.covariates
    if names is None:
        names = _guessed(columns, origin, follow_up, findings)
    if len(names) > MAX_COVARIATES:
        raise InputError(f"There are {len(names)} covariates; the limit is {MAX_COVARIATES}.")
    variables: dict[str, Variable] = {}
    for name in names:
        values, levels = _numbers_or_levels(require(findings.table, name))
        own, changes = by_subject(values, origin)
        if len(np.unique(own[~np.isnan(own)])) < 2:
            findings.note(f"{name} is the same for all subjects at entry, and is left out.")
            continue
        findings.add("covariate changes over time", changes, name)
        missing = origin.position[is_first(origin.subject)][np.isnan(own)]
        findings.add("missing covariate", missing, name)
        label, number = _short(name), 1
        while label in taken or label in [variable.name for variable in variables.values()]:
            label, number = (
                f"{_short(name)[:45]}_covariate{number if number > 1 else ''}",
                number + 1,
            )
        if label != name:
            findings.note(f"The covariate {name} is named {label} in the scenario.")
        variables[name] = fitted_variable(label, own, levels)
    return variables


def by_subject(values: Floats, origin: Origin) -> tuple[Floats, Ints]:
    """Each subject's first known value, and the rows of the table in which it differs."""
    values, own = values[origin.position], np.full(origin.subject[-1] + 1, np.nan)
    known = np.flatnonzero(~np.isnan(values))
    first = known[is_first(origin.subject[known])]
    own[origin.subject[first]] = values[first]
    return own, origin.position[known[values[known] != own[origin.subject[known]]]]


def _guessed(
    columns: Columns, origin: Origin, follow_up: Floats, findings: Findings
) -> tuple[str, ...]:
    used = {name for _, name in columns.parts()}
    chosen: list[str] = []
    passed = []
    for name in findings.table:
        if name in used or is_bookkeeping(name):
            continue
        if len(chosen) == _MOST_GUESSED:
            passed.append(f"{name} (at most {_MOST_GUESSED} are guessed)")
        elif doubt := _doubt(findings.table[name], origin, follow_up):
            passed.append(f"{name} ({doubt})")
        else:
            chosen.append(name)
    if passed:
        more = len(passed) - _MOST_EXPLAINED
        listed = "; ".join(passed[:_MOST_EXPLAINED]) + f"; and {more} more" * (more > 0)
        findings.note(f"Not taken as covariates unless you name them: {listed}.")
    return tuple(chosen)


def _doubt(column: pd.Series, origin: Origin, follow_up: Floats) -> str:
    """Why a column is no likely covariate, if it is not."""
    if may_be_outcome(column):
        return "named like a time, a status or an id"
    try:
        values, levels = _numbers_or_levels(column)
    except InputError as error:
        return str(error).split(". ")[0].replace("In ", "in ", 1)
    own, changes = by_subject(values, origin)
    known = ~np.isnan(own)
    distinct, times = np.unique(own[known]), follow_up[known]
    if len(levels) > MOST_CODES:
        return f"{len(levels)} levels"
    if len(changes) > max(0.02 * len(own), len(own) > 10):
        return "changes over time"
    if known.mean() < 0.5 or len(distinct) < 2:
        return "mostly empty" if known.mean() < 0.5 else "the same for all"
    numbered = len(distinct) == len(own) > 5 and (distinct % 1 == 0).all()
    if numbered and np.median(np.diff(distinct)) == 1:
        return "numbers the subjects"
    if len(times) > 10 and np.ptp(times) and abs(np.corrcoef(own[known], times)[0, 1]) > 0.9:
        return "goes with the length of follow-up"
    return ""


def _short(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(printable.split())[:60].strip() or "unnamed"


def _numbers_or_levels(column: pd.Series) -> tuple[Floats, list[str]]:
    if is_dates(column):
        raise InputError(f"{column.name} holds dates. Give it as a number, such as an age or year.")
    values, words = try_yes_or_no(column)
    if not words.any():
        if (absurd := np.abs(values) > 1e30).any():
            refuse(column, absurd, "a number below 1e30")
        return values, []
    codes, seen = pd.factorize(as_labels(column, merge_case=True))
    if len(seen) > MOST_CODES and words.sum() < 0.2 * (codes >= 0).sum():
        return as_numbers(column), []
    if len(seen) > _MOST_LEVELS:
        raise InputError(
            f"{column.name} has {len(seen):,} different values. A covariate can have "
            f"{_MOST_LEVELS} levels: group them, or leave it out."
        )
    labels = [_short(label) for label in seen]
    levels = sorted(set(labels), key=_natural)
    return np.array([*map(levels.index, labels), np.nan], dtype=float)[codes], levels


def _natural(label: str) -> list[object]:
    """Sorts stage 2 before stage 10."""
    parts = re.split(r"([0-9]+)", fold(label))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]
