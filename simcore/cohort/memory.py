"""Keeps slow results that depend on a few of a scenario's fields, so replicates can share them."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import TypeVar

from simcore.cohort.model import CohortScenario
from simcore.cohort.own_table import OwnTable

T = TypeVar("T")
Computation = Callable[[CohortScenario, OwnTable | None], T]

COVARIATE_FIELDS = ("intervals", "covariates", "between_subjects", "within_subjects")
RISK_FIELDS = (*COVARIATE_FIELDS, "hazard_ratios")
TIME_FIELDS = ("method", "link", "intercept", "knots", "event_times", "baseline", "censoring")


@dataclass(frozen=True)
class _Key:
    """Text, since scenarios are equal even if they list covariates or levels in another order."""

    text: str
    scenario: CohortScenario = field(compare=False)


def remember(*fields: str, size: int = 16) -> Callable[[Computation[T]], Computation[T]]:
    """What is computed from a user's table is kept with that table, and so for one call only."""

    def decorate(compute: Computation[T]) -> Computation[T]:
        @lru_cache(maxsize=size)
        def recall(key: _Key) -> T:
            return compute(key.scenario, None)

        @wraps(compute)
        def remembered(scenario: CohortScenario, own: OwnTable | None) -> T:
            data = scenario.to_dict()
            text = json.dumps([data.get(name) for name in fields])
            if own is None:
                return recall(_Key(text, scenario))
            if (compute, text) not in own.results:
                own.results[compute, text] = compute(scenario, own)
            result: T = own.results[compute, text]
            return result

        return remembered

    return decorate
