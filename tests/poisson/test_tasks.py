"""Conditional and partial draws, against their exact laws."""

import math

import numpy as np
import pytest
from scipy import special, stats

from simcore import poisson
from simcore.poisson import Function, Linear, LogLinear, Step, StepMatrix, counts

N = 20_000
RAMP = "2 * t"  # its cumulative is t^2


def assert_follows(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 1e-4


def assert_truncated_poisson(found, mean, least):
    values = np.arange(least, least + 400)
    shares = special.softmax(stats.poisson.logpmf(values, mean))
    observed = np.bincount(found - least, minlength=len(values))
    expected = shares * len(found)
    assert np.all(np.abs(observed - expected) <= 4.5 * np.sqrt(expected) + 2 * (expected > 1e-3))


def test_the_first_k_events_are_gamma_in_cumulative_intensity(method):
    matrix = poisson.sample(RAMP, (1, 2), N, first=3, method=method, seed=1).to_matrix()
    assert matrix.shape == (N, 3)
    for k, column in enumerate(matrix.T, start=1):
        seen, share = column[~np.isnan(column)], stats.gamma.cdf(3, k)
        assert abs(len(seen) / N - share) < 4 * math.sqrt(share * (1 - share) / N)
        assert_follows(stats.gamma.cdf(seen**2 - 1, k) / share, "uniform")


@pytest.mark.parametrize("intensity", ["exp(t)", LogLinear(intercept=0, slope=1)])
def test_the_first_of_astronomically_many_events_is_cheap_and_accurate(intensity):
    for method in ("inversion", "thinning"):
        events = poisson.sample(intensity, (0, 100), N, first=1, method=method, seed=2)
        assert_follows(np.expm1(events.times), "expon")


def test_exactly_n_events_are_sorted_independent_draws(method):
    events = poisson.sample(RAMP, (1, 2), N, exactly=4, method=method, seed=3)
    assert np.all(events.counts == 4)
    for k, column in enumerate(events.to_matrix().T, start=1):
        assert_follows((column**2 - 1) / 3, stats.beta(k, 5 - k).cdf)


def test_exactly_none(method):
    assert not len(poisson.sample(RAMP, (1, 2), 5, exactly=0, method=method).times)


@pytest.mark.parametrize(("mean", "least"), [(3, 1), (3, 5), (1e-9, 1), (1e-200, 3), (2, 300)])
@pytest.mark.parametrize("per_series", [False, True])
def test_at_least_m_events_however_unlikely(mean, least, per_series, method):
    n = min(N, 300_000 // least)
    multiplier = np.full(n, mean / 3) if per_series else mean / 3
    events = poisson.sample(
        RAMP, (1, 2), n, at_least=least, multiplier=multiplier, method=method, seed=4
    )
    assert_truncated_poisson(events.counts, mean, least)
    assert_follows((events.times**2 - 1) / 3, "uniform")


def test_the_first_of_at_least_one_event_is_a_truncated_time(method):
    events = poisson.sample(RAMP, (0, 1), N, at_least=1, first=1, method=method, seed=5)
    assert np.all(events.counts == 1)
    assert_follows(events.times**2, stats.truncexpon(1).cdf)


@pytest.mark.parametrize("mean", [1e-3, 0.7, 30, 5000, 1e6])
def test_count_quantiles_are_scipys(mean):
    u = np.linspace(1e-5, 1 - 1e-5, 499)
    exact = stats.poisson.ppf(u, mean)
    assert np.array_equal(counts.quantile(u, np.full(499, mean), 0), exact)
    assert np.array_equal(counts.shared_quantile(u, mean, 0), exact)
    least = int(3 * mean) + 2
    assert np.array_equal(
        counts.quantile(u, np.full(499, mean), least), counts.shared_quantile(u, mean, least)
    )


@pytest.mark.parametrize(
    "intensity",
    [
        RAMP,
        Linear(intercept=0, slope=2),
        {"family": "weibull", "rate": 1, "shape": 2},
        lambda t: 2 * t,
        Function(cumulative=np.square, inverse=np.sqrt),
        {"a": "t", "b": Linear(intercept=0, slope=1)},
    ],
)
def test_the_next_events_after_a_time(intensity):
    after = np.random.default_rng(1).uniform(0, 5, N)
    matrix = poisson.next_events(intensity, after, 3, multiplier=0.01, seed=6).to_matrix()
    gaps = np.diff(np.column_stack([after, matrix]) ** 2) * 0.01
    assert gaps.shape == (N, 3)
    assert_follows(gaps.ravel(), "expon")


@pytest.mark.parametrize(
    "intensity",
    [
        "exp(-t)",
        LogLinear(intercept=0, slope=-1),
        Linear(intercept=1, slope=-0.5),
        Step(rates=[0.5, 0], breaks=[2]),
        StepMatrix(np.tile([0.5, 0], (N, 1)), [2]),
        {"family": "gompertz", "rate": 1, "shape": -1},
        "if(1000 < t < 1001, 1, 0)",
    ],
)
def test_there_may_be_no_next_event_if_the_intensity_dies_out(intensity):
    events = poisson.next_events(intensity, 0, count=2, n=N, seed=7)
    shares = [math.exp(-1), math.exp(-1), 1 - 2 * math.exp(-1)]
    assert np.bincount(events.counts) / N == pytest.approx(shares, abs=0.014)
    assert np.isfinite(events.times).all()


def test_the_previous_event_of_a_known_rank():
    rng = np.random.default_rng(1)
    before, rank = rng.uniform(1.5, 3, N), rng.integers(1, 6, N)
    events = poisson.previous_event(RAMP, before, start=1, rank=rank, seed=8)
    assert np.array_equal(events.counts, rank > 1)
    shares = (events.times**2 - 1) / (before[events.series] ** 2 - 1)
    assert_follows(shares ** (rank[events.series] - 1), "uniform")


def test_the_previous_event_of_an_unknown_rank_may_not_exist():
    events = poisson.previous_event(RAMP, 1.5, N, start=1, seed=9)
    assert len(events.times) / N == pytest.approx(-math.expm1(-1.25), abs=0.013)
    assert_follows(2.25 - events.times**2, stats.truncexpon(1.25).cdf)


def test_looking_back_from_a_third_event_finds_the_law_of_the_second():
    sources = {"flat": 1, "ramp": RAMP}
    ahead = poisson.next_events(sources, 0, 3, n=N, seed=10)
    back = poisson.previous_event(sources, ahead.to_matrix()[:, 2], rank=3, seed=11)
    assert_follows(back.times + back.times**2, stats.gamma(2).cdf)
    chance = 1 / (1 + 2 * back.times)
    assert abs(((back.sources == "flat") - chance).mean()) < 4 * 0.5 / math.sqrt(N)


@pytest.mark.parametrize("task", [{}, {"exactly": 3}, {"at_least": 9}, {"first": 2}], ids=str)
def test_each_event_of_a_sum_comes_from_a_source_in_proportion(task, method):
    sources = {"flat": 1, "none": 0, "ramp": RAMP}
    events = poisson.sample(sources, (0, 2), N, method=method, seed=12, **task)
    assert list(events.sources.categories) == list(sources)
    assert not np.any(events.sources == "none")
    excess = (events.sources == "flat") - 1 / (1 + 2 * events.times)
    for part in (events.times < 0.5, events.times >= 0.5):
        assert abs(excess[part].mean()) < 4 * 0.5 / math.sqrt(part.sum())
    if "first" in task:
        assert events.counts.max() == 2
        return
    assert_follows((events.times + events.times**2) / 6, "uniform")
    if "exactly" in task:
        assert np.all(events.counts == 3)
    else:
        assert_truncated_poisson(events.counts, 6, task.get("at_least", 0))
