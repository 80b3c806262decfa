"""Mimicking our own large samples gives back their parameters, within about 4 standard errors."""

import pytest

import simcore
from simcore.scenarios.storage import to_toml


def twin_of(scenario, n, layout=None):
    result = simcore.mimic(simcore.simulate(scenario, n=n, layout=layout))
    assert result.resembles
    return result.scenario


def test_illness_and_death_on_the_forward_clock():
    truth = simcore.preset("illness-death")
    twin = twin_of(truth, 30_000)
    assert (twin.clock, twin.end_of_study, twin.state_names) == ("forward", 15, truth.state_names)
    assert twin.copula.family == "independence"
    assert twin.covariates["age"].reference == 65
    for found, wanted in zip(twin.transitions, truth.transitions, strict=True):
        assert (found.name, found.time.family) == (wanted.name, wanted.time.family)
        assert found.time.shape == pytest.approx(wanted.time.shape, rel=0.12)
        assert found.time.level(8) == pytest.approx(wanted.time.level(8), abs=0.07)
        ratios = {**found.hazard_ratios, "age": found.hazard_ratios["age"] ** 10}
        assert ratios == pytest.approx(dict(wanted.hazard_ratios), rel=0.1)
    for state in ("Healthy", "Ill"):
        assert twin.state(state).censoring.rate == pytest.approx(0.02, rel=0.12)


def test_a_trial_with_steady_recruitment():
    twin = twin_of(simcore.preset("two-arm-trial"), 20_000, "wide")
    censoring, move = twin.state("Entry").censoring, twin.transitions[0]
    assert (censoring.low, censoring.high) == pytest.approx((12, 36), abs=0.05)
    assert move.time.sizes()["median"] == pytest.approx(14, rel=0.05)
    assert move.hazard_ratios["treat"] == pytest.approx(0.7, rel=0.07)


def test_the_frailty_that_clusters_share():
    truth = simcore.preset("two-arm-trial").replace(frailty={"variance": 0.5, "clusters": 400})
    twin = twin_of(truth, 12_000)
    assert twin.frailty.clusters == 400
    assert twin.frailty.variance == pytest.approx(0.5, abs=0.15)
    assert twin.transitions[0].hazard_ratios["treat"] == pytest.approx(0.7, rel=0.1)


def test_frailty_is_told_from_event_dependence():
    twin = twin_of(simcore.preset("event-dependent"), 20_000)
    assert (twin.clock, twin.end_of_study, twin.frailty.family) == ("calendar", 2, "gamma")
    assert (twin.baseline.family, twin.dependence.cap) == ("weibull", 4)
    found = twin.baseline.rate, twin.baseline.shape, twin.dependence.hazard_ratio
    assert (*found, twin.hazard_ratios["treat"]) == pytest.approx((1, 1.3, 1.2, 0.7), rel=0.05)
    assert (twin.frailty.variance, twin.censoring.rate) == pytest.approx((0.5, 0.1), rel=0.12)


def test_the_gap_clock_and_nothing_more():
    twin = twin_of(simcore.preset("weibull-gap"), 5000, "gap")
    assert (twin.clock, twin.frailty, twin.dependence) == ("gap", None, None)
    assert (twin.baseline.rate, twin.baseline.shape) == pytest.approx((1.8, 1.8), rel=0.06)


def test_an_added_rate_a_lognormal_frailty_and_pauses():
    truth = simcore.preset("mixed-poisson").replace(
        frailty={"family": "lognormal", "variance": 0.8},
        dependence={"kind": "count", "added_rate": 0.5, "cap": 1},
        risk_free={"probability": 0.5, "length": 0.02},
    )
    twin = twin_of(truth, 7000)
    assert (twin.frailty.family, twin.dependence.cap) == ("lognormal", 1)
    assert twin.frailty.variance == pytest.approx(0.8, abs=0.25)
    strength = twin.dependence.added_rate or 1.25 * (twin.dependence.hazard_ratio - 1)
    assert strength == pytest.approx(0.5, abs=0.15)  # with a constant baseline, the forms agree
    assert (twin.risk_free.probability, twin.risk_free.length) == pytest.approx((0.5, 0.02), 0.05)


def test_a_terminal_event_that_shares_the_frailty():
    twin = twin_of(simcore.preset("readmissions"), 6000)
    assert (twin.end_of_study, twin.recruitment) == pytest.approx((5.3, 2.7), abs=0.05)
    assert twin.censoring.rate == pytest.approx(0.05, rel=0.16)
    assert (twin.baseline.rate, twin.baseline.shape) == pytest.approx((0.333, 0.861), rel=0.14)
    assert twin.frailty.variance == pytest.approx(1.105, abs=0.18)
    assert twin.terminal.frailty_power == pytest.approx(0.9, abs=0.25)
    assert dict(twin.hazard_ratios["dukes"]) == pytest.approx({"C": 1.6, "D": 6.5}, rel=0.22)
    assert twin.terminal.hazard_ratios["chemo"] == pytest.approx(2.9, rel=0.3)


def test_the_scenario_holds_no_row_and_ignores_their_order():
    data = simcore.simulate(simcore.preset("illness-death"), n=400)
    result = simcore.mimic(data)
    assert result.scenario == simcore.mimic(data.sample(frac=1, random_state=1)).scenario
    text = to_toml(result.scenario)
    assert len(text) < 3000
    assert not any(f"{age:.6g}" in text for age in data["age"] if len(f"{age:.6g}") == 7)
