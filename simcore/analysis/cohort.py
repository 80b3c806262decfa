"""The Cox model that a cohort scenario describes, fitted to a sample of it."""

import pandas as pd

from simcore.analysis.cox import fit_cox
from simcore.cohort.model import CohortScenario


def fit_cohort(scenario: CohortScenario, data: pd.DataFrame) -> pd.DataFrame:
    """`fit_cox` on every term with a hazard ratio, and each one's true coefficient as `truth`."""
    fit = fit_cox(data, list(scenario.hazard_ratios), references=scenario.reference_levels)
    fit.insert(1, "truth", fit.term.map(scenario.log_hazard_ratios))
    return fit
