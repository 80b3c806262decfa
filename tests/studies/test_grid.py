import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simcore
from simcore import InputError
from simcore.studies import grid

TRIAL = simcore.preset("two-arm-trial").replace(n=60)
EFFECT = "transitions[1].hazard_ratios.treat"


def test_each_point_of_a_grid_is_the_study_of_that_scenario():
    result = simcore.study(TRIAL, 3, grid={EFFECT: [0.7, 2], "n": np.array([40, 60])}, workers=1)
    table = result.table
    assert table[[EFFECT, "n"]].to_numpy().tolist() == [[0.7, 40], [0.7, 60], [2, 40], [2, 60]]
    assert table.truth.tolist() == [math.log(ratio) for ratio in (0.7, 0.7, 2, 2)]
    alone = simcore.study(TRIAL, 3, workers=1).table
    assert table.iloc[[1], 2:].reset_index(drop=True).equals(alone)


def test_a_list_of_grids_fills_in_the_scenarios_values():
    grids = [{"method": ["rejection"]}, {"method": "binomial", "intercept": ["constant", "spline"]}]
    table = grid.settings_table(grid.settings_of(simcore.preset("drug-exposure"), grids, ()))
    assert table.to_dict("list") == {
        "method": ["rejection", "binomial", "binomial"],
        "intercept": ["spline", "constant", "spline"],
    }


def test_a_part_can_be_added_swapped_or_left_out():
    [added] = grid.settings_of(TRIAL, {"frailty.variance": [1, 1.0]}, ())
    assert added.scenario.frailty.variance == 1
    without, swapped = grid.settings_of(added.scenario, {"frailty": [None, {"variance": 2}]}, ())
    assert (without.scenario, swapped.scenario.frailty.variance) == (TRIAL, 2)


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("n=200, 400", ("n", [200, 400])),
        ("method = permutation,rejection", ("method", ["permutation", "rejection"])),
        ("frailty.variance=0,.5,1e0,", ("frailty.variance", [0, 0.5, 1])),
        ("frailty={variance=1},{variance=2}", ("frailty", [{"variance": 1}, {"variance": 2}])),
        ('ratios."a=b"=2', ('ratios."a=b"', [2])),
    ],
)
def test_a_variation_is_read_as_typed(text, read):
    assert grid.read_variation(text) == read


@given(st.text(min_size=1), st.lists(st.text(min_size=1) | st.integers(0, 99), max_size=4))
def test_any_path_reads_back(first, rest):
    assert grid.read_path(grid.write_path((first, *rest))) == (first, *rest)


@pytest.mark.parametrize("name", ["head-neck", "readmissions", "drug-exposure", "growing-wave"])
def test_every_number_that_is_offered_can_be_varied(name):
    scenario = simcore.preset(name)
    fields = grid.numeric_fields(scenario)
    [setting] = grid.settings_of(scenario, {field: [v] for field, v in fields.items()}, ())
    assert (setting.scenario, setting.values) == (scenario, fields)


def test_five_effects_have_120_arrangements_and_equal_ones_are_not_swapped():
    scenario, drugs = simcore.preset("hiv-power"), [f"drug_{k}" for k in range(1, 9)]
    settings = grid.settings_of(scenario, None, drugs[:5])
    dealt = pd.DataFrame([[s.scenario.hazard_ratios[d] for d in drugs[:5]] for s in settings])
    assert settings[0].scenario == scenario
    assert len(dealt.drop_duplicates()) == len(settings) == 120
    assert (np.sort(dealt) == [1.05, 1.15, 1.2, 1.5, 2]).all()
    assert len(grid.settings_of(scenario, None, drugs[4:])) == 4
    with pytest.raises(InputError, match="more than 1,000 settings"):
        grid.settings_of(scenario, None, drugs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"n": [10, -1]}}, "With n = -1: n: "),
        ({"grid": {"frailty.varience": [1]}}, "Did you mean 'variance'"),
        ({"grid": {"transitions[2].time.shape": [1]}}, r"from transitions\[1\] to"),
        ({"grid": {"transitions[0].time.shape": [1]}}, "does not name a field"),
        ({"grid": {"n.size": [1]}}, "n has no part n.size"),
        ({"grid": {"n": []}}, "at least one value"),
        ({"grid": {"seed": [1, 2]}}, "cannot vary seed"),
        ({"grid": {"n": range(1, 10**9)}}, "more than 1,000 settings"),
        ({"grid": "n"}, "must map fields"),
        ({"grid": {"n": [10]}, "n": 20}, "both given and varied"),
        ({"permute": ["treat"]}, "two or more"),
        ({"permute": ["treat", "age"]}, "'age' is not a covariate"),
    ],
)
def test_a_bad_grid_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simcore.study(TRIAL, 2, workers=1, **options)


@pytest.mark.parametrize(
    ("name", "field"),
    [("drug-exposure", "target.censored"), ("head-neck", "transitions[1].target.probability")],
)
def test_a_target_cannot_be_varied(name, field):
    with pytest.raises(InputError, match="only through tuning"):
        simcore.study(simcore.preset(name), 2, grid={field: [0.1, 0.3]})
    assert field not in grid.numeric_fields(simcore.preset(name))


def test_a_field_that_does_nothing_is_pointed_out():
    scenario = simcore.preset("drug-exposure-current").replace(n=200)
    with pytest.warns(simcore.SimcoreWarning, match="knots = 3 and with knots = 9 are identical"):
        simcore.study(scenario, 2, grid={"knots": [3, 9]}, workers=1)
