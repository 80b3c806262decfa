import numpy as np
import pandas as pd
import pytest

import simcore
from simcore import InputError, SimcoreWarning
from simcore.analysis.cohort import fit_cohort
from simcore.cohort import achieved
from simcore.cohort.model import METHODS


@pytest.fixture
def scenario(cohort):
    covariates = {
        "dose": {"family": "table"},
        "using": {"family": "current", "of": "dose"},
        "total": {"family": "cumulative", "of": "dose"},
    }
    return cohort(intervals=4, covariates=covariates, hazard_ratios={"using": 2})


def spans(*rows):
    return pd.DataFrame(rows, columns=["id", "start", "stop", "dose"])


TWO = spans(("bo", 1, 4, 2.5), ("al", 0, 4, 0), ("bo", 0, 1, 0))


def test_spans_and_intervals_give_the_same_cohort_under_the_users_ids(scenario):
    full = simcore.simulate(scenario, layout="covariates", covariates=TWO)
    assert list(full.id) == ["al"] * 4 + ["bo"] * 4
    assert list(full.using) == [0, 0, 0, 0, 0, 1, 1, 1]
    assert list(full.total) == [0, 0, 0, 0, 0, 2.5, 5, 7.5]
    by_interval = full[["id", "time", "dose"]][::-1].rename(columns=str.upper)
    pd.testing.assert_frame_equal(
        simcore.simulate(scenario, covariates=by_interval),
        simcore.simulate(scenario, covariates=TWO),
    )
    assert achieved(scenario, covariates=TWO).achieved[0] == 7.5 / 8


def test_another_n_samples_whole_subjects(scenario):
    data = simcore.simulate(scenario, n=400, layout="covariates", latent=True, covariates=TWO)
    subjects = data.groupby("id").agg({"total": "max", "source_id": "first"})
    assert set(zip(subjects.source_id, subjects.total, strict=True)) == {("al", 0), ("bo", 7.5)}
    assert list(subjects.index) == list(range(1, 401))


@pytest.mark.parametrize("method", METHODS)
def test_a_cox_fit_recovers_the_ratio_from_the_users_histories(scenario, method):
    n, rng = 8000, np.random.default_rng(1)
    switch = rng.integers(1, 100, n)
    before = pd.DataFrame({"id": np.arange(n), "start": 0, "stop": switch, "dose": 0})
    table = pd.concat([before, before.assign(start=switch, stop=100, dose=rng.integers(0, 3, n))])
    scenario = scenario.replace(
        intervals=100,
        method=method,
        hazard_ratios={"using": 0.5, "total": 1.01},
        target={"events": 0.4},
    )
    scenario = simcore.tune(scenario, covariates=table).scenario
    data = simcore.simulate(scenario, covariates=table)
    fit = fit_cohort(scenario, data)
    assert (abs(fit.estimate - fit.truth) < 3.5 * fit.se).all()
    assert data.status.sum() / n == pytest.approx(0.4, abs=4 * (0.24 / n) ** 0.5)


def test_a_row_per_subject_stands_in_for_fixed_covariates_that_drive_exposure():
    table = pd.DataFrame({"age": [0, 400] * 2000, "male": "yes", "comorbidity": 1})
    with pytest.warns(SimcoreWarning, match="no column for exposed"):
        data = simcore.simulate(simcore.preset("drug-exposure"), covariates=table, latent=True)
    subjects = data.drop_duplicates("id")
    assert list(subjects.age) == list(table.age)
    assert subjects.exposed_ever.mean() == pytest.approx(0.3, abs=0.03)
    assert subjects.exposed_ever[subjects.age == 0].mean() < 0.05


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(7, 0, 1, 0), (7, 2, 4, 1)], "dose for subject 7 has a gap from 1 to 2"),
        ([(7, 1, 4, 0)], "dose for subject 7 has a gap from 0 to 1"),
        ([(7, 0, 3, 0), (7, 2, 4, 1)], "dose for subject 7 overlaps itself after time 2"),
        ([(7, 0, 4, 0), (7, 0, 4, 0)], "dose for subject 7 overlaps"),
        ([(7, 0, 3, 0)], "dose for subject 7 ends at 3"),
        ([(7, 0, 5, 0)], "dose for subject 7 reaches 5, beyond follow-up"),
        ([(7, -1, 4, 0)], "dose for subject 7 begins before entry"),
        ([(7, 0, 0, 0), (7, 0, 4, 0)], "dose for subject 7 has the empty row"),
        ([(7, 0, 4, None)], r"subject 7\).*dose is empty"),
        ([(7, 0, 4, "lots")], r"subject 7\).*dose is 'lots'"),
        ([(7, 0, 4, np.inf)], r"subject 7\).*dose is 'inf'"),
        ([(7, 0, 1.5, 0), (7, 1.5, 4, 1)], r"subject 7\).*start is '1.5'"),
        ([(7, 0, None, 0)], r"subject 7\).*stop is empty"),
        ([(None, 0, 4, 0)], "row 2 of the covariate table, id is empty"),
    ],
)
def test_a_bad_history_names_the_variable_and_the_subject(scenario, rows, message):
    with pytest.raises(InputError, match=message):
        simcore.simulate(scenario, covariates=spans((3, 0, 4, 1), *rows))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "takes dose from your own table"),
        (TWO[:0], "no rows"),
        (TWO.drop(columns="id"), "no `id` column"),
        (TWO[["id", "dose"]], "several rows for subject bo"),
        (TWO.drop(columns="dose"), "no column for dose"),
        (pd.DataFrame({"id": 1, "time": range(4), "dose": 1}), "`time` from 1"),
        (pd.DataFrame({"id": [1], "time": pd.to_datetime(["2020"]), "dose": 1}), "whole number"),
    ],
)
def test_a_table_of_the_wrong_shape_is_refused(scenario, table, message):
    with pytest.raises(InputError, match=message):
        simcore.simulate(scenario, covariates=table)


def test_a_correlation_cannot_join_a_supplied_and_a_drawn_variable(cohort):
    covariates = {name: {"family": "normal", "mean": 0, "sd": 1} for name in "ab"}
    scenario = cohort(covariates=covariates, between_subjects={"a": {"b": 0.5}})
    table = pd.DataFrame({"a": [1, 2], "b": [4, 3]})
    assert list(simcore.simulate(scenario, covariates=table).b) == [4, 3]
    with pytest.raises(InputError, match="only one of them"):
        simcore.simulate(scenario, covariates=table[["a"]])
