"""A scenario for each feature of the model, and its hazard written out again with SciPy."""

import numpy as np
from scipy import stats

import simcore


def weibull(rate, shape):
    return {"family": "weibull", "rate": rate, "shape": shape}


def exponential(rate):
    return {"family": "exponential", "rate": rate}


def gamma(variance):
    return {"family": "gamma", "variance": variance}


def dependent(**changes):
    return simcore.preset("event-dependent").replace(**changes)


def plain(**changes):
    """Two units of time at a constant rate of 1, and nothing else."""
    bare = dict.fromkeys(("covariates", "hazard_ratios", "censoring", "frailty", "dependence"))
    return dependent(**{**bare, "baseline": exponential(1.0), **changes})


def assert_mean(values, truth, errors=4):
    values = np.asarray(values, dtype=float)
    assert abs(values.mean() - truth) <= errors * values.std() / np.sqrt(len(values))


def wholes(scenario, **options):
    """The expected values of the whole study."""
    table = simcore.expected(scenario, **options)
    return table[table["time"].isna()].set_index("quantity")


class Row:
    """A row of the counting layout, with the subject's earlier events."""

    def __init__(self, row, past):
        self.start, self.treat, self.frailty, self.past = row.start, row.treat, row.frailty, past
        self.n = len(past)

    def recent(self, t, window):
        return sum((t - event < window) * 1.0 for event in self.past) / window


def base(t):
    return 1.3 * t**0.3


def by_count(r):
    return 1.2 ** min(r.n, 4)


def hazard_of(distribution):
    return lambda t: np.exp(distribution.logpdf(t) - distribution.logsf(t))


def _formula(**terms):
    return {"dependence": {"kind": "formula", **terms}}


def _form(kind, **fields):
    return {"dependence": {"kind": kind, **fields}}


_LOG_NORMAL = hazard_of(stats.lognorm(0.8, scale=0.5))
_LOG_LOGISTIC = hazard_of(stats.fisk(2.0, scale=0.4))

# Each model's changes to `event-dependent`, and its hazard at time t and wait w, apart from the
# frailty and the factor 0.7 for treatment.
MODELS = {
    "count": ({}, lambda r, t, w: base(t) * by_count(r)),
    "count, uncapped": (_form("count", hazard_ratio=0.7), lambda r, t, w: base(t) * 0.7**r.n),
    "count, added": (
        _form("count", added_rate=0.4, cap=3),
        lambda r, t, w: base(t) + 0.4 * min(r.n, 3),
    ),
    "past rate": (
        _form("past-rate", hazard_ratio=1.3, cap=3),
        lambda r, t, w: base(t) * 1.3 ** np.minimum(r.n / t, 3),
    ),
    "past rate, protective": (
        _form("past-rate", hazard_ratio=0.6),
        lambda r, t, w: base(t) * 0.6 ** (r.n / t),
    ),
    "past rate, added": (
        _form("past-rate", added_rate=0.03, per=0.1, cap=6),
        lambda r, t, w: base(t) + 0.3 * np.minimum(r.n / t, 6),
    ),
    "recent rate": (
        _form("recent-rate", window=0.4, hazard_ratio=1.15**2, per=2, cap=6),
        lambda r, t, w: base(t) * 1.15 ** np.minimum(r.recent(t, 0.4), 6),
    ),
    "recent rate, added": (
        _form("recent-rate", window=0.4, added_rate=0.15),
        lambda r, t, w: base(t) + 0.15 * r.recent(t, 0.4),
    ),
    "formulas": (
        _formula(calendar="0.5 * sin(3 * t)", gap="-0.3 * log(w)", count="0.1 * N - 0.2", cap=1),
        lambda r, t, w: (
            base(t)
            * np.exp(
                np.minimum(0.5 * np.sin(3 * t) - 0.3 * np.log(w) * (r.n > 0) + 0.1 * r.n - 0.2, 1)
            )
        ),
    ),
    "formulas, added": (
        _formula(calendar="if(t > 1.1, 0.5, 0)", gap="exp(-2 * w)", additive=True),
        lambda r, t, w: base(t) + 0.5 * (t > 1.1) + np.exp(-2 * w) * (r.n > 0),
    ),
    "by event number": (
        {
            "dependence": None,
            "by_event": [
                {"event": 2, "baseline": weibull(2.0, 0.8), "frailty": gamma(1.0)},
                {"event": 3, "factor": 0.5, "added_rate": 0.3, "hazard_ratios": {"treat": 1.4}},
            ],
        },
        lambda r, t, w: [base(t), 1.6 * t**-0.2, (0.8 * t**-0.2 + 0.3) * 2**r.treat][min(r.n, 2)],
    ),
    "gap clock": (
        {"clock": "gap", "baseline": weibull(1.0, 0.7)},
        lambda r, t, w: 0.7 * w**-0.3 * by_count(r),
    ),
    "gap clock, log-normal, past rate": (
        {"clock": "gap", "baseline": {"family": "lognormal", "median": 0.5, "sdlog": 0.8}}
        | _form("past-rate", hazard_ratio=1.2, cap=3),
        lambda r, t, w: _LOG_NORMAL(w) * 1.2 ** np.minimum(r.n / t, 3),
    ),
    "log-logistic, risk-free": (
        {
            "baseline": {"family": "loglogistic", "scale": 0.4, "shape": 2.0},
            "risk_free": {"probability": 0.5, "length": 0.2},
        },
        lambda r, t, w: _LOG_LOGISTIC(t) * by_count(r),
    ),
    "combined clock": (
        {"clock": "combined", "gap_baseline": weibull(0.8, 0.6)},
        lambda r, t, w: base(t) * by_count(r) * (0.48 * w**-0.4 if r.n else 1),
    ),
    "combined clock, piecewise": (
        {
            "clock": "combined",
            "baseline": {"family": "piecewise", "breaks": [0.3, 0.7], "rates": [2.0, 0.0, 1.0]},
            "gap_baseline": {"family": "piecewise", "breaks": [0.25], "rates": [2.0, 0.5]},
        },
        lambda r, t, w: (
            np.select([t < 0.3, t < 0.7], [2, 0], 1)
            * by_count(r)
            * (np.where(w < 0.25, 2, 0.5) if r.n else 1)
        ),
    ),
    "late effect, Gompertz": (
        {
            "baseline": {"family": "gompertz", "rate": 2.0, "shape": -0.8},
            "effect_timing": {"treat": {"delay": 0.6}},
        },
        lambda r, t, w: 2 * np.exp(-0.8 * t) * by_count(r) / 0.7 ** (r.treat * (t < 0.6)),
    ),
    "waning effect, death": (
        {
            "effect_timing": {"treat": {"delay": 0.2, "half_life": 0.5}},
            "terminal": {"time": exponential(0.3)},
        },
        lambda r, t, w: (
            base(t) * by_count(r) * 0.7 ** (r.treat * ((t > 0.2) * 0.5 ** ((t - 0.2) / 0.5) - 1))
        ),
    ),
}


def compensators(data, hazard, points=1000):
    """The hazard's integral over each row, by the midpoint rule in the cube root of the wait."""
    x = (np.arange(points) + 0.5) / points
    totals, past = [], []
    for row in data.itertuples():
        past = [] if row.event_number == 1 else past
        length = row.stop - row.start
        wait = length * x**3
        values = hazard(Row(row, past), row.start + wait, wait) * row.frailty * 0.7**row.treat
        totals.append(np.mean(values * 3 * x**2) * length)
        past = [*past, row.stop]
    return np.array(totals)
