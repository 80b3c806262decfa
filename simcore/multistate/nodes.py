"""Quasi-random subjects, over whom expected values are averaged."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from simcore.multistate.blocks import blocks_of, multipliers_of
from simcore.multistate.model import MultiStateScenario
from simcore.parts.arrays import Floats
from simcore.parts.population import Values, correlate, hazard_multiplier, supplied_values


@dataclass(frozen=True)
class Nodes:
    """Independent replicates of a Sobol sequence, end to end; their spread gives the error.

    Each state has rows of uniforms: one picks the way in, one the time of leaving, and any
    others are its copula's.
    """

    replicates: int
    multipliers: Floats
    uniforms: dict[str, Floats]


@lru_cache(maxsize=32)
def _small_sobol(dimensions: int, size: int, replicates: int) -> Floats:
    return _sobol(dimensions, size, replicates)


def _sobol(dimensions: int, size: int, replicates: int) -> Floats:
    points = [qmc.Sobol(dimensions, rng=seed).random(size) for seed in range(replicates)]
    return np.ascontiguousarray(np.concatenate(points).T) + 2.0**-31


def make_nodes(
    scenario: MultiStateScenario, table: pd.DataFrame | None, size: int, replicates: int = 1
) -> Nodes:
    """The leading dimensions of a Sobol sequence are its best, so the frailty takes the first."""
    frailty, blocks = scenario.frailty, blocks_of(scenario)
    own_frailties = len(scenario.transitions) if frailty and frailty.correlation < 1 else 0
    used = {name for move in scenario.transitions for name in move.hazard_ratios}
    used |= {name for correlation in scenario.correlations for name in correlation.between}
    names = [name for name in scenario.covariates if name in used]
    per_state = [2 + block.copula.uniforms_needed(len(block.exits)) for block in blocks]
    widths = [1, *per_state[:1], len(names), own_frailties, 1, *per_state[1:]]
    sobol = _small_sobol if sum(widths) * size * replicates < 500_000 else _sobol
    points = sobol(sum(widths), size, replicates)
    common, first, covariates, own, row, *later = np.split(points, np.cumsum(widths)[:-1])

    supplied = _table_rows(scenario, table, row[0])
    scores = correlate(scenario, dict(zip(names, ndtri(covariates), strict=True)))
    values = {
        name: supplied[name] if name in supplied else scenario.covariates[name].at_scores(score)
        for name, score in scores.items()
    }
    if frailty is None:
        frailties = np.ones_like(common)
    elif own_frailties:
        frailties = frailty.by_transition(ndtri(common), ndtri(own))
    else:
        frailties = frailty.at_scores(ndtri(common))
    uniforms = {block.state: rows for block, rows in zip(blocks, [first, *later], strict=True)}
    return Nodes(replicates, multipliers_of(scenario, values, frailties), uniforms)


def _table_rows(
    scenario: MultiStateScenario, table: pd.DataFrame | None, uniform: Floats
) -> Values:
    """Rows of the user's table, sorted by risk so that evenly spread picks are representative."""
    supplied = supplied_values(scenario, table)
    if table is None:
        return supplied
    risks = []
    for move in scenario.transitions[:3]:
        ratios = {name: ratio for name, ratio in move.hazard_ratios.items() if name in supplied}
        risks.append(hazard_multiplier(scenario, ratios, supplied, len(table)))
    rows = np.lexsort(risks[::-1])[(uniform * len(table)).astype(np.intp)]
    return {name: values[rows] for name, values in supplied.items()}
