"""Poisson processes. Each call builds its table of the intensity anew, as a first call does."""

import numpy as np
import pandas as pd

import simcore
from benchmarks.harness import Case, simulation
from simcore import poisson
from simcore.poisson.process import formula_curve

WAVE = simcore.preset("growing-wave")
_EDGES = np.linspace(0, 6 * np.pi, 21)
_ENDS = np.exp(0.2 * _EDGES) * (1 + np.sin(_EDGES))
# The 20-step Lipschitz bound of Trikalinos and Sereda, which their vectorised benchmark samples.
_RATES = np.maximum(_ENDS[:-1], _ENDS[1:]) + 52.05 * np.diff(_EDGES) / 2
STEPS = WAVE.replace(intensity=poisson.Step(rates=tuple(_RATES)), first=1)
_MATRIX = np.random.default_rng(1).uniform(0.5, 1.5, (10**5, 1)) * _RATES


def _wave(n: int = 10**4, **changes: object) -> pd.DataFrame:
    formula_curve.cache_clear()
    return simcore.simulate(WAVE.replace(**changes), n=n)


def _matrix() -> pd.DataFrame:
    return poisson.sample(poisson.StepMatrix(_MATRIX), (0, 6 * np.pi), first=1, seed=1).to_frame()


CASES = [
    Case("growing-wave, 10^4 series, auto", 4, _wave, tenfold=lambda: _wave(10**5)),
    Case(
        "the same by thinning, bound found automatically",
        7,
        lambda: _wave(method="thinning"),
        tenfold=lambda: _wave(10**5, method="thinning"),
    ),
    Case("the same by order statistics", None, lambda: _wave(method="order-statistics")),
    simulation("first event of 10^5 series, 20-step intensity", 0.3, STEPS, 10**5),
    Case("the same with a row of rates for each series", None, _matrix),
    Case(
        "10^5 series with at least 20 events, where 0.01 are expected",
        None,
        lambda: _wave(10**5, window=(0, 0.01), at_least=20),
    ),
]
