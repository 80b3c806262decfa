import math

import pytest

import simcore
from simcore import InputError

NORMAL = {"family": "normal", "mean": 0, "sd": 1}
REPEATED = {"family": "repeated", "mean": 10, "sd": 1}
GROUP = {"family": "categorical", "levels": {"a": 0.5, "b": 0.3, "c": 0.2}}
PERIOD = {"time": {"family": "exponential", "rate": 1}}


def test_true_coefficients_are_per_unit_and_against_the_reference(cohort):
    covariates = {"age": NORMAL | {"per": 10, "reference": 3}, "g": GROUP, "h": GROUP, "x": NORMAL}
    ratios = {"age": 2, "g": {"a": 3}, "h": {"a": 2, "b": 4, "c": 1}}
    scenario = cohort(covariates=covariates, hazard_ratios=ratios)
    assert scenario.reference_levels == {"g": "b", "h": "a"}
    two = math.log(2)
    assert scenario.log_hazard_ratios == pytest.approx(
        {"age": two / 10, "g[a]": math.log(3), "g[c]": 0, "h[b]": two, "h[c]": -two}
    )


@pytest.mark.parametrize(
    ("covariate", "message"),
    [
        ({"family": "intermittent", "ever": 0.2, "share": 0.3}, "shares cannot hold together"),
        ({"family": "intermittent", "ever": 0.8, "share": 0.01}, "from 0.04 .one each. to 0.8"),
        ({"family": "multinomial", "levels": {"a": 0.338, "b": 0.424, "c": 0.012}}, "got 0.774"),
        (GROUP | {"family": "multinomial", "odds_ratios": {"z": {}}}, "no level 'z'"),
        (GROUP | {"family": "multinomial", "odds_ratios": {"a": {"later": 2}}}, "not an earlier"),
        (REPEATED | {"slope_sd": 1}, "variance cannot hold together"),
        (REPEATED | {"slope": 1, "distribution": "lognormal"}, "variance cannot hold together"),
        (REPEATED | {"slope": 1e50, "distribution": "lognormal"}, "variance cannot hold together"),
        (REPEATED | {"mean": -1, "distribution": "lognormal"}, "log-normal mean"),
        ({"family": "cumulative", "of": "later"}, "earlier covariate"),
        ({"family": "cumulative", "of": "group"}, "that is a number"),
        ({"family": "weighted", "of": "age"}, "exactly one of half_life, weights"),
        ({"family": "bands", "of": "age", "cuts": [2, 1]}, "cuts must rise"),
        ({"family": "bands", "of": "age", "cuts": [1], "levels": ["a"]}, "need 2 different"),
        ({"family": "episodes", "ever": 1, "pause": PERIOD}, "never stops"),
        ({"family": "episodes", "ever": 1, "odds_ratios": {"group": 2}}, "per level"),
        (
            {
                "family": "episodes",
                "ever": 1,
                "start": {"family": "uniform", "low": 20, "high": 30},
            },
            "beyond follow-up",
        ),
        (NORMAL | {"per_cluster": True}, "no clusters"),
    ],
)
def test_a_bad_covariate_is_named(cohort, covariate, message):
    with pytest.raises(InputError, match=rf"(?i)covariates\.mine.*{message}"):
        cohort(covariates={"age": NORMAL, "group": GROUP, "mine": covariate, "later": NORMAL})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"covariates": {"time": NORMAL}}, "'time' has the name of a column"),
        ({"covariates": {"x": REPEATED, "x_slope": NORMAL}}, "'x_slope' has the name"),
        ({"hazard_ratios": {"agee": 2}}, "Did you mean 'age'"),
        ({"within_subjects": {"x": {"age": 0.2}}}, "'age' cannot be correlated"),
        ({"between_subjects": {"x": {"age": 0.2}, "age": {"x": 0.2}}}, "given once"),
        ({"between_subjects": {"x": {"age": 1.2}}}, "between_subjects.x.age"),
        ({"observed": {"events": [3, 21]}}, "events: entry 2 is at time 21, beyond follow-up"),
        ({"observed": {"events": [3]}, "method": "binomial"}, "cannot match observed"),
        ({"observed": {"events": [3]}, "censoring": PERIOD["time"]}, "Leave `censoring` out"),
        ({"event_times": None}, "exactly one of event_times, baseline, observed"),
        ({"censoring": {"family": "table", "probabilities": [0.5]}}, "add up to 1"),
        ({"censoring": {"family": "table", "times": [30], "probabilities": [1]}}, "time 30"),
        ({"target": {"events": 0.5, "censored": 0.5}}, "exactly one of censored, events"),
    ],
)
def test_a_bad_scenario_says_what_would_be_right(cohort, fields, message):
    with pytest.raises(InputError, match=message):
        cohort(**{"covariates": {"age": NORMAL, "x": REPEATED}, **fields})


def test_an_effect_that_would_overflow_names_its_covariate():
    scenario = simcore.preset("drug-exposure").replace(hazard_ratios={"cumulative": 50})
    with pytest.raises(InputError, match="effect of cumulative"):
        simcore.simulate(scenario)
