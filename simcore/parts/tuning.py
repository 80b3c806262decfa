"""When a target counts as met, for every kind."""

import numpy as np
import pandas as pd

from simcore.parts.scenario import S, TuneResult

TOLERANCE = 0.01


def are_met(table: pd.DataFrame) -> pd.Series:
    return (table["expected"] / table["target"] - 1).abs() <= TOLERANCE


def tune_result(scenario: S, table: pd.DataFrame) -> TuneResult[S]:
    """The criterion is infinite if an expected value is 0 or does not exist."""
    target, expected = table["target"].to_numpy(float), table["expected"].to_numpy(float)
    logs = np.log(target) - np.log(expected) if (expected > 0).all() else np.inf
    return TuneResult(scenario, float(np.sum(np.square(logs))), bool(table["met"].all()), table)
