import numpy as np
import pytest

import simcore
from simcore import InputError

ONE_OF_EACH = ["head-neck", "event-dependent", "growing-wave", "drug-exposure"]


def test_every_public_name_resolves():
    assert all(getattr(simcore, name) for name in simcore.__all__)
    with pytest.raises(AttributeError):
        simcore.simulation  # noqa: B018


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_seed_or_a_generator_decides_the_data(name):
    scenario = simcore.preset(name).replace(n=40, seed=7)
    data = simcore.simulate(scenario)
    assert data.equals(simcore.simulate(simcore.preset(name), np.int64(40), np.int64(7)))
    assert not data.equals(simcore.simulate(scenario, seed=0))
    one, other = np.random.default_rng(1), np.random.default_rng(1)
    first, second = (simcore.simulate(scenario, seed=one) for _ in range(2))
    assert not first.equals(second)
    assert first.equals(simcore.simulate(scenario, seed=other))


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n: must be greater"),
        ({"n": 2.5}, "n: must be a whole number"),
        ({"n": 10**12}, "limit is 50,000,000"),
        ({"seed": -1}, "seed: must be greater"),
        ({"layout": "tall"}, "'tall' is not known"),
        ({"method": "magic"}, "method"),
        ({"covariates": "table.csv"}, "must be a DataFrame"),
    ],
    ids=str,
)
def test_a_bad_argument_is_named(name, arguments, message):
    with pytest.raises(InputError, match=message):
        simcore.simulate(simcore.preset(name), **arguments)


@pytest.mark.parametrize("function", [simcore.simulate, simcore.expected, simcore.tune])
def test_a_name_in_place_of_a_scenario_gets_the_way_forward(function):
    with pytest.raises(InputError, match=r"simcore\.preset\(name\)"):
        function("head-neck")
