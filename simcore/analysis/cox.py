"""Cox's model on (start, stop] rows, with strata and cluster-robust errors, as R fits it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from survival.regression import coxph_fit, coxph_fit_raw  # type: ignore[attr-defined]

from simcore.parts.arrays import Floats
from simcore.parts.errors import InputError, choices

_Z = float(ndtri(0.975))
_ITERATIONS = 30
_STILL_MOVING = 1e-9**0.5  # R's `toler.inf`


def fit_cox(
    data: pd.DataFrame,
    covariates: Sequence[str],
    *,
    start: str | None = "start",
    stop: str = "stop",
    status: str = "status",
    strata: str | None = None,
    cluster: str | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    references: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """A row per term: `term, estimate, se, model_se, lower, upper, p_value, problem`.

    `estimate` is a log hazard ratio, and `lower` and `upper` its 95% Wald interval. These use
    `se`, which is robust if `cluster` is given. A column of categories gives a term `name[level]`
    for each level but its reference, by default the first. A term that cannot be estimated has no
    numbers, and `problem` says why. With `start=None` every row begins at time 0.
    """
    if not covariates:
        raise InputError("A Cox model needs at least one covariate.")
    for name in (*covariates, *filter(None, (start, stop, status, strata, cluster))):
        if name not in data:
            raise InputError(f"The data have no column {name!r}. {choices(name, map(str, data))}")
        if data[name].isna().any():
            raise InputError(f"The column {name} has missing values. Fill in or remove such rows.")
    terms, design = _design(data, covariates, references or {})
    entry = None if start is None else data[start].to_numpy(float)
    time, events = data[stop].to_numpy(float), data[status].to_numpy()
    if not np.isin(events, (0, 1)).all():
        raise InputError(f"The column {status} must be 0 or 1.")
    if not np.isfinite(time).all() or (entry is not None and (time <= entry).any()):
        raise InputError(f"In every row, {stop} must be finite and later than the row's start.")
    if not events.any() or (cluster is not None and data[cluster].nunique() < 2):
        nothing = np.full(len(terms), np.nan)
        reason = "only one cluster" if events.any() else "no events"
        return _table(terms, nothing, nothing, nothing, np.full(len(terms), reason))

    rows = (time, events.astype(np.int32), design)
    options: dict[str, Any] = {"entry": entry, "method": ties, "iter_max": _ITERATIONS}
    if strata is not None:
        options["strata"] = pd.factorize(data[strata])[0]
    fit: Any
    if cluster is None:  # skips the residuals and concordance, which take two thirds of the time
        fit = coxph_fit_raw(*rows, resid=False, **options)
        model_variance = np.array(fit.var)
    else:
        fit = coxph_fit(*rows, cluster=pd.factorize(data[cluster])[0], **options)
        model_variance = np.array(fit.naive_var or fit.var)
    estimate = np.array(fit.coefficients)
    problem = _problems(estimate, np.array(fit.first), model_variance, design)
    return _table(terms, estimate, np.diag(fit.var), np.diag(model_variance), problem)


def _design(
    data: pd.DataFrame, covariates: Sequence[str], references: Mapping[str, str]
) -> tuple[list[str], Floats]:
    columns = {}
    for name in covariates:
        if pd.api.types.is_numeric_dtype(data[name]):
            columns[name] = data[name].to_numpy()
            if not np.isfinite(columns[name]).all():
                raise InputError(f"The column {name} has infinite values.")
            continue
        column = data[name].astype("category").cat
        levels = list(map(str, column.categories))
        reference = references.get(name, next(iter(levels), ""))
        if reference not in levels:
            raise InputError(f"{name} has no level {reference!r}. {choices(reference, levels)}")
        if len(levels) < 2:
            raise InputError(f"{name} has one level only, so it has no effect to estimate.")
        for code, level in enumerate(levels):
            if level != reference:
                columns[f"{name}[{level}]"] = column.codes.to_numpy() == code
    return list(columns), np.stack(list(columns.values()), axis=1, dtype=float)


def _problems(estimate: Floats, score: Floats, variance: Floats, design: Floats) -> np.ndarray:
    """R's test for an infinite coefficient, in units of each column's range: one more Newton step
    would still move it."""
    span = np.ptp(design, axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        settled = np.abs(score @ variance) * span <= _STILL_MOVING * (1 + np.abs(estimate) * span)
    aliased = np.isnan(estimate) | (np.diag(variance) == 0)
    return np.select([aliased, ~settled], ["constant or collinear", "no finite estimate"], "")


def _table(
    terms: list[str],
    estimate: Floats,
    variance: Floats,
    model_variance: Floats,
    problem: np.ndarray,
) -> pd.DataFrame:
    estimate, variance, model_variance = np.where(
        problem == "", [estimate, variance, model_variance], np.nan
    )
    se = np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * ndtr(-np.abs(estimate / se))
    return pd.DataFrame(
        {
            "term": terms,
            "estimate": estimate,
            "se": se,
            "model_se": np.sqrt(model_variance),
            "lower": estimate - _Z * se,
            "upper": estimate + _Z * se,
            "p_value": p_value,
            "problem": problem.tolist(),
        }
    )
