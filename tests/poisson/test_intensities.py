"""Every form of intensity, by every method, against an integral worked out on paper."""

import math

import numpy as np
import pytest
from scipy import special, stats

from simcore import poisson
from simcore.poisson import Function, Linear, Lipschitz, LogLinear, Monotone, Step, StepMatrix


def steps(edges, rates):
    return lambda t: np.interp(t, edges, np.append(0, np.cumsum(np.diff(edges) * rates)))


def hazard(distribution):
    return lambda t: -distribution.logsf(t)


CASES = {
    "constant": (2.5, (-3, 1), lambda t: 2.5 * t),
    "regular steps": (Step(rates=[1, 0, 4]), (2, 6.5), steps([2, 3.5, 5, 6.5], [1, 0, 4])),
    "steps beyond the window": (
        Step(rates=[9, 0, 3, 0, 0.5, 7], breaks=[0.2, 1.1, 1.35, 4, 9]),
        (0.5, 6),
        steps([0.2, 1.1, 1.35, 4, 9], [0, 3, 0, 0.5]),
    ),
    "line falling to zero": (
        Linear(intercept=3, slope=-0.5),
        (1, 10),
        lambda t: -(np.minimum(t - 6, 0) ** 2) / 4,
    ),
    "line rising from zero": (
        Linear(intercept=-4, slope=2),
        (0, 5),
        lambda t: np.maximum(t - 2, 0) ** 2,
    ),
    "nearly flat line": (Linear(intercept=2, slope=1e-17), (0, 3), lambda t: 2 * t),
    "log-linear": (LogLinear(intercept=1, slope=-0.2), (8, 14), lambda t: -5 * np.exp(1 - t / 5)),
    "log-linear from underflow": (
        LogLinear(intercept=-996, slope=10),
        (0, 100),
        lambda t: np.exp(10 * t - 996) / 10,
    ),
    "exponential": ({"family": "exponential", "median": 1}, (1, 5), lambda t: t * math.log(2)),
    "weibull": ({"family": "weibull", "rate": 2, "shape": 0.4}, (0, 3), lambda t: 2 * t**0.4),
    "gompertz": (
        {"family": "gompertz", "rate": 0.01, "shape": 0.1},
        (20, 45),
        hazard(stats.gompertz(0.1, scale=10)),
    ),
    "lognormal": (
        {"family": "lognormal", "median": 2, "sdlog": 0.5},
        (0, 9),
        hazard(stats.lognorm(0.5, scale=2)),
    ),
    "loglogistic": (
        {"family": "loglogistic", "scale": 2, "shape": 3},
        (1, 9),
        hazard(stats.fisk(3, scale=2)),
    ),
    "piecewise": (
        {"family": "piecewise", "breaks": [1, 2.5], "rates": [2, 0, 1]},
        (0.5, 4),
        steps([0, 1, 2.5, 4], [2, 0, 1]),
    ),
    "formula with a needle": (
        "0.3 + 1e9 * exp(-((t - 5.123) * 1e9)^2)",
        (0, 10),
        lambda t: 0.3 * t + math.sqrt(math.pi) / 2 * special.erf((t - 5.123) * 1e9),
    ),
    "formula with a narrow box": (
        "if(3.3 < t < 3.3000001, 2e7, 0.1)",
        (0, 10),
        steps([0, 3.3, 3.3000001, 10], [0.1, 2e7, 0.1]),
    ),
    "formula with a pole": ("1 / sqrt(t)", (0, 4), lambda t: 2 * np.sqrt(t)),
    "formula with 0/0": ("sin(t) / t", (-1, 3), lambda t: special.sici(t)[0]),
    "formula at a timestamp": (
        "0.2 + (t > 1700000005)",
        (1.7e9, 1.7e9 + 10),
        steps(1.7e9 + np.array([0, 5, 10]), [0.2, 1.2]),
    ),
    "function with a jump": (lambda t: 1 + 2 * (t > 3.3), (2, 5), steps([2, 3.3, 5], [1, 3])),
    "function of one number": (
        lambda t: max(0, math.sin(t)),
        (0, 6),
        lambda t: -np.cos(np.minimum(t, np.pi)),
    ),
    "function with a listed spike": (
        Function(lambda t: 0.1 + 1e8 * (np.abs(t - 2.2) < 1e-8), breaks=[2.2]),
        (0, 10),
        steps([0, 2.2 - 1e-8, 2.2 + 1e-8, 10], [0.1, 1e8, 0.1]),
    ),
    "function with its cumulative": (
        Function(lambda t: 1 - np.cos(t), lambda t: 7 + t - np.sin(t)),
        (1, 8),
        lambda t: t - np.sin(t),
    ),
    "function with its inverse": (
        Function(lambda t: t, lambda t: t**2 / 2, lambda z: np.sqrt(2 * z)),
        (5, 6),
        lambda t: t**2 / 2,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_events_follow_the_intensity(name, method, assert_poisson):
    intensity, window, cumulative = CASES[name]
    events = poisson.sample(intensity, window, 8000, method=method, seed=5)
    assert events.method == method
    assert_poisson(events, lambda t, _: cumulative(t), *window)


@pytest.mark.parametrize("name", CASES)
def test_the_integral_is_right(name):
    intensity, window, cumulative = CASES[name]
    exact = np.diff(cumulative(np.array(window, dtype=float)))[0]
    assert poisson.expected_count(intensity, window) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("inverse", [None, lambda z: 50 * math.log((z + 50) / 50)])
@pytest.mark.parametrize("method", ["auto", "order-statistics"])
def test_a_cumulative_alone_is_enough(inverse, method):
    given = Function(cumulative=lambda t: 50 * np.exp(0.02 * t) - 50, inverse=inverse)
    ours, closed = (
        poisson.sample(intensity, (5, 10.5), 500, method=method, seed=1).times
        for intensity in (given, LogLinear(intercept=0, slope=0.02))
    )
    assert ours == pytest.approx(closed, abs=1e-9)


@pytest.mark.parametrize("intensity", ["if(1 < t <= 2.5, 0, 30)", Step(rates=[30, 0, 0, 0, 30])])
def test_no_event_falls_where_the_intensity_is_zero(intensity, method):
    times = poisson.sample(intensity, (0.5, 3), 3000, method=method, seed=1).times
    assert not np.any((times > 1) & (times < 2.5))
    assert len(times) == pytest.approx(90_000, abs=1200)


@pytest.mark.parametrize("intensity", [0, "0 * t", Linear(intercept=-1, slope=-1), lambda t: 0])
def test_an_intensity_of_zero_gives_no_events(intensity, method):
    events = poisson.sample(intensity, (0, 1), 3, method=method)
    assert events.counts.tolist() == [0, 0, 0]
    assert events.to_frame().dtypes.tolist() == [np.int64, np.float64]
    assert np.isnan(events.to_matrix()).all()


@pytest.mark.parametrize(
    ("formula", "window", "exact"),
    [
        ("t^-0.9", (0, 1), 10),
        ("exp(-t)", (7, 1e300), math.exp(-7)),
        ("t^2 * exp(-t)", (0, 1e100), 2),
        ("abs(t - 5)^-0.5", (0, 10), 4 * math.sqrt(5)),
        ("t^2 - 2 * t + 1", (0, 3), 3),
        ("exp(-t^2)", (-1e3, 2e3), math.sqrt(math.pi)),
        ("1e8 / (1 + 1e16 * (t - 2.2)^2)", (0, 10), math.pi),
        ("exp(t) + 1e4 * (abs(t - 0.7) < 1e-9)", (0, 1), math.e - 1 + 2e-5),
        ("if(t % 24 < 8, 0, 3)", (0, 8760), 17520),
        ("1 + sin(2 * pi * t)", (0, 3650), 3650),
        ("(1 - cos(t)) / t^2", (0, 3), special.sici(3)[0] - (1 - math.cos(3)) / 3),
    ],
)
def test_hard_integrals(formula, window, exact):
    assert poisson.expected_count(formula, window) == pytest.approx(exact, rel=5e-8)


def test_a_formula_too_intricate_to_integrate_is_thinned(assert_poisson):
    events = poisson.sample("1 + sin(1e6 * t)", (0, 100), 300, seed=1)
    assert events.method == "thinning"
    assert_poisson(events, lambda t, _: t - np.cos(1e6 * t) / 1e6, 0, 100)
    assert np.sin(1e6 * events.times).mean() == pytest.approx(0.5, abs=0.012)


@pytest.mark.parametrize(
    ("bound", "area"),
    [
        (1.3, 13),
        (Linear(intercept=1.01, slope=0.03), 11.6),
        (LogLinear(intercept=0.01, slope=0.03), math.exp(0.01) * math.expm1(0.3) / 0.03),
        (Step(rates=[1.1, 2], breaks=[4]), 16.4),
        (Monotone(steps=2), 5 * (math.exp(0.1) + math.exp(0.2))),
        (Lipschitz(constant=0.1, steps=1), 10 * (math.exp(0.2) + 0.5)),
    ],
)
def test_every_kind_of_bound_thins_correctly(bound, area, assert_poisson):
    events = poisson.sample(lambda t: np.exp(0.02 * t), (0, 10), 8000, bound=bound, seed=2)
    assert events.method == "thinning"
    assert_poisson(events, lambda t, _: 50 * np.exp(0.02 * t), 0, 10)
    assert events.acceptance_rate == pytest.approx(50 * math.expm1(0.2) / area, abs=0.006)


def test_a_bound_may_touch_the_intensity_and_share_its_jumps():
    start = 1.7e12  # so coarse that proposals land on the jump
    intensity, bound = f"if(t <= {start + 1}, 50, 1)", Step(rates=[50, 1])
    events = poisson.sample(intensity, (start, start + 2), 2000, bound=bound, seed=1)
    assert events.acceptance_rate == 1


@pytest.mark.parametrize(
    "name", ["constant", "line rising from zero", "log-linear", "weibull", "formula with a pole"]
)
def test_each_series_may_have_its_own_window_and_multiplier(name, method, assert_poisson):
    intensity, window, cumulative = CASES[name]
    rng = np.random.default_rng(1)
    start, stop = np.sort(rng.uniform(*window, (2, 8000)), axis=0)
    stop[::50] = start[::50]
    factor = rng.choice([0, 0.5, 3, 40], 8000, p=[0.1, 0.5, 0.39, 0.01])
    events = poisson.sample(intensity, (start, stop), multiplier=factor, method=method, seed=6)
    assert_poisson(events, lambda t, series: factor[series] * cumulative(t), start, stop)


@pytest.mark.parametrize("own_breaks", [False, True])
def test_each_series_may_have_its_own_steps(own_breaks, method, assert_poisson):
    rng = np.random.default_rng(2)
    rates = rng.choice([0, 0.1, 0.7], (6000, 5))
    breaks = np.sort(rng.uniform(40, 70, (6000, 4) if own_breaks else 4))
    start, stop = rng.uniform(40, 55, 6000), rng.uniform(55, 70, 6000)
    edges = np.column_stack(
        [np.full(6000, 40), np.broadcast_to(breaks, (6000, 4)), np.full(6000, 70)]
    )

    def cumulative(t, series):
        spent = np.clip(t[:, None] - edges[series, :-1], 0, np.diff(edges[series]))
        return (rates[series] * spent).sum(axis=1)

    events = poisson.sample(StepMatrix(rates, breaks), (start, stop), method=method, seed=7)
    assert_poisson(events, cumulative, start, stop)


def test_a_matrix_without_breaks_divides_the_window_and_may_be_a_bound():
    matrix = StepMatrix([[0, 100, 0], [100, 0, 0]])
    first, second = poisson.sample(matrix, (3, 9), seed=1).to_matrix(100)
    assert 5 < first.min() < first.max() < 7
    assert 3 < second.min() < second.max() < 5
    events = poisson.sample(matrix, (3, 9), bound=StepMatrix([[1, 200, 0], [200, 0, 1]]), seed=1)
    assert events.acceptance_rate == pytest.approx(0.5, abs=0.07)
