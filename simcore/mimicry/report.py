"""A mimic's results in words, for the command and the page."""

import numpy as np
import pandas as pd

from simcore.mimicry.covariates import Variable
from simcore.mimicry.rounding import significant

_LABELS = {
    "probability": "{of}: probability",
    "median": "{of}: median stay",
    "occupation": "In {of} at {time:.4g}",
    "rate": "Events per unit of follow-up",
    "mean": "Mean count",
    "variance": "Variance of the count",
    "no_event": "Share with no event",
    "follow_up": "Mean follow-up",
    "terminal": "Share with the terminal event",
    "mean_function": "Mean count by {time:.4g}",
}
WORST_TIME = "A state's share is given at the time when the two curves are furthest apart."


def _number(value: float, quantity: str) -> str:
    if np.isnan(value):
        return ""
    is_share = quantity in ("probability", "occupation", "no_event", "terminal")
    return f"{value:.3f}" if is_share else f"{value:,.0f}" if value >= 1e4 else f"{value:.4g}"


def _verdict(met: bool, allowed: float) -> str:
    return f"{'within' if met else 'BEYOND'} {significant(allowed, 2):g}"


def figures_in_words(table: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            _LABELS[row.quantity].format(of=row.of, time=row.time),
            *(_number(value, row.quantity) for value in (row.real, row.synthetic)),
            "" if pd.isna(row.met) else _verdict(row.met, row.allowed),
        )
        for row in table.itertuples()
    ]
    return pd.DataFrame(rows, columns=["Figure", "Real", "Synthetic", "Difference"])


def models_in_words(models: pd.DataFrame) -> pd.DataFrame:
    if "delta_aic" in models:
        models = models.assign(
            delta_aic=models["delta_aic"].map("{:.1f}".format),
            chosen=models["chosen"].map({True: "chosen", False: ""}),
        ).rename(columns={"delta_aic": "AIC above the lowest", "chosen": "use"})
    return models.rename(columns=lambda name: name[0].upper() + name[1:])


def covariates_in_words(variables: list[Variable], synthetic: pd.DataFrame) -> pd.DataFrame:
    """Each level's share or each mean and deviation, beside a sample with a row per subject."""
    rows = []
    for variable in variables:
        name, own = variable.name, variable.distribution
        real, made = variable.values[~np.isnan(variable.values)], synthetic[name]
        for code, level in enumerate(own.level_names):
            shares = (f"{np.mean(found):.1%}" for found in (real == code, made == level))
            rows.append((f"{name} = {level}", own.label, *shares))
        if not own.level_names:
            spreads = (f"{x.mean():.4g} (SD {x.std():.3g})" for x in (real, made))
            rows.append((name, own.label, *spreads))
    return pd.DataFrame(rows, columns=["Covariate", "Drawn as", "Real", "Synthetic"])
