"""Cohorts: the two budgets, each algorithm, and growth with the number of subjects."""

from functools import partial

import simcore
from benchmarks.harness import Case, simulation
from simcore.analysis.cohort import fit_cohort
from simcore.cohort.model import METHODS, CohortScenario

DRUG, HIV, POWER = map(simcore.preset, ("drug-exposure", "hiv-cohort", "hiv-power"))


def _replicates(count: int) -> None:
    assert isinstance(DRUG, CohortScenario)
    for seed in range(count):
        fit_cohort(DRUG, simcore.simulate(DRUG, seed=seed))


CASES = [
    *(
        simulation(f"drug-exposure, 5,000 subjects, {method}", 6, DRUG, 5000, method=method)
        for method in METHODS
    ),
    simulation("hiv-cohort, 2,000 subjects by 200 intervals", 20, HIV, 2000),
    Case(
        "the same, every interval (covariates layout)",
        20,
        partial(simcore.simulate, HIV, layout="covariates"),
    ),
    Case("hiv-power, 20,000 subjects", None, partial(simcore.simulate, POWER), repeats=3),
    Case("drug-exposure, 100 replicates with their Cox fits", None, partial(_replicates, 100), 3),
]
