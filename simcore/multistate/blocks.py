"""A state's competing times, and the factors by which subjects multiply their hazards."""

from dataclasses import dataclass

import numpy as np

from simcore.multistate.model import MultiStateScenario
from simcore.parts.arrays import Floats, allow_infinity
from simcore.parts.copulas import LARGEST_HAZARD, Copula
from simcore.parts.distributions import TimeDistribution
from simcore.parts.population import Values, hazard_multiplier


@dataclass(frozen=True)
class Block:
    """All that governs a stay in one state. `exits` are positions among the transitions."""

    state: str
    exits: list[int]
    times: list[TimeDistribution]
    censoring: TimeDistribution | None
    copula: Copula
    forward: bool
    end: float

    @allow_infinity
    def hazard_of(self, exit: int, multiplier: Floats, clock: Floats) -> Floats:
        """One exit's cumulative hazard. It stays finite, so that differences are defined."""
        baseline = np.minimum(self.times[exit].cumulative_hazard(clock), 1e300)
        return np.minimum(multiplier * baseline, LARGEST_HAZARD)

    def hazards(self, multipliers: Floats, clock: Floats) -> Floats:
        return np.array([self.hazard_of(j, row, clock) for j, row in enumerate(multipliers)])


def blocks_of(scenario: MultiStateScenario) -> list[Block]:
    """The states that can be left, each after all that lead to it."""
    names = scenario.state_names
    return [
        Block(
            state=name,
            exits=exits,
            times=[scenario.transitions[i].time for i in exits],
            censoring=scenario.state(name).censoring,
            copula=scenario.copula_in(name).simplified(),
            forward=name != names[0] and scenario.clock_in(name) == "forward",
            end=scenario.end_of_study or np.inf,
        )
        for name in names
        if (exits := scenario.exits(name))
    ]


def multipliers_of(scenario: MultiStateScenario, values: Values, frailties: Floats) -> Floats:
    """Frailty times the covariates' effects, with a row per transition."""
    n = frailties.shape[-1]
    effects = [
        hazard_multiplier(scenario, move.hazard_ratios, values, n) for move in scenario.transitions
    ]
    return np.array(effects) * frailties
