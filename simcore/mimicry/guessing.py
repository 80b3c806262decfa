"""Guesses the columns that were not named: by their usual names, and failing that by content."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from simcore.mimicry.columns import ROLES, Columns, StateColumns
from simcore.parts.columns import fold, is_numbers, is_status, try_numbers
from simcore.parts.dates import as_days, is_dates
from simcore.parts.errors import InputError, collect_warnings

MOST_CODES = 12
_SAMPLE = 2000

# Patterns for whole names, without case or punctuation, the likeliest first.
_ID = (
    "id",
    "(u?subj(ect)?|pat(ient)?|pt?|person|participant|case|record|study|unit)(id|no|nr|num(ber)?)",
    "id(subject|patient|number)|subj(ect)?|patient|person|participant",
)
_START = ("(t|time|date)?(start|begin|entry)(time|date|day)?", "t(ime)?0|from|t?left")
_STOP = (
    "(t|time|date)?(stop|end|exit)(time|date|day)?",
    "t(ime)?2",
    "t(ime)?1|to|t?right",
    "(event)?time|eventda(te|y)|aval",
    "gap(time)?",
    "(fu|surv|os|obs)?(time|days?|weeks?|months?|years)|t|date|duration|followup",
)
_STATUS = (
    "status",
    "(event|fu)(status|ind(icator)?|type)?|fustat|delta|cause|outcome|fail(ure|ed)?|observed",
    "(is)?cens(or|ored|oring)?|cnsr|[de]",
    "relapse|recurrence|infection|readmission|arrest|.*status",
)
_TERMINAL = ("terminal(event)?|death|dead|died",)
_TIME_WORD = re.compile(r"(?i)time|date|days|months|years|^t[_.]|[_.]t$")
_STATUS_WORD = re.compile(r"(?i)status|stat$|event|cens(or(ed)?)?|[_.](s|ind)$")
_BOOKKEEPING = re.compile(
    r"(?i)(enum|event_number|trans|gap|entry|count|frailty.*|latent_.*|unnamed.*|_*index_*|)"
)


def squeezed(name: object) -> str:
    return re.sub(r"[\W_]", "", fold(name))


def is_bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING.fullmatch(name))


def may_be_outcome(column: pd.Series) -> bool:
    """Whether it is named like a time, a status or bookkeeping, and so of no likely covariate."""
    usual = "|".join([*_ID, *_START, *_STOP[:5], *_STATUS[:2], *_TERMINAL, "followup"])
    name = str(column.name)
    words = re.search(r"(?i)time$|^time|date|event|^cens", name)
    if re.search("(?i)stat(us)?$", name) and is_status(column):
        return True
    return bool(words or is_bookkeeping(name) or re.fullmatch(usual, squeezed(name)))


def is_time(column: pd.Series) -> bool:
    return column.dtype.kind == "m" or is_numbers(column) or is_dates(column)


def _is_codes(column: pd.Series) -> bool:
    return 1 < column.nunique() <= MOST_CODES


class _Guess:
    def __init__(self, table: pd.DataFrame, given: Columns) -> None:
        self.table, self.columns = table, given
        self.kept = {fold(name) for name in given.covariates or ()}

    def free(self) -> list[str]:
        taken = {name for _, name in self.columns.parts()}
        return [name for name in self.table if name not in taken and fold(name) not in self.kept]

    def take(self, role: str, names: Iterable[str], fits: Callable[[pd.Series], bool]) -> None:
        if getattr(self.columns, role) is None:
            found = next((name for name in names if fits(self.table[name])), None)
            self.columns = replace(self.columns, **{role: found})  # type: ignore[arg-type]

    def named(self, patterns: Iterable[str]) -> list[str]:
        return [name for p in patterns for name in self.free() if re.fullmatch(p, squeezed(name))]

    def is_long(self) -> bool:
        return bool(self.columns.id and self.table[self.columns.id].dropna().duplicated().any())


def guess_columns(table: pd.DataFrame, given: Columns) -> Columns:
    """Every part but the covariates. A part that no column plays gets an empty name."""
    guess = _Guess(table, given)
    with collect_warnings():
        numbered = [name for name in guess.free() if re.search(r"(?i)[\W_]id$", name)]
        guess.take("id", [*guess.named(_ID), *numbered], lambda column: column.notna().any())
        guess.take("cluster", guess.named(["cluster"]), lambda column: column.nunique() > 1)
        _moves(guess)
        wide = not (given.stop or given.status or given.terminal or guess.columns.source)
        if given.states is None and wide and not guess.is_long():
            guess.columns = replace(guess.columns, states=_states(guess))
        if not guess.columns.states:
            _rows(guess)
        _origin(guess)
    found = guess.columns
    absent = {role: "" for role in ROLES if not getattr(found, role)}
    return replace(found, states=found.states or (), **absent)  # type: ignore[arg-type]


def _moves(guess: _Guess) -> None:
    """`from` and `to` hold states if other columns hold the times."""
    sources, goals = guess.named(["from(state)?"]), guess.named(["to(state)?"])
    timed = guess.columns.stop or set(guess.named(_STOP[:4])) - set(goals)
    if sources and goals and timed and not guess.columns.states:
        guess.take("source", sources, lambda column: True)
        guess.take("destination", goals, lambda column: True)


def _rows(guess: _Guess) -> None:
    numbered = guess.named(["t(ime)?1"]) if guess.named(["t(ime)?2"]) else []
    guess.take("stop", guess.named(_STOP[:3]), is_time)
    stop = guess.columns.stop
    starts = [n for n in [*guess.named(_START), *numbered] if n != stop]
    guess.take("stop", guess.named(_STOP[3:]), is_time)
    if stop := guess.columns.stop:
        dated = is_dates(guess.table[stop])
        if "censoring_time" in guess.table:  # our own hidden `entry`, at which no row starts
            starts = [name for name in starts if name != "entry"]
        guess.take("start", starts, lambda column: is_time(column) and is_dates(column) == dated)
    if not stop or (guess.columns.start and guess.columns.id is None):
        _chain(guess)
    guess.take("stop", [name for name in guess.free() if _TIME_WORD.search(name)], is_time)
    guess.take("status", guess.named(_STATUS[:1]), lambda c: is_status(c) or _is_codes(c))
    guess.take("status", guess.named(_STATUS), is_status)
    guess.take("status", guess.named(_STATUS[:2]), _is_codes)
    if guess.columns.source:
        return
    if guess.is_long():
        subject = guess.table[guess.columns.id]
        others = [name for name in guess.free() if name not in guess.named(_TERMINAL)]
        guess.take("status", others, lambda c: is_status(c) and _comes_and_goes(c, subject))
    guess.take("status", guess.named(_TERMINAL), is_status)
    guess.take("terminal", guess.named(_TERMINAL), is_status)
    if stop := guess.columns.stop:
        after = list(guess.table)[guess.table.columns.get_loc(stop) + 1 :][:1]
        alone = not guess.is_long()
        guess.take("status", [name for name in after if alone and name in guess.free()], is_status)


def _comes_and_goes(column: pd.Series, subject: pd.Series) -> bool:
    return bool((column.groupby(subject.to_numpy()).nunique() > 1).mean() > 0.1)


def _chain(guess: _Guess) -> None:
    """Looks for an id and two times such that most rows start where another of that id stops."""
    given, free = guess.columns, guess.free()[:20]
    named = [name for name in (given.start, given.stop) if name]
    times = [name for name in [*named, *free] if is_time(guess.table[name])]
    pairs = [
        (start, stop)
        for start, stop in permutations(times, 2)
        if given.start in (None, start) and given.stop in (None, stop)
    ]
    for id in [given.id] if given.id is not None else free[:3]:
        if not id:
            return
        codes = pd.factorize(guess.table[id], sort=guess.table[id].dtype.kind in "iuf")[0]
        some = guess.table[codes < _SAMPLE // 4].head(10 * _SAMPLE)
        subject = some[id].tolist()
        if not (later := len(subject) - len(set(subject))):
            continue
        values = {name: _moments(some[name]) for name in times if name != id}
        for start, stop in (pair for pair in pairs if id not in pair):
            early, late = values[start], values[stop]
            if np.mean(early < late) > 0.8:
                ends = set(zip(subject, late.tolist(), strict=True))
                joined = sum(pair in ends for pair in zip(subject, early.tolist(), strict=True))
                if joined > 0.6 * later:
                    guess.columns = replace(given, id=id, start=start, stop=stop)
                    return


def _moments(column: pd.Series) -> np.ndarray:
    """Times for comparing columns. Whether day or month comes first is settled later."""
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(float)
    if not is_dates(column):
        return try_numbers(column)[0]
    for order in ("dmy", "mdy"):
        try:
            return as_days([column], order)[0]
        except InputError:
            continue
    return np.full(len(column), np.nan)


def _states(guess: _Guess) -> tuple[StateColumns, ...]:
    """Two times or more, each with a status of like name or in the next column, or with blanks."""
    table, free = guess.table, guess.free()
    found: list[StateColumns] = []
    hidden = re.compile("(?i)(censoring|terminal)_time")
    times = [n for n in free if _TIME_WORD.search(n) and not hidden.fullmatch(n)]
    times = [name for name in times if is_time(table[name]) and table[name].nunique() > 2]
    statuses = [name for name in free if name not in times and is_status(table[name])]
    for time in times:
        stem = _stem(time, _TIME_WORD)
        alike = [name for name in statuses if fold(_stem(name, _STATUS_WORD)) == fold(stem)]
        beside = [name for name in free[free.index(time) + 1 :][:1] if name in statuses]
        blanks = table[time].isna().mean() > 0.05
        if status := next(iter(alike or ([] if blanks else beside)), ""):
            statuses.remove(status)
        name = _stem(status, _STATUS_WORD) or stem or status or time
        if (status or blanks) and fold(name) not in [fold(state.name) for state in found]:
            found.append(StateColumns(name[:60].strip(), time, status))
    if not all(state.status == f"{state.name}_status" for state in found):
        found.sort(key=lambda state: np.nanmean(np.append(_moments(table[state.time]), 0)))
        found.sort(key=lambda state: bool(re.search(_TERMINAL[0], fold(state.name))))
    ours = len(found) == 1 and found[0].status.endswith("_status")
    return tuple(found) if len(found) > 1 or ours else ()


def _stem(name: str, word: re.Pattern[str]) -> str:
    ours = re.fullmatch(r"(?i)(.+)_(time|status)", name)
    return ours[1] if ours else word.sub("", name).strip(" _.-")


def _origin(guess: _Guess) -> None:
    """Dates count from a date of entry: the latest of the dates that come before all the others."""
    table, columns = guess.table, guess.columns
    times = [state.time for state in columns.states or ()] or [columns.stop or ""]
    if columns.start is not None or not times[0] or not is_dates(table[times[0]]):
        return
    first = np.fmin.reduce([_moments(table[name]) for name in times])
    dates = {name: _moments(table[name]) for name in guess.free() if is_dates(table[name])}
    enough = 0.8 * np.isfinite(first).sum()
    early = [name for name, days in dates.items() if np.sum(days <= first) > enough]
    early = [name for name in early if not re.search("birth|dob|born", squeezed(name))]
    guess.take("start", sorted(early, key=lambda name: -np.nanmean(dates[name])), is_time)
