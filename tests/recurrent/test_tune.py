import numpy as np
import pytest

import simcore
from tests.recurrent.models import (
    MODELS,
    assert_mean,
    dependent,
    exponential,
    gamma,
    plain,
    weibull,
    wholes,
)


def test_it_finds_the_negative_binomial_and_adds_what_the_targets_need():
    result = simcore.tune(plain(target={"mean": 3.0, "variance": 12.0}))
    assert result.scenario.baseline.rate == pytest.approx(1.5, rel=1e-3)
    assert result.scenario.frailty.variance == pytest.approx(1, rel=1e-3)
    lossy = simcore.tune(plain(target={"lost": 0.3})).scenario
    assert lossy.censoring.rate == pytest.approx(-np.log(0.7) / 2, rel=1e-3)


@pytest.mark.parametrize("name", ["count", "gap clock", "recent rate", "waning effect, death"])
def test_a_sample_of_the_tuned_scenario_meets_the_targets(name):
    target = {"mean": 1.6, "no_event": 0.4, "median_first_observed": 0.5, "lost": 0.25}
    result = simcore.tune(dependent(**MODELS[name][0], target=target))
    assert result.converged
    assert result.table["expected"].tolist() == pytest.approx(list(target.values()), rel=0.01)
    ratios = result.table["target"] / result.table["expected"]
    assert result.criterion == pytest.approx((np.log(ratios) ** 2).sum())
    again = wholes(result.scenario)["value"][list(target)]
    assert again.tolist() == pytest.approx(result.table["expected"].tolist())

    totals = simcore.simulate(result.scenario, n=30_000, layout="totals")
    first = simcore.simulate(result.scenario, n=30_000, layout="first").query("status == 1")
    assert_mean(totals["count"], 1.6)
    assert_mean(totals["count"] == 0, 0.4)
    assert_mean(first["time"] < 0.5, 0.5)
    assert_mean((totals["follow_up"] < 2) & (totals.get("terminal", 0) == 0), 0.25)


def test_it_recovers_a_scenario_from_its_own_expected_values():
    names = ["mean", "variance", "no_event", "median_first", "lost"]
    start = dependent(
        baseline=weibull(0.05, 1.0),
        frailty=gamma(1.5),
        censoring=exponential(0.5),
        dependence={"kind": "count", "hazard_ratio": 1.0, "cap": 4, "per": 2},
        target=wholes(dependent())["value"][names].to_dict(),
    )
    tuned = simcore.tune(start).scenario
    found = [tuned.baseline.shape, tuned.frailty.variance, tuned.dependence.hazard_ratio]
    assert found == pytest.approx([1.3, 0.5, 1.2**2], rel=0.03)


def test_rules_for_later_events_are_a_dependence_that_can_be_tuned():
    def ruled(factor, **changes):
        rules = [{"event": 2, "factor": factor}, {"event": 3, "factor": factor / 2}, {"event": 4}]
        return plain(by_event=rules, **changes)

    target = wholes(ruled(3.0, frailty=gamma(0.4)))["value"][["mean", "variance", "no_event"]]
    tuned = simcore.tune(ruled(1.0, target=target.to_dict())).scenario
    found = [tuned.frailty.variance, *(stage.factor for stage in tuned.stages)]
    assert found == pytest.approx([0.4, 1, 3, 1.5, 1.5], rel=0.01)
    locked = ruled(1.0, target={**target, "locked": ["dependence"]})
    assert simcore.tune(locked).scenario.by_event == locked.by_event


def test_points_on_the_mean_function_set_the_shape():
    points = [{"time": 0.5, "value": 0.5}, {"time": 2.0, "value": 8.0}]
    tuned = simcore.tune(plain(baseline=weibull(1.0, 1.0), target={"mean_function": points}))
    assert (tuned.scenario.baseline.rate, tuned.scenario.baseline.shape) == pytest.approx(
        (2, 2), rel=1e-3
    )


def test_one_target_moves_one_parameter():
    scenario = dependent(target={"mean": 5.0})
    tuned = simcore.tune(scenario).scenario
    assert tuned.baseline.rate > 1
    assert tuned.replace(baseline=tuned.baseline.replace(rate=1.0)) == scenario


def test_what_is_locked_stays():
    scenario = dependent(
        baseline=weibull(1.0, 1.3) | {"locked": ["rate", "shape"]},
        target={"mean": 3.5, "locked": ["frailty"]},
    )
    result = simcore.tune(scenario)
    assert result.converged
    assert result.scenario.replace(dependence=scenario.dependence) == scenario
    stuck = scenario.replace(target={"mean": 3.5, "locked": ["frailty", "dependence"]})
    assert simcore.tune(stuck).scenario == stuck
    assert not simcore.tune(stuck).converged


def test_targets_beyond_the_families_give_the_nearest_fit():
    result = simcore.tune(plain(target={"mean": 4.0, "variance": 1.0}))
    assert not result.converged
    assert result.table["expected"].tolist() == pytest.approx([2, 2], rel=0.02)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (None, "has no targets"),
        ({"mean": 0.5, "no_event": 0.2}, "mean count is at least"),
        ({"mean": 2.0, "no_event": 0.5, "variance": 3.0}, "variance of at least 4"),
        ({"median_first": 3.0}, "after the end of follow-up"),
        ({"median_first": 0.5, "median_first_observed": 1.0}, "can only shorten"),
        ({"terminal": 0.2}, "needs a terminal event"),
        ({"lost": 0.7, "terminal": 0.7}, "more than 1"),
        ({"mean_function": [{"time": 1, "value": 2}, {"time": 2, "value": 1}]}, "cannot fall"),
    ],
)
def test_impossible_targets_are_refused(target, message):
    with pytest.raises(simcore.InputError, match=message):
        simcore.tune(dependent(target=target))
