"""The samplers, against mathematics that shares no code with them."""

import numpy as np
import pytest
from scipy import integrate, stats

import simcore
from simcore.parts.streams import Stream
from simcore.recurrent import event_times
from tests.recurrent.models import (
    MODELS,
    assert_mean,
    compensators,
    dependent,
    exponential,
    gamma,
    plain,
    weibull,
)

EXACT = ("inversion", "thinning")


def counts(scenario, n=20_000, **options):
    return simcore.simulate(scenario, n=n, layout="totals", **options)["count"]


@pytest.mark.parametrize("name", MODELS)
def test_inversion_spends_exactly_its_exponential_draw(name):
    changes, hazard = MODELS[name]
    data = simcore.simulate(dependent(**changes), n=40, latent=True)
    stream = Stream.from_seed(1).child("event")
    draws = stream.exponential(data["id"].to_numpy() - 1, data["event_number"].to_numpy() - 1)
    spent, event = compensators(data, hazard, 20_000), data["status"] == 1
    smooth = not any(word in name for word in ("recent", "piecewise", "effect", "formulas, add"))
    assert spent[event] == pytest.approx(draws[event], abs=1e-6 if smooth else 1e-3)
    assert np.all(spent[~event] < draws[~event] + 1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_thinning_makes_the_compensator_unit_exponential(name):
    changes, hazard = MODELS[name]
    data = simcore.simulate(dependent(**changes), n=800, method="thinning", latent=True)
    spent = compensators(data, hazard, 200)
    assert abs(data["status"].sum() - spent.sum()) < 4 * np.sqrt(spent.sum())
    rest = np.random.default_rng(1).exponential(size=len(data))  # of a censored gap
    assert stats.kstest(spent + rest * (data["status"] == 0), "expon").pvalue > 1e-3


def test_the_compensator_check_notices_a_wrong_model():
    data = simcore.simulate(dependent(), n=800, method="thinning", latent=True)
    spent = compensators(data, MODELS["count, uncapped"][1], 200)
    assert abs(data["status"].sum() - spent.sum()) > 4 * np.sqrt(spent.sum())


@pytest.mark.parametrize("name", [*MODELS, "partial repair"])
def test_inversion_thinning_and_expected_agree(name):
    repair = {"clock": "partial-repair", "reset_probability": 0.4}
    scenario = dependent(**(MODELS[name][0] if name in MODELS else repair))
    samples = [
        simcore.simulate(scenario, n=15_000, seed=seed, method=method)
        for seed, method in enumerate(EXACT)
    ]
    totals = [data.groupby("id")["status"].sum() for data in samples]
    assert stats.mannwhitneyu(*totals).pvalue > 1e-3
    for number in (1, 2, 3):
        rows = [data[(data["event_number"] == number) & (data["status"] == 1)] for data in samples]
        assert stats.ks_2samp(*(r["stop"] - r["start"] for r in rows)).pvalue > 1e-3
    truth = simcore.expected(scenario).groupby("quantity")["value"].first()
    assert_mean(np.concatenate(totals), truth["mean"])
    assert_mean(np.concatenate(totals) == 0, truth["no_event"])


@pytest.mark.parametrize("method", EXACT)
def test_gamma_frailty_makes_counts_negative_binomial(method):
    found = counts(plain(baseline=weibull(1.0, 1.3), frailty=gamma(0.5)), 50_000, method=method)
    law = stats.nbinom(2, 1 / (1 + 0.5 * 2**1.3))
    chances = np.append(law.pmf(range(15)), law.sf(14))
    assert stats.chisquare(np.bincount(found.clip(upper=15)), 50_000 * chances).pvalue > 1e-3


@pytest.mark.parametrize("family", [{"family": "lognormal"}, {"family": "two-point", "share": 0.2}])
def test_any_frailty_adds_its_variance(family):
    found = counts(plain(frailty={**family, "variance": 0.6}), 50_000)
    assert_mean(found, 2)
    assert_mean((found - 2) ** 2, 2 + 0.6 * 4)


def test_with_shape_1_the_clocks_agree():
    calendar = dependent(baseline=weibull(1.0, 1.0))
    repair = calendar.replace(clock="partial-repair", reset_probability=0.5)
    combined = calendar.replace(clock="combined", gap_baseline=exponential(1.0))
    stops = simcore.simulate(calendar)["stop"]
    for other in (calendar.replace(clock="gap"), repair, combined):
        assert simcore.simulate(other)["stop"].to_numpy() == pytest.approx(stops, abs=1e-9)


@pytest.mark.parametrize("method", EXACT)
def test_a_rate_that_is_linear_in_the_count_has_an_exponential_mean(method):
    scenario = plain(baseline=exponential(0.8), dependence={"kind": "count", "added_rate": 0.5})
    assert_mean(counts(scenario, 50_000, method=method), 0.8 / 0.5 * np.expm1(0.5 * 2))


def test_partial_repair_mixes_the_two_clocks():
    scenario = plain(baseline=weibull(1.0, 2.0), end_of_study=6.0)
    for chance, clock in ((0.0, "calendar"), (1.0, "gap")):
        repair = scenario.replace(clock="partial-repair", reset_probability=chance)
        assert simcore.simulate(repair).equals(simcore.simulate(scenario.replace(clock=clock)))
    repair = scenario.replace(clock="partial-repair", reset_probability=0.3)
    second = simcore.simulate(repair, n=20_000, layout="gap").query("event_number == 2")["gap"]
    unrepaired = integrate.quad(lambda t: 2 * t * np.exp(-((t + 0.5) ** 2)), 0, np.inf)[0]
    assert_mean(second > 0.5, 0.3 * np.exp(-0.25) + 0.7 * unrepaired)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    "spike", ["1e6 / sqrt(pi) * exp(-((t - 1.234) / 1e-6)^2)", "if(1.234 < t < 1.234001, 1e6, 0)"]
)
def test_a_narrow_spike_in_a_formula_is_not_missed(method, spike):
    added = {"kind": "formula", "calendar": spike, "additive": True}
    subject, _ = event_times(exponential(1.0), [2] * 3000, dependence=added, method=method)
    assert_mean(np.bincount(subject, minlength=3000), 3)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("shape", [0.1, 0.3, 4.0])
def test_a_hazard_may_be_infinite_or_flat_at_the_start(method, shape):
    added = {"kind": "formula", "calendar": "t", "additive": True}
    subject, _ = event_times(weibull(0.5, shape), [2] * 10_000, dependence=added, method=method)
    assert_mean(np.bincount(subject, minlength=10_000), 0.5 * 2**shape + 2)


def test_the_discrete_methods_error_shrinks_with_its_step():
    exact = counts(dependent(), 10_000).mean()
    with pytest.warns(simcore.SimcoreWarning, match="Lower step"):
        coarse = counts(dependent(step=0.2), 10_000, method="discrete")
    with pytest.warns(simcore.SimcoreWarning, match="Lower step"):
        finer = [coarse, counts(dependent(step=0.1), 10_000, method="discrete")]
    finer += [counts(dependent(step=step), 10_000, method="discrete") for step in (0.02, 0.004)]
    errors = np.array([abs(found.mean() - exact) for found in finer])
    assert np.all(errors[1:] < 0.6 * errors[:-1])
    assert errors[-1] < 0.003 * exact


def test_the_discrete_method_tosses_a_coin_in_each_step():
    data = simcore.simulate(plain(step=0.25), n=30_000, method="discrete")
    assert set(data["stop"]) == set(np.arange(1, 9) / 4)
    found = np.bincount(data.groupby("id")["status"].sum().clip(upper=6))
    chances = np.append(stats.binom.pmf(range(6), 8, 0.25), stats.binom.sf(5, 8, 0.25))
    assert stats.chisquare(found, 30_000 * chances).pvalue > 1e-3


@pytest.mark.parametrize("name", ["past rate", "recent rate, added", "formulas", "gap clock"])
def test_the_discrete_method_nears_the_exact_times(name):
    scenario = dependent(**MODELS[name][0], n=300)
    exact = simcore.simulate(scenario, layout="marginal").query("event_number == 2")["time"]

    def distance(step):
        data = simcore.simulate(scenario.replace(step=step), layout="marginal", method="discrete")
        return np.abs(data.query("event_number == 2")["time"].to_numpy() - exact.to_numpy()).mean()

    assert distance(0.0005) < 0.3 * distance(0.005) < 0.01


def test_risk_free_periods_follow_events_with_their_probability():
    scenario = plain(end_of_study=50.0, risk_free={"probability": 0.3, "length": 0.5})
    data = simcore.simulate(scenario, n=500)
    pause = (data.groupby("id")["start"].shift(-1) - data["stop"])[data["stop"] < 49].round(6)
    assert set(pause) == {0, 0.5}
    assert_mean(pause > 0, 0.3)


def test_staggered_entry_makes_follow_up_uniform():
    data = simcore.simulate(plain(recruitment=1.5), n=5000, layout="totals", latent=True)
    assert stats.kstest(data["follow_up"], stats.uniform(0.5, 1.5).cdf).pvalue > 1e-3
    assert (data["entry"] + data["follow_up"]).to_numpy() == pytest.approx(2)


def test_the_terminal_event_shares_the_frailty():
    scenario = plain(frailty=gamma(1.0), terminal={"time": exponential(0.5)})
    data = simcore.simulate(scenario, n=40_000, layout="totals", latent=True)
    assert_mean(data["terminal"], 1 - 1 / (1 + 0.5 * 2))
    assert_mean(data["count"], 2 * (1 - 1 / (1 + 0.5 * 2)))  # two events for each death
    assert stats.kstest(data["terminal_time"] * data["frailty"] * 0.5, "expon").pvalue > 1e-3
    apart = scenario.replace(terminal={"time": exponential(0.5), "frailty_power": 0.0})
    assert_mean(simcore.simulate(apart, n=40_000, layout="totals")["terminal"], -np.expm1(-1))


@pytest.mark.parametrize("correlation", [0.0, 0.6, 1.0])
def test_each_event_can_have_a_frailty_of_its_own(correlation):
    frailty = {"family": "lognormal", "variance": 0.5}
    rule = {"event": 2, "frailty": frailty | {"variance": 2.0}, "frailty_correlation": correlation}
    scenario = plain(frailty=frailty, by_event=[rule], marginal_events=3)
    data = simcore.simulate(scenario, n=10_000, layout="marginal", latent=True)
    logs = np.log(data["frailty"].to_numpy().reshape(-1, 3))
    assert logs.var(axis=0) == pytest.approx(np.log([1.5, 3, 3]), rel=4 * np.sqrt(2 / 10_000))
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(correlation, abs=0.04)
    assert np.corrcoef(logs.T)[1, 2] == pytest.approx(correlation**2, abs=0.04)


def test_a_rule_draws_its_frailty_anew_even_if_it_is_the_very_same_object():
    frailty = dependent().frailty
    same, equal = (
        simcore.simulate(dependent(frailty=frailty, by_event=[{"event": 2, "frailty": later}]))
        for later in (frailty, frailty.to_dict())
    )
    assert same.equals(equal)
    assert not same.equals(simcore.simulate(dependent()))


@pytest.mark.parametrize("method", [*EXACT, "discrete"])
def test_a_subjects_history_does_not_depend_on_the_others(method):
    scenario = dependent(**MODELS["recent rate, added"][0], method=method)
    few, many = simcore.simulate(scenario, n=50), simcore.simulate(scenario, n=300)
    assert few.to_numpy() == pytest.approx(many[many["id"] <= 50].to_numpy(), abs=1e-9)


def test_a_small_move_changes_the_data_a_little():
    first, second = (counts(dependent(frailty=gamma(v)), 2000) for v in (0.5, 0.51))
    assert 0.9 < (first == second).mean() < 1


def test_event_times_takes_a_follow_up_and_a_multiplier_for_each_subject():
    follow_up, multiplier = np.tile([1.0, 3.0, 0.0, 2.0], 5000), np.tile([2.0, 0.5, 1, 0], 5000)
    subject, time = event_times(weibull(1.0, 2.0), follow_up, multiplier, seed=3)
    found = np.bincount(subject, minlength=20_000).reshape(-1, 4)
    assert_mean(found[:, 0], 2)
    assert_mean(found[:, 1], 4.5)
    assert not found[:, 2:].any()
    assert np.all(time <= follow_up[subject])
    assert np.array_equal(np.lexsort((time, subject)), np.arange(len(time)))
