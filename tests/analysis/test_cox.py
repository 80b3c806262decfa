import math

import numpy as np
import pandas as pd
import pytest

from simcore import InputError
from simcore.analysis.cox import fit_cox


def assert_matches(fit, result):
    fit = fit.set_index("term")
    assert dict(fit.estimate) == pytest.approx(result["coef"], abs=1e-6)
    assert dict(fit.model_se) == pytest.approx(result["se"], abs=1e-6)
    assert dict(fit.se) == pytest.approx(result["robust_se"] or result["se"], abs=1e-6)


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("cgd_andersen_gill_efron", {}),
        ("cgd_andersen_gill_breslow", {"ties": "breslow"}),
        ("cgd_pwp_total_time", {"strata": "enum"}),
        ("cgd_pwp_gap_time", {"strata": "enum", "start": None, "stop": "gap"}),
    ],
)
def test_recurrent_event_models_match_r(cgd, r_results, key, options):
    assert_matches(fit_cox(cgd, ["trt", "age"], cluster="id", **options), r_results[key])


def test_first_event_matches_r(cgd, r_results):
    assert_matches(fit_cox(cgd[cgd.enum == 1], ["trt", "age"]), r_results["cgd_first_event"])


def test_time_varying_covariate_matches_r(shared, r_results):
    heart = pd.read_csv(shared / "data/heart.csv")
    fit = fit_cox(heart, ["age", "surgery", "transplant"], status="event")
    assert_matches(fit, r_results["heart_time_varying"])


def three_subjects(**columns):
    table = {"start": 0, "stop": [1, 2, 3], "status": 1, "x": [1, 0, 1]}
    return pd.DataFrame(table | columns)


def test_three_subjects_worked_on_paper():
    # The likelihood r / (2r + 1) / (r + 1) peaks at r = 1 / sqrt(2).
    r = 0.5**0.5
    se = (2 * r / (2 * r + 1) ** 2 + r / (r + 1) ** 2) ** -0.5
    fit = fit_cox(three_subjects(), ["x"]).iloc[0]
    assert (fit.estimate, fit.se) == pytest.approx((math.log(r), se), abs=1e-8)
    assert fit.upper == pytest.approx(math.log(r) + 1.959964 * se)
    assert fit.p_value == pytest.approx(math.erfc(-math.log(r) / se / 2**0.5))


def test_categories_are_compared_with_their_reference():
    data = three_subjects(x=["b", "a", "b"])
    default, chosen = fit_cox(data, ["x"]), fit_cox(data, ["x"], references={"x": "b"})
    assert (default.term[0], chosen.term[0]) == ("x[b]", "x[a]")
    assert chosen.estimate[0] == pytest.approx(math.log(2) / 2)


@pytest.mark.parametrize("options", [{}, {"start": None}, {"cluster": "stop"}])
@pytest.mark.parametrize(
    ("columns", "problem"),
    [
        ({"status": 0}, "no events"),
        ({"x": 1}, "constant or collinear"),
        ({"x": [1, 0, 0]}, "no finite estimate"),
        ({"x": [1e7, 0, 0]}, "no finite estimate"),
    ],
)
def test_a_term_without_an_estimate_says_why(columns, problem, options):
    fit = fit_cox(three_subjects(**columns), ["x"], **options).iloc[0]
    assert fit.problem == problem
    assert np.isnan([fit.estimate, fit.se, fit.p_value]).all()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": [1, None, 0]}, "x has missing values"),
        ({"status": 2}, "must be 0 or 1"),
        ({"start": 1}, "later than the row's start"),
    ],
)
def test_bad_data_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        fit_cox(three_subjects(**columns), ["x"])


def test_one_cluster_gives_no_robust_error():
    assert fit_cox(three_subjects(), ["x"], cluster="start").problem[0] == "only one cluster"


def test_levels_are_not_compared_with_a_stand_in_for_an_empty_reference():
    levels = pd.Categorical(["b", "c", "b"], ["a", "b", "c"])
    fit = fit_cox(three_subjects(x=levels), ["x"])
    assert fit.problem.tolist() == ["nobody at the reference level", "constant or collinear"]
