"""Finds one state's parameters, given how subjects arrive in it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from simcore.multistate.blocks import Block
from simcore.multistate.model import Target
from simcore.multistate.quadrature import Outcome, Visit, first_grid, integrate, next_grid
from simcore.parts.arrays import TINY, Floats
from simcore.parts.copulas import Independence
from simcore.parts.distributions import LOG_2, Gompertz, TimeDistribution

_CELLS = 40
_CLOSE = 0.7  # the user's values are a good start if no target is off by more than a factor of 2
_MET = 0.004
# A state has more parameters than targets. A weak pull toward the start picks among the solutions.
_PULL_ON_LEVEL, _PULL_ON_BEND = 1e-3, 3e-3


@dataclass(frozen=True)
class Handle:
    """A distribution that the search may move. `position` counts the exits, then censoring."""

    position: int
    reference: float
    level: bool
    bend: bool


def distributions_of(block: Block) -> list[TimeDistribution]:
    return [*block.times, *filter(None, [block.censoring])]


def _with(block: Block, distributions: list[TimeDistribution]) -> Block:
    exits = len(block.times)
    censoring = distributions[exits] if block.censoring else None
    return replace(block, times=distributions[:exits], censoring=censoring)


def misses(outcome: Outcome, targets: list[Target]) -> Floats:
    """The log of expected over target, for each target of a state."""
    measures = outcome.measures()
    ratios = [
        measures[name][j] / value
        for j, target in enumerate(targets)
        for name, value in target
        if value is not None
    ]
    return np.log(np.clip(np.nan_to_num(ratios, nan=TINY), TINY, 1 / TINY))


def fitted_grid(block: Block, visit: Visit, targets: list[Target]) -> Floats:
    edges, means = first_grid(block, visit, _CELLS), [j for j, t in enumerate(targets) if t.mean]
    for _ in range(3):
        edges = next_grid(integrate(block, visit, edges, []), _CELLS, means)
    return edges


def solve(
    block: Block,
    visit: Visit,
    edges: Floats,
    targets: list[Target],
    handles: list[Handle],
    offsets: Floats | float = 0.0,
) -> Block:
    """Least squares on a fixed grid. `offsets` are known errors of the misses on that grid."""
    given = distributions_of(block)
    rows = [
        row for handle in handles for row in _coordinates(block, given[handle.position], handle)
    ]
    if not rows:
        return block
    start, low, high, pull = np.array(rows).T

    def moved(step: Floats) -> Block:
        distributions, values = list(given), iter(start + step)
        for handle in handles:
            time, t = given[handle.position], handle.reference
            if handle.bend:
                time = time.with_bend(np.array([next(values) for _ in time.bend(t)]), t)
            distributions[handle.position] = (
                time.with_level(next(values), t) if handle.level else time
            )
        return _with(block, distributions)

    def residuals(step: Floats) -> Floats:
        outcome = integrate(moved(step), visit, edges, [])
        return np.append(misses(outcome, targets) + offsets, pull * step)

    def slopes(step: Floats) -> Floats:
        here = residuals(step)
        return np.transpose([(residuals(step + 1e-6 * e) - here) * 1e6 for e in np.eye(len(step))])

    bounds = np.minimum(low - start, 0), np.maximum(high - start, 0)
    found = least_squares(
        residuals, np.zeros(len(start)), slopes, bounds, "dogbox", ftol=2e-3, xtol=1e-4, max_nfev=40
    )
    return moved(found.x)


def _coordinates(
    block: Block, time: TimeDistribution, handle: Handle
) -> Iterator[tuple[float, float, float, float]]:
    """Each coordinate's start, bounds and pull."""
    low, high = time.bend_bounds
    others_end = np.isfinite(block.end) or (
        block.censoring
        and block.censoring.always_ends
        and not isinstance(block.censoring, Gompertz)
    )
    if isinstance(time, Gompertz) and time.always_ends and not others_end:
        low = 0.0  # or some subjects would never leave
    for value in time.bend(handle.reference) if handle.bend else ():
        yield value, low, high, _PULL_ON_BEND
    if handle.level:
        yield time.level(handle.reference), -650, 650, _PULL_ON_LEVEL


def search(block: Block, visit: Visit, targets: list[Target]) -> tuple[Block, list[Handle]]:
    """Tries starts in order of preference, until one meets the targets; else the nearest."""
    here = integrate(block, visit, fitted_grid(block, visit, targets), [])
    best, least, chosen = block, math.inf, []
    for start, handles in _starts(here, visit, targets):
        for _ in range(3):  # the grid must follow the parameters
            start = solve(start, visit, fitted_grid(start, visit, targets), targets, handles)
            off = misses(integrate(start, visit, fitted_grid(start, visit, targets), []), targets)
            improved = off @ off < 0.98 * least
            if improved:
                best, least, chosen = start, float(off @ off), handles
            if np.abs(off).max() < _MET:
                return start, handles
            if not improved:
                break
    return best, chosen


def _starts(
    here: Outcome, visit: Visit, targets: list[Target]
) -> Iterator[tuple[Block, list[Handle]]]:
    """An exit without a target moves only if the others' targets cannot be met otherwise."""
    block, stays = here.block, _typical_stays(here, targets)
    entry = _typical(visit.entry.time, visit) if block.forward else 0.0
    every = [
        Handle(
            position,
            stay + entry * (position < len(targets)),
            level=time.size_field not in time.locked,
            bend=time.bend_field is not None and time.bend_field not in time.locked,
        )
        for position, (time, stay) in enumerate(zip(distributions_of(block), stays, strict=False))
    ]
    aimed = [h for h in every if h.position == len(targets) or targets[h.position].to_dict()]
    if np.abs(misses(here, targets)).max() < _CLOSE:
        yield block, aimed
    if len(aimed) < len(every):
        yield _guess(block, visit, targets, stays, aimed), aimed
    guess = _guess(block, visit, targets, stays, every)
    yield guess, every
    if not isinstance(block.copula, Independence):
        loose = replace(guess, copula=Independence())
        loose = solve(loose, visit, fitted_grid(loose, visit, targets), targets, every)
        yield replace(loose, copula=block.copula), every
    for bend in (0.8, -0.8) if any(handle.bend for handle in every) else ():
        yield _guess(block, visit, targets, stays, every, bend), every
    yield block, every


def _typical(values: Floats, visit: Visit) -> float:
    """The median among the nodes that enter the state, leaving out zeros."""
    weights = (visit.entry.weight + TINY) * (values > 0)
    if not weights.any():
        return 1.0
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _typical_stays(here: Outcome, targets: list[Target]) -> list[float]:
    """A length of stay for each exit, and last for censoring."""
    known = [target.time for target in targets if target.time]
    if not known:
        known = [median for median in here.measures()["median"] if median > 0]
    middle = float(np.exp(np.mean(np.log(known)))) if known else min(1.0, here.block.end)
    return [*(target.time or middle for target in targets), middle]


def _guess(
    block: Block,
    visit: Visit,
    targets: list[Target],
    stays: list[float],
    handles: list[Handle],
    bend: float = 0.0,
) -> Block:
    """As if hazards were constant: by the median stay, each has built up its share of log 2."""
    distributions = distributions_of(block)
    shares = [*(target.probability for target in targets), None][: len(distributions)]
    spare = max(1 - sum(filter(None, shares)), 0.002) / max(shares.count(None), 1)
    for handle in handles:
        j, t = handle.position, handle.reference
        time = distributions[j]
        if handle.bend and not time.jumps:  # the pattern of a piecewise hazard is the user's own
            time = time.with_bend(np.array([bend]), t)
            time = time if time.always_ends else time.with_bend(np.zeros(1), t)
        if handle.level:
            multiplier = _typical(visit.multipliers[j], visit) if j < len(targets) else 1.0
            level = math.log((shares[j] or spare) * LOG_2 * t / stays[j]) - math.log(multiplier)
            time = time.with_level(level, t)
        distributions[j] = time
    return _with(block, distributions)
