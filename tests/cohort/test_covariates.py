import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import simcore
from simcore.cohort import achieved

NORMAL = {"family": "normal", "mean": 0, "sd": 1}


def histories(scenario, **options):
    """Each column as a matrix, with a row per subject."""
    table = simcore.simulate(scenario, layout="covariates", **options)
    return {name: table[name].to_numpy().reshape(-1, scenario.intervals) for name in table}


def assert_mean(per_subject, truth):
    assert np.mean(per_subject) == pytest.approx(truth, abs=4 * stats.sem(per_subject) + 1e-12)


def logistic_fit(y, x):
    design = np.column_stack([np.ones(len(y)), x])
    beta = optimize.root(lambda b: design.T @ (y - special.expit(design @ b)), [0, 0]).x
    p = special.expit(design @ beta)
    return beta[1], math.sqrt(np.linalg.inv(design.T * (p * (1 - p)) @ design)[1, 1])


def test_ever_use_has_its_share_and_its_odds_ratio(cohort):
    exposed = {"family": "episodes", "ever": 0.2, "odds_ratios": {"x": 4}}
    data = histories(cohort(n=40_000, covariates={"x": NORMAL, "exposed": exposed}))
    ever = data["exposed"].max(axis=1)
    assert_mean(ever, 0.2)  # an intercept set at the mean of x would give 0.27
    estimate, se = logistic_fit(ever, data["x"][:, 0])
    assert estimate == pytest.approx(math.log(4), abs=4 * se)
    first_use = data["exposed"][ever == 1].argmax(axis=1)
    assert stats.chisquare(np.bincount(first_use)).pvalue > 0.001
    assert (np.diff(data["exposed"]) >= 0).all()


def test_use_and_pauses_have_their_lengths_and_time_ratios(cohort):
    time = {"family": "uniform", "high": 10}
    exposed = {
        "family": "episodes",
        "ever": 1,
        "start": {"family": "uniform", "high": 1},
        "use": {"minimum": 3, "time": time, "time_ratios": {"sick": 2}},
        "pause": {"minimum": 7, "time": time, "time_ratios": {"sick": 0.5}},
    }
    covariates = {"sick": {"family": "bernoulli", "p": 0.5}, "exposed": exposed}
    data = histories(cohort(n=6000, intervals=45, covariates=covariates))
    lengths = np.array(
        [np.diff(np.flatnonzero(np.diff(x, prepend=0)))[:2] for x in data["exposed"]]
    )
    for sick, use, pause in ((0, 3 + 5, 7 + 5), (1, 3 + 10, 7 + 2.5)):
        own = lengths[data["sick"][:, 0] == sick]
        assert_mean(own[:, 0], use)
        assert_mean(own[:, 1], pause)
    assert list(lengths.min(axis=0)) == [3, 7]


def test_first_use_follows_its_distribution_within_follow_up(cohort):
    exposed = {"family": "episodes", "ever": 1, "start": {"family": "exponential", "rate": 0.05}}
    data = histories(cohort(n=10_000, covariates={"exposed": exposed}))["exposed"]
    assert data[:, -1].all()
    assert_mean(data[:, 9], (1 - math.exp(-0.5)) / (1 - math.exp(-1)))


@pytest.mark.parametrize("n", [3, 30_000])  # one block of intervals, and many
def test_derived_terms_equal_their_definitions(cohort, n):
    covariates = {
        "on": {"family": "intermittent", "ever": 0.9, "share": 0.2},
        "x": {"family": "repeated", "mean": 0, "sd": 1},
        "age": NORMAL,
        "lagged": {"family": "current", "of": "on", "lag": 3},
        "total": {"family": "cumulative", "of": "on"},
        "last_five": {"family": "cumulative", "of": "x", "window": 5},
        "recent": {"family": "recent", "of": "on", "window": 4},
        "so_far": {"family": "recent", "of": "on"},
        "weighted": {"family": "weighted", "of": "on", "weights": [1, 0.5, 0, -0.25]},
        "fading": {"family": "weighted", "of": "x", "half_life": 3},
        "band": {"family": "bands", "of": "total", "cuts": [1, 3], "levels": ["a", "b", "c"]},
        "old": {"family": "bands", "of": "age", "cuts": [0.5]},
        "age_years": {"family": "cumulative", "of": "age"},
    }
    data = histories(cohort(n=n, intervals=12, covariates=covariates))
    age = np.subtract.outer(np.arange(12), np.arange(12)).T

    def convolved(source, weight):
        return data[source] @ np.where(age >= 0, weight(np.abs(age)), 0)

    definitions = {
        "lagged": convolved("on", lambda s: s == 3),
        "total": convolved("on", lambda s: 1),
        "last_five": convolved("x", lambda s: s < 5),
        "recent": convolved("on", lambda s: s < 4) > 0,
        "so_far": convolved("on", lambda s: 1) > 0,
        "weighted": convolved("on", lambda s: (s == 0) + (s == 1) / 2 - (s == 3) / 4),
        "fading": convolved("x", lambda s: 0.5 ** (s / 3)),
        "age_years": data["age"] * np.arange(1, 13),
    }
    for name, values in definitions.items():
        np.testing.assert_allclose(data[name], values, atol=1e-12, err_msg=name)
    assert (data["band"] == np.select([data["total"] < 1, data["total"] < 3], "ab", "c")).all()
    assert (data["old"] == np.where(data["age"] < 0.5, "under 0.5", "0.5 and over")).all()


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_slopes_and_noise_are_part_of_the_deviation(cohort, distribution):
    x = {"family": "repeated", "distribution": distribution, "mean": 10, "sd": 5}
    x |= {"within_share": 0.25, "slope": -0.2, "slope_sd": 0.3}
    scenario = cohort(n=60_000, covariates={"x": x}, between_subjects={"x": {"x_slope": 0.6}})
    data = histories(scenario, latent=True)
    assert_mean(data["x"].mean(axis=1), 10)
    assert_mean(((data["x"] - 10) ** 2).mean(axis=1), 25)
    time, slope = np.arange(20) - 9.5, data["x_slope"]
    if distribution == "normal":
        line = data["x_mean"] + slope * time
        assert_mean(data["x"] @ time / (time @ time), -0.2)
    else:
        line = data["x_mean"] * np.exp(slope / 10 * time)
    assert_mean(((data["x"] - line) ** 2).mean(axis=1), 25 * 0.25)
    assert slope.std() == pytest.approx(0.3, rel=0.015)
    assert np.corrcoef(data["x_mean"][:, 0], slope[:, 0])[0, 1] == pytest.approx(0.6, abs=0.015)


@pytest.mark.parametrize(
    ("ever", "share", "intervals"), [(0.4, 0.1, 5), (0.4, 0.08, 5), (0.4, 0.4, 5), (1, 0.3, 8)]
)
def test_both_shares_hold_in_short_follow_up_and_with_correlation(cohort, ever, share, intervals):
    drug = {"family": "intermittent", "ever": ever, "share": share, "heterogeneity": 0.7}
    between = {"drug": {"drug_share": 0.5}} if ever < 1 else {}
    scenario = cohort(
        n=50_000, intervals=intervals, covariates={"drug": drug}, between_subjects=between
    )
    data = histories(scenario)["drug"]
    assert_mean(data.max(axis=1), ever)
    assert_mean(data.mean(axis=1), share)


def test_multinomial_levels_have_their_shares_and_odds_ratios(cohort):
    shares = {"a": 0.5, "b": 0.3, "c": 0.2, "none": 0}
    group = {"family": "multinomial", "levels": shares}
    group["odds_ratios"] = {"b": {"x": 3}, "c": {"x": 0.5}}
    data = simcore.simulate(cohort(n=40_000, covariates={"x": NORMAL, "group": group}))
    for level, share in shares.items():
        assert_mean(data.group == level, share)
    for level, ratio in (("b", 3), ("c", 0.5)):
        two = data[data.group.isin(["a", level])]
        estimate, se = logistic_fit((two.group == level).to_numpy(), two.x)
        assert estimate == pytest.approx(math.log(ratio), abs=4 * se)


def test_hiv_cohort_meets_the_published_margins_over_replicates():
    """Tables 4 and 5 of Montez-Rath and others. With 40, 0.005 is 2.8 standard errors or more."""
    drugs = {
        "abacavir": (0.275, 0.12), "atazanavir": (0.222, 0.08), "didanosine": (0.198, 0.09),
        "efavirenz": (0.5, 0.16), "emtricitabine": (0.413, 0.11), "indinavir": (0.206, 0.07),
        "lamivudine": (0.688, 0.4), "lopinavir": (0.253, 0.12), "nelfinavir": (0.24, 0.08),
        "nevirapine": (0.184, 0.07), "ritonavir": (0.18, 0.05), "saquinavir": (0.103, 0.04),
        "stavudine": (0.332, 0.17), "tenofovir": (0.526, 0.22), "zidovudine": (0.544, 0.24),
    }  # fmt: skip
    measures = {
        "age": (46, 10.12), "bmi": (25, 4.2), "cd4": (308.09, 241.54), "systolic": (126.85, 15.48),
        "diastolic": (76.7, 9.96), "ldl": (99.1, 23), "hdl": (39.02, 7),
        "triglycerides": (180.87, 30),
    }  # fmt: skip
    scenario, rows = simcore.preset("hiv-cohort"), []
    for seed in range(40):
        data = simcore.simulate(scenario, seed=seed, layout="covariates")
        row = dict(data.race.value_counts(normalize=True))
        for name in drugs:
            values = data[name].to_numpy().reshape(2000, 200)
            row |= {f"{name} ever": values.any(axis=1).mean(), f"{name} share": values.mean()}
        for name in measures:
            row |= {f"{name} mean": data[name].values.mean(), f"{name} sd": data[name].values.std()}
        rows.append(row)
    assert data.cd4.min() > 0
    found = pd.DataFrame(rows).mean()
    for name, shares in drugs.items():
        assert (found[f"{name} ever"], found[f"{name} share"]) == pytest.approx(shares, abs=0.005)
    for name, (mean, sd) in measures.items():
        assert found[f"{name} mean"] == pytest.approx(mean, abs=0.01 * sd)
        assert found[f"{name} sd"] == pytest.approx(sd, rel=0.02)
    for level, printed in (("white", 0.338), ("black", 0.424), ("other", 0.012)):
        assert found[level] == pytest.approx(printed / 0.774, abs=0.005)


def test_achieved_describes_the_sample_that_simulate_draws():
    scenario = simcore.preset("hiv-cohort").replace(n=300, seed=4)
    data = simcore.simulate(scenario, layout="covariates", latent=True)
    table = achieved(scenario).set_index(["statistic", "variable", "other"])
    pressures = data[["systolic", "diastolic"]]
    within = pressures - pressures.groupby(data.id).transform("mean")
    truth = {
        ("mean", "cd4", ""): data.cd4.mean(),
        ("sd", "bmi", ""): data.bmi.std(ddof=0),
        ("sd", "age", ""): data.age.std(ddof=0),
        ("share", "male", ""): data.male.mean(),
        ("share", "race", "black"): (data.race == "black").mean(),
        ("share", "abacavir", ""): data.abacavir.mean(),
        ("ever", "abacavir", ""): data.groupby("id").abacavir.max().mean(),
        ("between_subjects", "lamivudine", "cd4"): data.lamivudine_ever.corr(data.cd4_mean),
        ("within_subjects", "systolic", "diastolic"): within.systolic.corr(within.diastolic),
    }
    for key, value in truth.items():
        assert table.achieved[key] == pytest.approx(value, rel=1e-9), key
    assert table.requested["sd", "bmi", ""] == 4.2
    assert table.requested["between_subjects", "male", "ldl"] == 0
