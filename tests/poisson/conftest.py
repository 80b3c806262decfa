import numpy as np
import pytest
from scipy import stats


@pytest.fixture(params=["inversion", "order-statistics", "thinning"])
def method(request):
    return request.param


class Wave:
    """growing-wave in closed form: equation 8 of Trikalinos and Sereda (2024)."""

    formula = "exp(0.2 * t) * (1 + sin(t))"
    window = (0, 6 * np.pi)
    total = 171.134703

    @staticmethod
    def rate(t):
        return np.exp(0.2 * t) * (1 + np.sin(t))

    @staticmethod
    def cumulative(t):
        return (np.exp(0.2 * t) * (0.2 * np.sin(t) - np.cos(t)) + 1) / 1.04 + np.expm1(
            0.2 * t
        ) / 0.2


@pytest.fixture
def wave():
    return Wave


@pytest.fixture
def assert_poisson():
    """Checks events against a cumulative intensity, which takes times and their series."""

    def check(events, cumulative, start, stop):
        everyone = np.arange(events.n)
        start, stop = np.broadcast_to(start, events.n), np.broadcast_to(stop, events.n)
        low = cumulative(start, everyone)
        mean = cumulative(stop, everyone) - low
        series, times, excess = events.series, events.times, events.counts - mean
        assert np.all((times > start[series]) & (times <= stop[series]))
        assert np.all((np.diff(series) > 0) | ((np.diff(series) == 0) & (np.diff(times) >= 0)))
        assert abs(excess.sum()) < 4 * np.sqrt(mean.sum())
        assert abs((excess**2 - mean).sum()) < 4 * np.sqrt((mean + 2 * mean**2).sum())
        shares = (cumulative(times, series) - low[series]) / mean[series]
        assert stats.kstest(shares, "uniform").pvalue > 1e-4

    return check
