"""Each subject's covariates: which columns they are, their distributions, and their effects."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simcore.mimicry.columns import Columns
from simcore.mimicry.findings import Findings
from simcore.mimicry.guessing import MOST_CODES, is_bookkeeping, may_be_outcome
from simcore.mimicry.histories import Origin, is_first
from simcore.mimicry.likelihood import Design
from simcore.mimicry.rounding import rounded, significant
from simcore.parts.arrays import Floats, Ints
from simcore.parts.columns import as_labels, as_numbers, fold, refuse, require, try_yes_or_no
from simcore.parts.covariates import (
    Bernoulli,
    Categorical,
    Covariate,
    LogNormalCovariate,
    Normal,
    UniformCovariate,
)
from simcore.parts.dates import is_dates
from simcore.parts.errors import InputError
from simcore.parts.limits import MAX_COVARIATES

_MOST_LEVELS, _MOST_NUMBERED_LEVELS = 50, 5
_MOST_GUESSED = 20
_PRIOR_SD = 4.0  # of a log hazard ratio, for a level or for a standard deviation of a measurement
_RARELY = -2.0  # a score below which a covariate that is never negative may be drawn so
_QUANTILES = np.linspace(0.01, 0.99, 99)


@dataclass(frozen=True)
class Variable:
    """`values` has each subject's number or level, or NaN."""

    name: str
    values: Floats
    distribution: Covariate
    reference_level: str = ""

    def as_data(self) -> dict[str, Any]:
        """Six digits, unless that would lose a spread that is small beside its mean."""
        known = self.values[~np.isnan(self.values)]
        data = self.distribution.to_dict()
        return data if abs(known.mean()) > 1000 * known.std() else rounded(data)

    def terms(self) -> list[str]:
        """The levels that have an effect, or one empty name for a number."""
        return [x for x in self.distribution.level_names if x != self.reference_level] or [""]

    def columns(self, values: Floats) -> list[Floats]:
        """The design's columns, in the units of the scenario's hazard ratios."""
        if levels := self.distribution.level_names:
            return [1.0 * (values == levels.index(term)) for term in self.terms()]
        return [self.distribution.log_effect(values, math.e)]


def design_of(variables: Sequence[Variable], n: int) -> Design:
    """A missing value stands at the mean of its column."""
    columns, penalty = [], []
    for variable in variables:
        known = ~np.isnan(variable.values)
        grouped = isinstance(variable.distribution, Bernoulli | Categorical)
        for column in variable.columns(variable.values):
            columns.append(np.where(known, column, column[known].mean()))
            penalty.append((1.0 if grouped else column[known].var()) / _PRIOR_SD**2)
    return Design(np.transpose(columns).reshape(n, -1), np.array(penalty))


def hazard_ratios(variables: Sequence[Variable], effects: Floats) -> dict[str, Any]:
    ratios, found = iter(np.exp(effects).tolist()), {}
    for variable in variables if len(effects) else ():
        by_term = {term: next(ratios) for term in variable.terms()}
        found[variable.name] = by_term.get("", by_term)
    return found


def read_covariates(
    columns: Columns, origin: Origin, follow_up: Floats, taken: Collection[str], findings: Findings
) -> tuple[list[Variable], tuple[str, ...]]:
    """The covariates, and their columns. `taken` has the names that a data set needs for itself."""
    table, used = findings.table, {name for _, name in columns.parts()}
    guessing = columns.covariates is None
    names = (
        [n for n in table if n not in used] if columns.covariates is None else columns.covariates
    )
    if not guessing and len(names) > MAX_COVARIATES:
        raise InputError(f"There are {len(names)} covariates; the limit is {MAX_COVARIATES}.")
    variables: dict[str, Variable] = {}
    for name in names:
        if guessing and (may_be_outcome(name) or len(variables) == _MOST_GUESSED):
            continue
        column = table[name] if guessing else require(table, name)
        try:
            values, levels = _numbers_or_levels(column, MOST_CODES if guessing else _MOST_LEVELS)
        except InputError:
            if guessing:
                continue
            raise
        own, changes = by_subject(values, origin)
        if guessing and (len(changes) > 0.02 * len(own) or not _is_likely(own, follow_up)):
            continue
        if len(np.unique(own[~np.isnan(own)])) < 2:
            findings.note(f"{name} is the same for all subjects at entry, and is left out.")
            continue
        findings.add("covariate changes over time", changes, name)
        findings.add(
            "missing covariate", origin.position[is_first(origin.subject)][np.isnan(own)], name
        )
        label = _short(name)
        while label in taken or label in [variable.name for variable in variables.values()]:
            label = f"{label[:50]}_covariate"
        if label != name:
            findings.note(f"The covariate {name} is named {label} in the scenario.")
        variables[name] = _fitted(label, own, levels)
    if guessing and (
        rest := [name for name in names if name not in variables and not is_bookkeeping(name)]
    ):
        listed = ", ".join(rest[:15]) + f" and {len(rest) - 15} more" * (len(rest) > 15)
        findings.note(f"Not used: {listed}. To use a column as a covariate, name it as one.")
    return list(variables.values()), tuple(variables)


def by_subject(values: Floats, origin: Origin) -> tuple[Floats, Ints]:
    """Each subject's first known value, and the rows of the table in which it differs."""
    values, own = values[origin.position], np.full(origin.subject[-1] + 1, np.nan)
    known = np.flatnonzero(~np.isnan(values))
    first = known[is_first(origin.subject[known])]
    own[origin.subject[first]] = values[first]
    return own, origin.position[known[values[known] != own[origin.subject[known]]]]


def _short(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(printable.split())[:60].strip() or "unnamed"


def _numbers_or_levels(column: pd.Series, most: int) -> tuple[Floats, list[str]]:
    if is_dates(column):
        raise InputError(f"{column.name} holds dates. Give it as a number, such as an age or year.")
    values, words = try_yes_or_no(column)
    if not words.any() and not isinstance(column.dtype, pd.CategoricalDtype):
        if (absurd := np.abs(values) > 1e30).any():
            refuse(column, absurd, "a number below 1e30")
        return values, []
    codes, seen = pd.factorize(as_labels(column, merge_case=True))
    if len(seen) > MOST_CODES and words.sum() < 0.2 * (codes >= 0).sum():
        return as_numbers(column), []
    if len(seen) > most:
        raise InputError(
            f"{column.name} has {len(seen):,} different values; a covariate can have {most} "
            "levels. Group them, or leave it out."
        )
    labels = [_short(label) for label in seen]
    levels = sorted(set(labels), key=_natural)
    return np.array([*map(levels.index, labels), np.nan], dtype=float)[codes], levels


def _natural(label: str) -> list[object]:
    """Sorts stage 2 before stage 10."""
    parts = re.split(r"([0-9]+)", fold(label))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _is_likely(values: Floats, follow_up: Floats) -> bool:
    """False for a column that is mostly empty, constant, a row number, or follow-up again."""
    known = ~np.isnan(values)
    distinct = np.unique(values[known])
    if known.mean() < 0.5 or len(distinct) < 2:
        return False
    if len(distinct) == len(values) > 5 and (distinct % 1 == 0).all():
        return bool(np.median(np.diff(distinct)) > 5)
    times = follow_up[known]
    return not (np.ptp(times) and abs(np.corrcoef(values[known], times)[0, 1]) > 0.9)


def _fitted(name: str, values: Floats, levels: list[str]) -> Variable:
    known = values[~np.isnan(values)]
    distinct, counts = np.unique(known, return_counts=True)
    if not levels and distinct.tolist() == [0, 1]:
        return Variable(name, values, Bernoulli(p=float(known.mean())))
    if not levels and (len(distinct) > _MOST_NUMBERED_LEVELS or len(known) < 3 * len(distinct)):
        return Variable(name, values, _measured(known))
    names = [levels[int(value)] if levels else f"{value:.15g}" for value in distinct]
    shares = np.round(counts / len(known), 6)
    shares[shares.argmax()] += 1 - shares.sum()
    distribution = Categorical(levels=dict(zip(names, shares.tolist(), strict=True)))
    codes = np.where(np.isnan(values), np.nan, np.searchsorted(distinct, values))
    return Variable(name, codes, distribution, names[int(np.argmax(counts >= 0.1 * counts.max()))])


def _measured(known: Floats) -> Covariate:
    """The family whose quantiles are nearest. Each keeps the mean and the standard deviation."""
    mean, sd = float(known.mean()), float(known.std(ddof=1))
    power = 10.0 ** math.floor(math.log10(sd / 1.5))
    step = power * max(k for k in (1, 2, 5) if k * power <= sd / 1.499)
    shared: dict[str, Any] = {"reference": significant(round(mean / step) * step, 12)}
    if not 0.05 < sd < 100:
        shared["per"] = significant(10.0 ** round(math.log10(sd)))
    half = math.sqrt(3) * sd
    options: list[tuple[float, Covariate]] = [
        (0.8, Normal(mean=mean, sd=sd, **shared)),
        (1.0, UniformCovariate(low=mean - half, high=mean + half, **shared)),
    ]
    if known.min() >= 0:
        options = [pair for pair in options if pair[1].at_scores(np.array(_RARELY)) >= -sd / 10]
        options.append((1.0, LogNormalCovariate(mean=mean, sd=sd, **shared)))
    seen, scores = np.quantile(known, _QUANTILES), ndtri(_QUANTILES)
    return min(options, key=lambda pair: pair[0] * np.abs(pair[1].at_scores(scores) - seen).mean())[
        1
    ]


def with_levels_in(variable: Variable, order: Ints) -> Variable:
    assert isinstance(variable.distribution, Categorical)
    levels = list(variable.distribution.levels.items())
    codes = np.append(np.argsort(order), np.nan)[np.nan_to_num(variable.values, nan=-1).astype(int)]
    return replace(
        variable, values=codes, distribution=Categorical(levels=dict(levels[i] for i in order))
    )
