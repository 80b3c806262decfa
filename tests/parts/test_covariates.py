import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simcore import InputError, SimcoreWarning
from simcore.parts.population import ScenarioWithCovariates, draw_covariates, hazard_multiplier
from simcore.parts.streams import Stream

N = 50_000
COVARIATES = {
    "arm": {"family": "bernoulli", "p": 0.3},
    "stage": {"family": "categorical", "levels": {"I": 0.5, "II": 0.3, "III": 0.2}},
    "age": {"family": "normal", "mean": 60, "sd": 7, "reference": 50, "per": 10},
    "dose": {"family": "lognormal", "mean": 2, "sd": 1},
    "score": {"family": "uniform", "low": -1, "high": 3},
}


def population(n=N, covariates=COVARIATES, **fields):
    return ScenarioWithCovariates(kind="any", n=n, covariates=covariates, **fields)


def draw(scenario, **options):
    return draw_covariates(scenario, Stream.from_seed(1), **options)


def test_margins_are_as_given_and_scores_are_correlated_as_given():
    values = draw(population(correlations=[{"between": ["dose", "age"], "value": -0.6}]))
    dose = stats.lognorm(np.sqrt(np.log(1.25)), scale=2 / np.sqrt(1.25))
    assert (dose.mean(), dose.std()) == pytest.approx((2, 1))
    for name, law in (("age", stats.norm(60, 7)), ("dose", dose), ("score", stats.uniform(-1, 4))):
        assert stats.kstest(values[name], law.cdf).pvalue > 0.001
    for name, shares in (("arm", [0.7, 0.3]), ("stage", [0.5, 0.3, 0.2])):
        counts = np.bincount(values[name].astype(int))
        assert stats.chisquare(counts, np.multiply(shares, N)).pvalue > 0.001
    found = np.corrcoef([values["age"], np.log(values["dose"]), values["score"]])[0]
    assert found == pytest.approx([1, -0.6, 0], abs=4 / np.sqrt(N))


def test_exact_proportions_hold_among_subjects_or_among_clusters():
    arm = {"family": "bernoulli", "p": 0.3, "exact": True}
    cluster = np.repeat(np.arange(10), 10)
    values = draw(population(100, {"a": arm, "b": arm | {"per_cluster": True}}), cluster=cluster)
    assert values["a"].sum() == 30
    assert sorted(values["b"].reshape(10, 10).sum(axis=1)) == [0] * 7 + [10] * 3


def test_adding_a_covariate_leaves_the_others_as_they_were():
    alone = draw(population(100, {"age": COVARIATES["age"]}))
    assert (draw(population(100))["age"] == alone["age"]).all()


def test_effects_multiply_worked_on_paper():
    values = {"arm": np.array([0, 1.0]), "stage": np.array([1, 2.0]), "age": np.array([50, 70.0])}
    ratios = {"arm": 0.5, "stage": {"III": 3}, "age": 2}
    assert hazard_multiplier(population(2), ratios, values, 2) == pytest.approx([1, 0.5 * 3 * 4])


def test_a_table_is_used_row_by_row_or_resampled_whole_rows():
    table = pd.DataFrame({"arm": ["yes", "no", "no"], "stage": ["III", "I", "II"]})
    covariates = {name: COVARIATES[name] for name in table}
    assert draw(population(3, covariates), table=table)["stage"].tolist() == [2, 0, 1]
    many = draw(population(300, covariates), table=table)
    assert set(zip(many["arm"], many["stage"], strict=True)) == {(1, 2), (0, 0), (0, 1)}
    with pytest.warns(SimcoreWarning, match="no column for age, dose, score"):
        draw(population(3), table=table)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("age", "weight", 0.1)], "names no covariate: 'weight'"),
        ([("age", "age", 0.1)], "two different covariates"),
        ([("age", "arm", 0.1), ("arm", "age", 0.1)], "given once"),
        ([("age", "arm", 0.9), ("age", "dose", 0.9), ("arm", "dose", -0.9)], "cannot hold"),
    ],
)
def test_impossible_correlations_are_refused(pairs, message):
    with pytest.raises(InputError, match=message):
        population(correlations=[{"between": [a, b], "value": value} for a, b, value in pairs])


def test_shares_must_add_up_and_covariates_are_limited():
    with pytest.raises(InputError, match=r"add up to 1 \(got 0.774\)"):
        population(covariates={"x": {"family": "categorical", "levels": {"a": 0.5, "b": 0.274}}})
    with pytest.raises(InputError, match="the limit is 200"):
        population(covariates={f"x{i}": COVARIATES["arm"] for i in range(201)})
