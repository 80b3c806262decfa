import pytest

import simcore
from simcore.recurrent import event_times
from tests.recurrent.models import dependent, exponential, plain, weibull


@pytest.mark.parametrize(
    ("dependence", "setting"),
    [
        ({"kind": "count", "hazard_ratio": 1.2}, "Set dependence.cap"),
        ({"kind": "count", "hazard_ratio": 2.0, "cap": 30}, "Lower dependence.cap"),
        ({"kind": "count", "added_rate": 50.0}, "dependence.added_rate"),
        ({"kind": "past-rate", "hazard_ratio": 1.5}, "Set dependence.cap"),
        ({"kind": "recent-rate", "window": 0.5, "hazard_ratio": 1.3}, "dependence.hazard_ratio"),
        ({"kind": "recent-rate", "window": 0.5, "added_rate": 1.0}, "dependence.added_rate"),
        ({"kind": "formula", "count": "N", "gap": "-w"}, "formulas"),
    ],
)
@pytest.mark.parametrize("call", [simcore.simulate, simcore.expected])
def test_an_explosive_model_is_refused_with_the_setting_to_change(dependence, setting, call):
    scenario = dependent(dependence=dependence, n=10**6)
    with pytest.raises(simcore.InputError, match=f"explodes.*{setting}"):
        call(scenario)


@pytest.mark.parametrize("method", ["inversion", "thinning", "discrete"])
def test_every_method_notices_an_explosion(method):
    dependence = {"kind": "count", "hazard_ratio": 3.0}
    with pytest.raises(simcore.InputError, match="explodes"):
        event_times(exponential(1.0), [2.0] * 50, dependence=dependence, method=method)


def test_a_risk_free_period_after_every_event_prevents_an_explosion():
    dependence = {"kind": "count", "hazard_ratio": 5.0}
    _, times = event_times(
        exponential(9.0), [2.0], dependence=dependence, risk_free={"length": 0.01}
    )
    assert 150 < len(times) <= 200


def test_many_events_are_not_mistaken_for_an_explosion():
    subject, _ = event_times(weibull(2000.0, 0.3), [1.0] * 3)
    assert len(subject) == pytest.approx(6000, abs=4 * 6000**0.5)


def test_a_hazard_that_is_merely_too_high_is_not_called_explosive():
    with pytest.raises(simcore.InputError, match=r"too high.*baseline's rate"):
        simcore.simulate(plain(baseline=exponential(1e9)))


def test_a_window_holds_a_limited_number_of_events():
    recent = {"kind": "recent-rate", "window": 1.0, "hazard_ratio": 1.0}
    with pytest.raises(simcore.InputError, match="500 events in one window"):
        event_times(exponential(1000.0), [1.0], dependence=recent)


def test_too_many_rows_are_refused_before_the_work():
    with pytest.raises(simcore.InputError, match="the limit is 50,000,000"):
        simcore.simulate(dependent(), n=10**9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"end_of_study": None, "censoring": None}, "Set end_of_study"),
        (
            {"end_of_study": None, "censoring": {"family": "gompertz", "rate": 1.0, "shape": -1.0}},
            "ends for everyone",
        ),
        ({"recruitment": 3.0}, "cannot outlast"),
        ({"clock": "combined"}, "needs a gap_baseline"),
        ({"reset_probability": 0.5}, 'needs clock = "partial-repair"'),
        ({"method": "discrete", "step": 1e-9}, "Raise step"),
        ({"dependence": {"kind": "count"}}, "exactly one of hazard_ratio, added_rate"),
        ({"dependence": {"kind": "cuont"}}, "Did you mean 'count'"),
        ({"dependence": {"kind": "formula", "gap": "2 * t"}}, "dependence.gap"),
        ({"dependence": {"kind": "formula", "count": "__import__('os')"}}, "dependence.count"),
        ({"by_event": [{"event": 3}, {"event": 2}]}, "must rise"),
        ({"by_event": [{"event": 2, "hazard_ratios": {"age": 2.0}}]}, "rule for event 2"),
        ({"effect_timing": {"age": {"delay": 1.0}}}, "is not a covariate"),
        (
            {"hazard_ratios": None, "covariates": {"stop": {"family": "bernoulli", "p": 0.5}}},
            "Rename",
        ),
    ],
)
def test_a_faulty_scenario_is_explained(changes, message):
    with pytest.raises(simcore.InputError, match=message):
        dependent(**changes)


@pytest.mark.parametrize("method", ["inversion", "thinning", "discrete"])
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"calendar": "log(1 - t)"}, "dependence.calendar: the formula is undefined at t = "),
        ({"count": "-N", "additive": True}, "cannot be negative"),
    ],
)
def test_a_formula_must_give_a_hazard(terms, message, method):
    with pytest.raises(simcore.InputError, match=message):
        simcore.simulate(plain(dependence={"kind": "formula", **terms}), method=method)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1.0, -1.0],), {}, "follow_up"),
        (([1.0, 2.0], [1.0, 2.0, 3.0]), {}, "one length"),
        (([1.0],), {"clok": "gap"}, "Did you mean 'clock'"),
        (([1.0],), {"seed": -1}, "seed"),
    ],
)
def test_event_times_explains_bad_input(arguments, options, message):
    with pytest.raises(simcore.InputError, match=message):
        event_times(exponential(1.0), *arguments, **options)
