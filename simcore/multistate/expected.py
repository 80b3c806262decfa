"""Each transition's probability and median in the population, to a known accuracy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simcore.multistate.blocks import Block
from simcore.multistate.model import MultiStateScenario
from simcore.multistate.nodes import Nodes, make_nodes
from simcore.multistate.quadrature import Outcome, Visit, first_grid, next_grid, walk
from simcore.parts.arrays import Floats
from simcore.parts.errors import warn

# What is promised: probabilities to 0.002, and times to 1%. Errors are counted in these units.
_PROMISE = {"probability": 0.002, "median": 0.01, "mean": 0.01}
_CELLS = (32, 32, 32, 64, 128, 256, 512, 1024)
_GRID_CHANGE = 0.4  # halving the cells' width leaves a third of the change as error
_STANDARD_ERROR = 0.2
_PILOT_NODES, _FIRST_NODES, _REPLICATES = 128, 512, 8
_MOST_WORK = 2e8  # nodes times cells times transitions: some seconds
_NEGLIGIBLE = 1e-7  # no sample holds enough such moves to have a median

Measures = dict[str, Floats]


@dataclass(frozen=True)
class Population:
    """The outcome in each state that can be left, and the measures of each transition."""

    outcomes: list[Outcome]
    measures: Measures


def expected_table(scenario: MultiStateScenario, table: pd.DataFrame | None) -> pd.DataFrame:
    measures = population(scenario, table).measures
    return pd.DataFrame(
        {
            "from": [move.source for move in scenario.transitions],
            "to": [move.destination for move in scenario.transitions],
            "probability": measures["probability"],
            "median": measures["median"],
        }
    )


def population(
    scenario: MultiStateScenario, table: pd.DataFrame | None, follow_all: bool = False
) -> Population:
    """Refines the grids, then adds nodes, until the promised accuracy is met. Warns if not."""
    edges, grid_error = _fitted_grids(scenario, make_nodes(scenario, table, _PILOT_NODES))
    work = _REPLICATES * len(scenario.transitions) * max(map(len, edges.values()))
    size = _FIRST_NODES
    while True:
        nodes = make_nodes(scenario, table, size, _REPLICATES)
        outcomes = list(walk(scenario, nodes, lambda b, _: (b, edges[b.state]), follow_all))
        replicates = _in_units(scenario, outcomes, pooled=False)
        error = np.std(replicates, axis=1, ddof=1).max(axis=0) / np.sqrt(_REPLICATES)
        if error.max() <= _STANDARD_ERROR or 2 * size * work > _MOST_WORK or size >= 2**15:
            break
        size *= 4 if error.max() > 2 * _STANDARD_ERROR and 4 * size * work < _MOST_WORK else 2
    worst = 2.4 * error + grid_error / 3
    if worst.max() > 1:
        warn(
            f"The expected values of {scenario.transitions[worst.argmax()].name} are less exact "
            f"than the usual 0.002 and 1%: they may be off by {worst.max():.1f} times as much. "
            "Rare paths and very heavy tails do this."
        )
    return Population(outcomes, _by_transition(scenario, outcomes))


def exits_with_means(scenario: MultiStateScenario, block: Block) -> list[int]:
    return [j for j, i in enumerate(block.exits) if scenario.transitions[i].target.mean]


def _fitted_grids(scenario: MultiStateScenario, nodes: Nodes) -> tuple[dict[str, Floats], Floats]:
    """Each state's grid, and how much each transition changed in the last refinement."""
    latest: dict[str, Outcome] = {}

    def settle(block: Block, visit: Visit) -> tuple[Block, Floats]:
        if block.state not in latest:
            return block, first_grid(block, visit, cells)
        return block, next_grid(latest[block.state], cells, exits_with_means(scenario, block))

    before = np.zeros(())
    for cells in _CELLS:
        latest = {outcome.block.state: outcome for outcome in walk(scenario, nodes, settle)}
        after = _in_units(scenario, list(latest.values()))
        change, before = np.abs(after - before).max(axis=0), after
        if cells > _CELLS[0] and change.max() < _GRID_CHANGE:
            break
    return {state: outcome.edges for state, outcome in latest.items()}, change


def _by_transition(
    scenario: MultiStateScenario, outcomes: list[Outcome], pooled: bool = True
) -> Measures:
    order = np.argsort([i for outcome in outcomes for i in outcome.block.exits])
    parts = [outcome.measures(pooled) for outcome in outcomes]
    return {
        name: np.concatenate([part[name] for part in parts], axis=-1)[..., order]
        for name in _PROMISE
    }


def _in_units(scenario: MultiStateScenario, outcomes: list[Outcome], pooled: bool = True) -> Floats:
    """The measures that matter, scaled so that the promised accuracy is 1."""
    measures = _by_transition(scenario, outcomes, pooled)
    entered = {outcome.block.state: outcome.entered.mean() for outcome in outcomes}
    reached = np.array([entered[move.source] for move in scenario.transitions])
    moved = reached * np.atleast_2d(measures["probability"]).mean(axis=0)
    has_mean = np.array([move.target.mean is not None for move in scenario.transitions])
    rows = [
        np.where(reached > _NEGLIGIBLE, measures["probability"], 0),
        np.log(np.where(moved > _NEGLIGIBLE, measures["median"], 1)),
        np.log(np.where((moved > _NEGLIGIBLE) & has_mean, measures["mean"] + 1e-300, 1)),
    ]
    return np.nan_to_num([row / unit for row, unit in zip(rows, _PROMISE.values(), strict=True)])
