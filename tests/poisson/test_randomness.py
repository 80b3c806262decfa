import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simcore
from simcore import poisson


def test_a_seed_repeats_and_a_generator_moves_on(method):
    def draw(seed):
        return poisson.sample("1 + t", (0, 3), 20, method=method, seed=seed).times.tolist()

    generator = np.random.default_rng(1)
    first = draw(generator)
    assert first == draw(np.random.default_rng(1))
    assert first != draw(generator)
    assert draw(1) == draw(1) != draw(2)
    assert draw(None) != draw(None)


def test_the_samplers_and_a_scenario_give_the_same_data(method, wave):
    table = simcore.simulate(simcore.preset("growing-wave"), n=30, seed=4, method=method)
    events = poisson.sample(wave.formula, wave.window, 30, seed=4, method=method)
    pd.testing.assert_frame_equal(table, events.to_frame(), check_exact=True)


@pytest.mark.parametrize("method", ["inversion", "order-statistics"])
def test_a_small_change_moves_the_events_a_little(method):
    before, after = (
        poisson.sample(f"{level} + sin(t)", (0, 9), 2000, method=method, seed=1)
        for level in (2, 2.002)
    )
    assert np.all(after.counts >= before.counts)
    assert np.mean(after.counts == before.counts) > 0.96
    assert np.nanmedian(np.abs(after.to_matrix(10) - before.to_matrix(10))) < 0.005


def test_changing_one_source_leaves_the_others_alone(method):
    def flat(other):
        table = poisson.sample(
            {"flat": 1, "other": other}, (0, 5), 50, method=method, seed=1
        ).to_frame()
        return table.loc[table["source"] == "flat", ["id", "time"]].to_numpy()

    assert np.array_equal(flat("t"), flat(9))


def test_antithetic_draws_have_the_same_law_and_opposite_errors(method, assert_poisson):
    plain, mirrored = (
        poisson.sample("2 * t", (0, 4), 5000, method=method, seed=1, antithetic=antithetic)
        for antithetic in (False, True)
    )
    assert_poisson(mirrored, lambda t, _: t**2, 0, 4)
    assert np.corrcoef(plain.counts, mirrored.counts)[0, 1] < -0.5


def test_antithetic_first_events_mirror_each_other_exactly():
    plain, mirrored = (
        poisson.next_events(1, 0, n=100, seed=1, antithetic=antithetic).times
        for antithetic in (False, True)
    )
    assert np.exp(-plain) + np.exp(-mirrored) == pytest.approx(1)


INTENSITIES = st.sampled_from(
    [
        {"family": "formula", "expression": "3 + 3 * sin(t)"},
        {"family": "step", "rates": [4, 0, 1]},
        {"family": "constant", "rate": 0.01},
        {"family": "constant", "rate": 300},
        simcore.preset("daily-arrivals").intensity,
    ]
)


@settings(max_examples=60)
@given(
    intensity=INTENSITIES,
    method=st.sampled_from(["inversion", "order-statistics", "thinning"]),
    condition=st.sampled_from([{}, {"exactly": 3}, {"at_least": 2}]),
    first=st.integers(1, 4),
    n=st.integers(1, 300),
    seed=st.integers(0, 99),
)
def test_fewer_series_fewer_events_and_totals_are_views_of_one_sample(
    intensity, method, condition, first, n, seed
):
    scenario = simcore.preset("growing-wave").replace(
        intensity=intensity, window=(5, 9), method=method, n=300, seed=seed, **condition
    )
    whole = simcore.simulate(scenario)
    for changes, part in [
        ({"n": n}, whole[whole["id"] <= n]),
        ({"first": first}, whole.groupby("id").head(first)),
    ]:
        smaller = scenario.replace(**changes)
        assert simcore.simulate(smaller).equals(part.reset_index(drop=True))
        totals = simcore.simulate(smaller, layout="totals")
        assert totals["id"].tolist() == list(range(1, smaller.n + 1))
        assert np.array_equal(totals["count"], np.bincount(part["id"], minlength=smaller.n + 1)[1:])
