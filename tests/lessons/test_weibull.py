"""The converter's lines, run by the software that each is written for."""

import math
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import WeibullAFTFitter, WeibullFitter
from scipy import stats

import simcore
from simcore.lessons.weibull import FORMS, picture
from simcore.parts.distributions import Weibull

SHAPE, RATE, RATIO = 1.7, 0.04, 0.6
MODEL = FORMS["rate"].read([SHAPE, RATE, RATIO])
TIMES = np.array([1.0, 5.0, 12.0])


def survival(t, x):
    return np.exp(-RATE * RATIO**x * t**SHAPE)


def numbers(form):
    return [float(n) for n in re.findall(r"(?<=[=*] )-?[\d.]+", FORMS[form].spell(MODEL))]


@pytest.fixture(scope="module")
def data():
    """Evenly spread quantiles of the model, on which a fit has next to no sampling error."""
    x, u = np.repeat([0, 1], 2000), np.tile((np.arange(2000) + 0.5) / 2000, 2)
    return pd.DataFrame({"time": (-np.log(u) / RATE / RATIO**x) ** (1 / SHAPE), "x": x})


@pytest.mark.parametrize("form", ["rate", "median"])
def test_simcore(form):
    move = {"from": "a", "to": "b", **tomllib.loads(FORMS[form].spell(MODEL))}
    x = {"x": {"family": "bernoulli", "p": 0.5}}
    sample = simcore.simulate(
        simcore.MultiStateScenario(transitions=[move], covariates=x, n=50_000)
    )
    assert stats.kstest(survival(sample.stop, sample.x), "uniform").pvalue > 0.001
    found = Weibull.parse(move["time"]).cumulative_hazard(TIMES)
    np.testing.assert_allclose(np.exp(-found), survival(TIMES, 0), rtol=1e-4)


@pytest.mark.parametrize("x", [0, 1])
def test_scipy(x):
    c, scale, ratio = re.fullmatch(
        r"weibull_min\(c=(.+), scale=(.+) \* (.+)\*\*x\)", FORMS["scipy"].spell(MODEL)
    ).groups()
    law = stats.weibull_min(c=float(c), scale=float(scale) * float(ratio) ** x)
    np.testing.assert_allclose(law.sf(TIMES), survival(TIMES, x), rtol=1e-4)


def test_lifelines(data):
    rho, scale, ratio = numbers("lifelines")
    for x, rows in data.groupby("x"):
        fit = WeibullFitter().fit(rows.time)
        assert [fit.rho_, fit.lambda_] == pytest.approx([rho, scale * ratio**x], rel=1e-3)
    found = WeibullAFTFitter().fit(data, "time").params_
    terms = [("lambda_", "Intercept"), ("lambda_", "x"), ("rho_", "Intercept")]
    assert list(found[terms]) == pytest.approx(numbers("lifelines-aft"), abs=1e-3)


def test_r(data, tmp_path, rscript):
    data.to_csv(tmp_path / "data.csv")
    output = rscript(
        "fit <- survival::survreg(survival::Surv(time) ~ x, read.csv('data.csv'))",
        "set.seed(1); n <- 50000; x <- rep(0:1, n / 2)",
        f"cat(coef(fit), fit$scale, {FORMS['rweibull'].spell(MODEL)})",
    )
    fit, times = np.split(np.array(output.split(), dtype=float), [3])
    assert list(fit) == pytest.approx(numbers("survreg"), abs=1e-3)
    assert stats.kstest(survival(times, np.arange(len(times)) % 2), "uniform").pvalue > 0.001


@pytest.mark.parametrize("form", FORMS.values(), ids=list(FORMS))
def test_each_form_reads_what_it_writes(form):
    assert form.read(form.write(MODEL)) == pytest.approx(MODEL)


@given(
    st.sampled_from(list(FORMS.values())),
    st.tuples(*[st.floats() | st.floats(0.001, 200) | st.floats(-5, 5)] * 3),
)
def test_any_values_are_converted_or_refused(form, values):
    try:
        model = form.read(values)
    except simcore.InputError:
        return
    assert all(math.isfinite(value) for other in FORMS.values() for value in other.write(model))
    for marks in picture(model).marks:
        assert np.isfinite(marks.table()).all(axis=None)


def test_the_picture_shows_the_right_curve_and_both_slips():
    right, by_rate, by_survreg = (marks.table() for marks in picture(MODEL).marks)
    scale = RATE ** (-1 / SHAPE)
    np.testing.assert_allclose(right.y, survival(right.x, 0))
    np.testing.assert_allclose(by_rate.y, stats.weibull_min.sf(right.x, SHAPE, scale=1 / RATE))
    np.testing.assert_allclose(by_survreg.y, stats.weibull_min.sf(right.x, 1 / SHAPE, scale=scale))
