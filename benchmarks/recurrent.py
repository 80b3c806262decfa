"""Recurrent events."""

from functools import partial

import simcore
from benchmarks.harness import Case, simulation

_DEPENDENT = simcore.preset("event-dependent")
_ON_GAPS = _DEPENDENT.replace(clock="gap")
_PAST_RATE = _DEPENDENT.replace(dependence={"kind": "past-rate", "hazard_ratio": 1.2, "cap": 4})
_TARGET = {"mean": 1.5, "variance": 4.0, "lost": 0.3}

CASES = [
    simulation("event-dependent, 10^5 subjects", 3, _DEPENDENT, 10**5),
    Case(
        "the same, 10^5 subjects by thinning",
        None,
        partial(simcore.simulate, _DEPENDENT, n=10**5, method="thinning"),
    ),
    Case(
        "dependence on the past rate, 10^5 subjects, numerical inversion",
        None,
        partial(simcore.simulate, _PAST_RATE, n=10**5),
        3,
    ),
    Case("expected event-dependent, by formula", None, partial(simcore.expected, _DEPENDENT)),
    Case(
        "the same on the gap clock, by reference sample", None, partial(simcore.expected, _ON_GAPS)
    ),
    *(
        Case(
            f"tune {name} to 3 targets",
            40,
            partial(simcore.tune, scenario.replace(target=_TARGET)),
            3,
        )
        for name, scenario in (
            ("event-dependent", _DEPENDENT),
            ("the same on the gap clock", _ON_GAPS),
            ("dependence on the past rate", _PAST_RATE),
        )
    ),
]
