"""Noticing that a subject's events will not end, and saying which setting is the cause."""

import numpy as np

from simcore.parts.arrays import Floats, Ints
from simcore.parts.errors import InputError
from simcore.recurrent.dependence import LinearDependence
from simcore.recurrent.model import MAX_EVENTS, RecurrentScenario

_FIRST_VERDICT = 256


class Watch:
    """Follows the pace of events, so that a runaway is refused long before it reaches the limit."""

    def __init__(self, scenario: RecurrentScenario, end: Floats) -> None:
        self._scenario, self._end = scenario, end
        self._time, self._gap = np.zeros(len(end)), np.zeros(len(end))

    def check(self, count: int, rows: Ints, time: Floats) -> None:
        """The subjects in these `rows` have had event number `count` at these times."""
        if count > MAX_EVENTS and len(rows):
            raise InputError(_explain(self._scenario))
        if count < 8 or count & (count - 1):
            return
        gap = (time - self._time[rows]) / (count / 2)  # the mean since the last power of 2
        if count >= 32 and _is_unbounded(self._scenario) and np.any(gap <= 1e-15 * time):
            raise InputError(_explain(self._scenario))  # time has stopped
        if count >= _FIRST_VERDICT:
            # The earlier the verdict, the further beyond the limit the forecast must lie.
            beyond = MAX_EVENTS * max(1.2, 2048 / count)
            steady = gap <= 1.25 * self._gap[rows]
            if np.any(steady & (gap * beyond < self._end[rows] - time)):
                raise InputError(_explain(self._scenario))
        self._time[rows], self._gap[rows] = time, gap


def _is_unbounded(scenario: RecurrentScenario) -> bool:
    dependence, pause = scenario.dependence, scenario.risk_free
    return (
        dependence is not None
        and not dependence.adds
        and dependence.slope > 0
        and dependence.cap is None
        and not (pause and pause.probability > 0)
        and scenario.stages[-1].factor > 0
    )


def can_explode(scenario: RecurrentScenario) -> bool:
    """Whether the hazard grows geometrically with each event, with nothing to stop it."""
    return _is_unbounded(scenario) and isinstance(scenario.dependence, LinearDependence)


def _explain(scenario: RecurrentScenario) -> str:
    outcome = f"a subject would have more than {MAX_EVENTS:,} events"
    dependence = scenario.dependence
    if dependence is None or dependence.slope <= 0:
        causes = ["the baseline's rate", "end_of_study"]
        causes += ["frailty.variance"] if scenario.frailty else []
        causes += ["the hazard_ratios"] if scenario.hazard_ratios else []
        causes += ["the rates in by_event"] if scenario.by_event else []
        causes += ["the rate of gap_baseline"] if scenario.gap_baseline else []
        return f"The hazard is too high: {outcome}. Lower {', '.join(causes[:-1])} or {causes[-1]}."
    cap = "Set dependence.cap" if dependence.cap is None else "Lower dependence.cap"
    if not isinstance(dependence, LinearDependence):
        change = "make the formulas of the dependence grow more slowly"
    elif dependence.adds:
        change = f"lower dependence.added_rate (now {dependence.added_rate:g})"
    else:
        change = (
            f"lower dependence.hazard_ratio (now {dependence.hazard_ratio:g}), or use "
            "dependence.added_rate in its place"
        )
    return f"This model explodes: each event hastens the next, and {outcome}. {cap}, or {change}."
