"""Small tables for the charts of a study, and of one sample's fits."""

import numpy as np
import pandas as pd

from simcore.analysis.models import models_for
from simcore.parts.scenario import Scenario
from simcore.scenarios.run import simulate
from simcore.studies import formulas
from simcore.studies.measures import misses

INTERVALS_SHOWN = 100

_BINS = 30
_MOST_MARGINAL_ROWS = 1_000_000


def reach(estimates: pd.DataFrame) -> float:
    """How far from the truth nearly all intervals end. 0 without any."""
    ends = estimates[["lower", "upper"]].sub(estimates["truth"], axis=0).abs().max(axis=1)
    return float(ends.quantile(0.95)) if ends.notna().any() else 0.0


def histogram(estimates: pd.DataFrame, low: float, high: float) -> pd.DataFrame:
    """The outer bars also hold what lies beyond them."""
    values = estimates["estimate"].dropna().clip(low, high)
    counts, edges = np.histogram(values, np.linspace(low, high, _BINS + 1))
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "count": counts})


def first_intervals(estimates: pd.DataFrame) -> pd.DataFrame:
    rows = estimates.dropna(subset="estimate").head(INTERVALS_SHOWN).sort_values("estimate")
    shown = rows[["replicate", "estimate", "lower", "upper"]]
    return shown.assign(rank=np.arange(len(rows)) + 1, misses=misses(rows) == 1)


def formula_curves(power: pd.DataFrame, largest: float) -> pd.DataFrame:
    """Both formulas from no subjects to `largest`, given one test's rows of a power table.

    The number of events grows with n, so each formula's z grows with its root.
    """
    n = np.linspace(0, largest, 61)
    if power.empty:
        return pd.DataFrame({"n": n, "schoenfeld": np.nan, "exponential": np.nan})
    sizes, (truth, level) = power["n"].to_numpy(), power[["truth", "level"]].iloc[0]
    events, exposed, unexposed = (
        n * np.interp(n, sizes, power[name] / sizes)
        for name in ("events", "exposed_events", "unexposed_events")
    )
    variance, r_squared = (np.interp(n, sizes, power[name]) for name in ("variance", "r_squared"))
    curves = {
        "schoenfeld": formulas.schoenfeld(truth, events, variance, r_squared, level),
        "exponential": formulas.exponential(truth, exposed, unexposed, level),
    }
    return pd.DataFrame({"n": n, **curves})


def sample_fits(scenario: Scenario, covariates: pd.DataFrame | None) -> pd.DataFrame:
    """Every model of the kind, fitted to the scenario's own sample. Numbers are hazard ratios, for
    the increase `per` that the scenario's own refer to."""
    data, tables = simulate(scenario, scenario.n, covariates=covariates), []
    for model in models_for(scenario).values():
        rows = data
        if model.layout == "marginal":
            events = getattr(scenario, "marginal_events", None) or data["event_number"].max()
            if scenario.n * events > _MOST_MARGINAL_ROWS:
                continue
            rows = simulate(scenario, scenario.n, layout="marginal", covariates=covariates)
        truths, fit = model.truths(scenario), model.fit(scenario, rows)
        per = np.array([truths[term].per for term in fit["term"]])
        logs = fit[["truth", "estimate", "lower", "upper"]].mul(per, axis=0).clip(-300, 300)
        tables.append(fit.assign(model=model.label, per=per, **np.exp(logs)))
    return pd.concat(tables, ignore_index=True)
