"""Cox's model on (start, stop] rows, with strata and cluster-robust errors, as R fits it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from survival.regression import coxph_fit, coxph_fit_raw  # type: ignore[attr-defined]

from simcore.analysis.terms import intervals, problems, require_columns, terms_of

_ITERATIONS = 30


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
    terms = terms_of(data, covariates, references)
    require_columns(data, (strata, cluster))
    entry, time, events = intervals(data, start, stop, status)
    if not events.any():
        return terms.failure("no events")
    if cluster is not None and data[cluster].nunique() < 2:
        return terms.failure("only one cluster")

    rows = (time, events.astype(np.int32), terms.matrix)
    options: dict[str, Any] = {"entry": entry, "method": ties, "iter_max": _ITERATIONS}
    if strata is not None:
        options["strata"] = pd.factorize(data[strata])[0]
    fit: Any
    try:
        if cluster is None:  # skips the residuals and concordance, two thirds of the time
            fit = coxph_fit_raw(*rows, resid=False, **options)
            model_variance = np.array(fit.var)
        else:
            fit = coxph_fit(*rows, cluster=pd.factorize(data[cluster])[0], **options)
            model_variance = np.array(fit.naive_var or fit.var)
    except RuntimeError:  # the hazard ratios overflow
        return terms.failure("no convergence")
    estimate = np.array(fit.coefficients)
    problem = problems(estimate, np.array(fit.first), model_variance, terms.matrix)
    return terms.estimates(estimate, np.diag(fit.var), np.diag(model_variance), problem)
