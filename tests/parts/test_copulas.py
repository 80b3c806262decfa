"""The samplers against each copula's textbook distribution function."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simcore import InputError
from simcore.parts.copulas import Clayton, Draws, Frank, Gaussian, Gumbel, Independence
from simcore.parts.streams import Stream

N = 60_000
FAMILIES = [Clayton, Gumbel, Frank, Gaussian]
COPULAS = [
    Independence(),
    *(family(tau=tau) for family in FAMILIES for tau in (0.15, 0.7)),
    Gaussian(tau=-0.2),
]


def draws(times, n=N):
    stream = Stream.from_seed(3)
    return Draws([stream.child(j) for j in range(times)], stream.child("shared"), np.arange(n))


def archimedean(copula, u):
    theta, u = copula.strengths().get("theta"), np.asarray(u)
    if copula.family == "clayton":
        return (np.sum(u**-theta) - len(u) + 1) ** (-1 / theta)
    if copula.family == "gumbel":
        return np.exp(-(np.sum((-np.log(u)) ** theta) ** (1 / theta)))
    if copula.family == "frank":
        return -np.log1p(np.prod(np.expm1(-theta * u)) / np.expm1(-theta) ** (len(u) - 1)) / theta
    return np.prod(u)


def joint_survival(copula, hazards, incoming):
    """The chance that every cumulative hazard is exceeded, given the incoming one."""
    u = np.exp(-np.asarray(hazards))
    if copula.family == "gaussian":
        rho = copula.strengths()["rho"]
        mean, cov = np.zeros(len(u)), np.where(np.eye(len(u)), 1, rho)
        if incoming is not None:
            mean, cov = mean + rho * stats.norm.ppf(np.exp(-incoming)), cov - rho**2
        return stats.multivariate_normal(mean, cov, seed=0).cdf(stats.norm.ppf(u))
    if incoming is None:
        return archimedean(copula, u)
    above, below = (archimedean(copula, [np.exp(-incoming) + h, *u]) for h in (1e-5, -1e-5))
    return (above - below) / 2e-5


@pytest.mark.parametrize("copula", COPULAS, ids=str)
@pytest.mark.parametrize(
    ("incoming", "floors"),
    [(None, None), (0.1, None), (1.2, None), (0.6, [0.5, 0.02, 0.9])],
    ids=["first state", "early entry", "late entry", "forward clock"],
)
def test_samples_follow_the_joint_survival_function(copula, incoming, floors):
    low = np.array(floors or [0, 0, 0])
    sample = copula.sample(
        draws(3),
        incoming and np.full(N, incoming),
        floors and np.repeat(low[:, None], N, axis=1),
    )
    assert (sample >= low[:, None] * (1 - 1e-12)).all()
    alive = joint_survival(copula, low, incoming) if floors else 1
    for step in ([0.1, 0.1, 0.1], [0.7, 1e-9, 1e-9], [1e-9, 1e-9, 0.4], [0.2, 0.9, 0.05]):
        p = joint_survival(copula, low + step, incoming) / alive
        found = (low + step < sample.T).all(axis=1).mean()
        assert found == pytest.approx(p, abs=4 * np.sqrt(abs(p * (1 - p)) / N) + 1e-4)


@pytest.mark.parametrize("tau", [0.01, 0.4, 0.88, 0.89])
@pytest.mark.parametrize("incoming", [None, 0.1, 0.8])
@pytest.mark.parametrize("start", [0, 0.3])
def test_claytons_first_exits_are_the_slopes_of_its_joint_survival(tau, incoming, start):
    copula, rates = Clayton(tau=tau), np.array([1, 0.7, 0.9])
    grid = start + np.linspace(0, 1, 401)
    hazards = rates[:, None] * grid
    found = copula.first_exits(hazards[:, None], incoming and np.array([[incoming]]), np.empty(0))
    middles = (hazards[:, 1:] + hazards[:, :-1]).T / 2
    alive = joint_survival(copula, hazards[:, 0], incoming)
    for own, half_cell in zip(found[:, 0], np.diag(rates) / 800, strict=True):
        truth = [
            joint_survival(copula, middle - half_cell, incoming)
            - joint_survival(copula, middle + half_cell, incoming)
            for middle in middles
        ]
        assert np.cumsum(own) == pytest.approx(np.cumsum(truth) / alive, abs=1e-4)


@given(
    tau=st.floats(1e-6, 0.99),
    log_incoming=st.none() | st.floats(-30, 6),
    log_rates=st.lists(st.floats(-30, 6), min_size=1, max_size=4),
    start=st.sampled_from([0, 1e-3, 1]),
)
def test_claytons_first_exits_add_up_to_one_at_any_scale(tau, log_incoming, log_rates, start):
    grid = start + np.append(0, np.geomspace(1e-12, 1e90, 300))
    hazards = np.exp(log_rates)[:, None, None] * grid
    incoming = None if log_incoming is None else np.exp([[log_incoming]])
    found = Clayton(tau=tau).first_exits(hazards, incoming, np.empty(0))
    assert (found >= 0).all()
    assert found.sum() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0.05, 0.5, 0.95])
def test_kendalls_tau_is_achieved_and_the_margins_stay_exponential(family, tau):
    sample = family(tau=tau).sample(draws(2, 20_000), None, None)
    largest_se = np.sqrt(2 * (1 - tau**2) / 20_000)  # Daniels and Kendall's bound
    assert stats.kendalltau(*sample).statistic == pytest.approx(tau, abs=3 * largest_se)
    assert min(stats.kstest(row, "expon").pvalue for row in sample) > 0.001


@pytest.mark.parametrize(
    ("family", "own"),
    [
        (Clayton, {"theta": 2}),
        (Gumbel, {"theta": 2}),
        (Frank, {"theta": 5.736283}),
        (Gaussian, {"rho": 0.7071068}),
    ],
)
def test_a_tau_of_one_half_has_its_published_parameter(family, own):
    assert family(**own).kendalls_tau == pytest.approx(0.5, abs=1e-6)
    assert family(tau=0.5).strengths() == pytest.approx({"tau": 0.5, **own})


@given(
    family=st.sampled_from(FAMILIES),
    tau=st.floats(0, 0.99),
    log_incoming=st.floats(-30, 6),
    log_floors=st.lists(st.floats(-30, 6), min_size=1, max_size=4),
)
def test_extreme_hazards_give_finite_times_past_their_floors(family, tau, log_incoming, log_floors):
    floors = np.repeat(np.exp(log_floors)[:, None], 20, axis=1)
    copula = family(tau=tau).simplified()
    sample = copula.sample(draws(len(floors), 20), np.full(20, np.exp(log_incoming)), floors)
    assert np.isfinite(sample).all()
    assert (sample >= floors * (1 - 1e-9)).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_small_move_of_tau_moves_few_times_far(family):
    before, after = (family(tau=tau).sample(draws(3, 5000), None, None) for tau in (0.4, 0.405))
    assert np.mean(np.abs(np.log(after / before)) > 0.1) < 0.02


@pytest.mark.parametrize(
    ("family", "fields", "message"),
    [
        (Clayton, {"tau": -0.2}, "tau: must be greater than or equal to 0"),
        (Gumbel, {"theta": 0.5}, "theta: must be greater than or equal to 1"),
        (Frank, {"tau": 0.2, "theta": 1}, "exactly one of tau, theta"),
        (Gaussian, {}, "exactly one of tau, rho"),
    ],
)
def test_a_mistake_is_named(family, fields, message):
    with pytest.raises(InputError, match=message):
        family(**fields)
