"""What each column of a table means."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simcore.parts.covariates import Covariate
from simcore.parts.scenario import Scenario

_LEVELS_LISTED = 100


@dataclass(frozen=True)
class Origin:
    """Where a table comes from. `layout` is None unless it is a data set."""

    scenario: Scenario | None = None
    layout: str | None = None
    command: str = ""


_ID = {"id": "The subject."}
_SPELL = {
    "start": "The start of the interval (start, stop], as time since study entry.",
    "stop": "The end of the interval (start, stop], as time since study entry.",
}
_CLUSTER = {"cluster": "The subject's cluster, such as a centre, counted from 1."}
_RECURRENT = {
    **_ID,
    "event_number": "The event that the subject is at risk of, counted from 1.",
    "terminal": "1 if the terminal event ends this row, otherwise 0.",
    "frailty": "Hidden: the frailty that multiplies the hazard of this row's event.",
    "entry": "Hidden: when the subject was recruited, as time since the study began.",
    "censoring_time": "Hidden: when follow-up would end without a terminal event.",
    "terminal_time": "Hidden: when the terminal event would come without censoring.",
}
_COHORT = {
    **_ID,
    "log_hazard_ratio": "Hidden: the sum of the covariates' log effects in this row.",
    "source_id": "Hidden: the subject of your own table whose history this one has.",
}
_DATA: dict[tuple[str, str], dict[str, str]] = {
    ("multistate", "counting"): {
        **_ID,
        "from": "The state of this stay.",
        "to": "The state that the stay ended in. Empty if it was censored.",
        **_SPELL,
        "status": "1 if a move ends the stay, 0 if it was censored.",
        **_CLUSTER,
    },
    ("multistate", "long"): {
        **_ID,
        "from": "The number of the state of this stay.",
        "to": "The number of the state that this transition leads to.",
        "trans": "The number of the transition, as in R's mstate.",
        "Tstart": "The start of the stay, as time since study entry.",
        "Tstop": "The end of the stay, as time since study entry.",
        "time": "The length of the stay, Tstop - Tstart.",
        "status": "1 if this transition ends the stay, otherwise 0.",
        **_CLUSTER,
    },
    ("multistate", "wide"): _ID | _CLUSTER,
    ("recurrent", "counting"): {
        **_RECURRENT,
        **_SPELL,
        "status": "1 if an event ends the interval, otherwise 0.",
    },
    ("recurrent", "gap"): {
        **_RECURRENT,
        "gap": "The time at risk of this event, on a clock that is reset to 0.",
        "status": "1 if the event ends the wait, otherwise 0.",
    },
    ("recurrent", "marginal"): {
        **_RECURRENT,
        "time": "The time from study entry to this event, or else to the end of follow-up.",
        "status": "1 if the subject had this event, otherwise 0.",
    },
    ("recurrent", "first"): {
        **_RECURRENT,
        "time": "The time from study entry to the first event, or else to the end of follow-up.",
        "status": "1 if the subject had an event, otherwise 0.",
    },
    ("recurrent", "totals"): {
        **_RECURRENT,
        "count": "The number of events.",
        "follow_up": "The time from study entry to the end of follow-up.",
        "time_at_risk": "The follow-up without its risk-free periods.",
        "frailty": "Hidden: the frailty that multiplies the hazard of the first event.",
    },
    ("poisson", "events"): {
        "id": "The series. One without events has no row.",
        "time": "The time of the event.",
        "source": "The part of the summed intensity that gave the event.",
        "cumulative_intensity": "Hidden: the event's time on the clock of rate 1.",
    },
    ("poisson", "totals"): {"id": "The series.", "count": "The number of events in the window."},
    ("cohort", "counting"): {
        **_COHORT,
        **_SPELL,
        "status": "1 if the event ends the interval, otherwise 0.",
        "latent_event": "Hidden: the event time without censoring. Infinite if after follow-up; "
        "empty for a censored subject of a permutational method.",
        "latent_censoring": "Hidden: the censoring time. Infinite if there is none.",
    },
    ("cohort", "covariates"): {**_COHORT, "time": "The interval (time - 1, time], counted from 1."},
}
_EXPECTED = {
    "multistate": {
        "from": "The state that the transition leaves.",
        "to": "The state that it leads to.",
        "probability": "The share of stays in the state that are seen to end in this move.",
        "median": "The median length of the stays that are seen to end in this move.",
    },
    "recurrent": {
        "quantity": "What is computed, such as the mean count.",
        "time": "The time since study entry that it refers to. Empty for all of follow-up.",
        "value": "Its value in the whole population.",
        "mcse": "The Monte Carlo standard error of the value. 0 for a formula.",
        "source": "Whether the value comes from a formula or from a reference sample.",
    },
    "poisson": {
        "cumulative_intensity": "The integral of the intensity over the window.",
        "mean": "The mean of a series' count.",
        "variance": "The variance of a series' count.",
        "probability_none": "The probability that a series has no event.",
        "lower": "The 2.5% quantile of a series' count.",
        "median": "The median of a series' count.",
        "upper": "The 97.5% quantile of a series' count.",
        "acceptance_rate": "The share of proposals that thinning keeps. Empty for other methods.",
    },
    "cohort": {
        "statistic": "What is computed, such as the share censored or a covariate's mean.",
        "variable": "The covariate that it is of, if any.",
        "other": "A level of that covariate, or the second variable of a correlation.",
        "requested": "The value that the scenario asks for, if any.",
        "expected": "The value in the whole population.",
    },
}
_HIDDEN_PARTS = {
    "mean": "the subject's own mean of {}",
    "slope": "the subject's own change in {} per interval",
    "ever": "1 if the subject is ever exposed to {}, otherwise 0",
    "share": "the share of intervals in which the subject is expected to be exposed to {}",
}


def meanings(table: pd.DataFrame, origin: Origin) -> dict[str, str]:
    """For the columns that are known. A table may bring its own, in `attrs["meanings"]`."""
    known: Mapping[str, str] = {}
    if origin.scenario is not None and origin.layout is not None:
        known = _of_data(origin.scenario, origin.layout)
    elif origin.scenario is not None and "meanings" not in table.attrs:
        known = _EXPECTED[origin.scenario.kind] | {
            name: f"The mean count from the source {name.removeprefix('mean_')}."
            for name in table.columns
            if name.startswith("mean_") and origin.scenario.kind == "poisson"
        }
    known = {**known, **table.attrs.get("meanings", {})}
    return {name: known[name] for name in table.columns if name in known}


def dictionary(table: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """A row for each column."""
    known, codes = meanings(table, origin), _codes(origin)
    rows = [
        (
            name,
            _type(column),
            known.get(name),
            codes.get(name) or _levels(column),
            column.isna().sum(),
        )
        for name, column in table.items()
    ]
    return pd.DataFrame(rows, columns=["column", "type", "meaning", "values", "missing"])


def _type(column: pd.Series) -> str:
    kinds = {"i": "whole number", "u": "whole number", "f": "number", "b": "true or false"}
    return kinds.get(column.dtype.kind, "text")


def _levels(column: pd.Series) -> str | None:
    has_levels = isinstance(column.dtype, pd.CategoricalDtype)
    if has_levels and len(column.cat.categories) <= _LEVELS_LISTED:
        return "; ".join(map(str, column.cat.categories))
    return None


def _codes(origin: Origin) -> dict[str, str]:
    """What the numbers of the long layout stand for."""
    scenario: Any = origin.scenario
    if origin.layout != "long":
        return {}
    from simcore.multistate.layouts import transition_numbers

    states = "; ".join(f"{i} = {name}" for i, name in enumerate(scenario.state_names, start=1))
    moves = dict(zip(transition_numbers(scenario), scenario.transitions, strict=True))
    trans = "; ".join(f"{i} = {moves[i].source} to {moves[i].destination}" for i in sorted(moves))
    return {"from": states, "to": states, "trans": trans}


def _of_data(scenario: Any, layout: str) -> dict[str, str]:
    covariates: Mapping[str, Covariate] = getattr(scenario, "covariates", {})
    known = dict(_DATA[scenario.kind, layout])
    if scenario.kind == "multistate":
        known |= _of_states(scenario)
    elif scenario.kind == "cohort":
        known |= {
            f"{name}_{part}": f"Hidden: {meaning.format(name)}."
            for name in covariates
            for part, meaning in _HIDDEN_PARTS.items()
        }
    return known | {name: _of_covariate(covariate) for name, covariate in covariates.items()}


def _of_states(scenario: Any) -> dict[str, str]:
    known = {"frailty": "Hidden: the frailty that multiplies the hazard of every transition."}
    for state in scenario.state_names:
        known |= {
            f"{state}_time": f"The time from study entry to {state}, or else to the end of "
            "follow-up.",
            f"{state}_status": f"1 if {state} was reached, otherwise 0.",
            f"censoring_{state}": f"Hidden: when a stay in {state} would be censored, as time "
            "since study entry. Empty if the state was not entered.",
        }
    for move in scenario.transitions:
        way = f"from {move.source} to {move.destination}"
        known[move.column("frailty")] = f"Hidden: the frailty of the move {way}."
        known[move.column("latent")] = (
            f"Hidden: when the move {way} would come if nothing came first, as time since study "
            f"entry. Empty if {move.source} was not entered."
        )
    return known


def _of_covariate(covariate: Covariate) -> str:
    source = f" of {of}" if (of := getattr(covariate, "of", None)) else ""
    coding = ", 1 for yes and 0 for no" * (covariate.family == "bernoulli")
    what = "" if coding else f": {covariate.label[0].lower()}{covariate.label[1:]}{source}"
    return f"A covariate{what}{coding}."
