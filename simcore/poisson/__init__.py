"""Non-homogeneous Poisson processes, for many series at once.

>>> from simcore import poisson
>>> events = poisson.sample("1 + sin(t)", (0, 10), n=3, exactly=2, seed=1)
>>> events.series.tolist()
[0, 0, 1, 1, 2, 2]
"""

from simcore.poisson.arguments import Function, StepMatrix
from simcore.poisson.events import Events
from simcore.poisson.model import Linear, Lipschitz, LogLinear, Monotone, Step
from simcore.poisson.samplers import expected_count, next_events, previous_event, sample

__all__ = [
    "Events",
    "Function",
    "Linear",
    "Lipschitz",
    "LogLinear",
    "Monotone",
    "Step",
    "StepMatrix",
    "expected_count",
    "next_events",
    "previous_event",
    "sample",
]
