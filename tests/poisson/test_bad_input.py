import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simcore
from simcore import InputError, poisson
from simcore.poisson import Function, Linear, Lipschitz, LogLinear, Monotone, Step, StepMatrix
from simcore.poisson.model import PoissonScenario
from simcore.poisson.simulate import Plan

WAVE = simcore.preset("growing-wave")


@pytest.mark.parametrize(
    ("intensity", "message"),
    [
        ("sin(t)", r"negative at t = 3\.14"),
        ("exp(9 * t) - 2", "negative just after t = 0"),
        ("1 - 2 * exp(-((t - 5.1) * 1e7)^2)", r"negative at t = 5\.1"),
        ("sqrt(4 - t)", r"undefined at t = 4"),
        ("exp(100 * t)", r"not finite at t = 7\.[01]"),
        ("1 / t", "not integrable near t = 0"),
        ("1 / (t - 5)^2", "not integrable near t = 5"),
        ("1 + 1e-9 / abs(t - pi)", r"not integrable near t = 3\.14159"),
        ("1 / (10 - t)", "not integrable near t = 10"),
        ("2 * time", "unknown name 'time' at character 5"),
        (lambda t: 1 / abs(t - math.e), r"not integrable near t = 2\.718"),
        (lambda t: math.sqrt(4 - t), "undefined at t = 4"),
        (lambda t: None, "must give one number"),
        ({"fine": 1, "late": "6 - t"}, "The intensity of 'late' is negative at t = 6"),
        (LogLinear(intercept=0, slope=100), "not finite by t = 10"),
        (-1, "at least 0"),
        (math.nan, "must be finite"),
        ([1, 2], "use Step"),
        (Function(cumulative=np.sin), r"negative near t = 1\.5"),
        (Function(cumulative=np.floor), "not integrable near t = 1"),
        (Function(cumulative=np.log), "not finite at t = 0"),
        (Function(cumulative=np.square, inverse=np.cbrt), "does not undo"),
        (Function(lambda t: t, np.square), "not the slope of its cumulative"),
    ],
)
def test_a_faulty_intensity_is_refused_with_the_place(intensity, message, method):
    with pytest.raises(InputError, match=message):
        poisson.sample(intensity, (0, 10), method=method, seed=1)


@pytest.mark.parametrize(
    ("intensity", "bound", "place"),
    [
        ("1 + t", 10.9, r"(10|9\.9)"),
        ("1 + (abs(t - 7.77) < 1e-7)", 1.5, r"7\.77"),  # no proposal would land there
        ("2 + sin(t)", Monotone(steps=3), r"\d"),
        ("2 + sin(t)", Lipschitz(constant=0.01, steps=3), r"\d"),
        (1, Linear(intercept=-1, slope=10), "0|9.7"),  # nor where the bound is 0
        (1, Step(rates=[2, 0, 2], breaks=[4, 4.0001]), "4"),
        (StepMatrix([[1, 1], [1, 3]]), 2, "5 in series 1"),
    ],
)
def test_a_bound_that_is_exceeded_is_an_error(intensity, bound, place):
    with pytest.raises(InputError, match=f"exceeds the bound at t = ({place})"):
        poisson.sample(intensity, (0, 10), bound=bound, multiplier=1e-6, seed=1)


def test_the_bound_is_checked_at_every_proposal():
    def spiked(t):  # too narrow for any survey of a function
        return 1 + 9 * (np.abs(t - 0.3333137) < 1e-6)

    with pytest.raises(InputError, match=r"exceeds the bound at t = 0\.33331"):
        poisson.sample(spiked, (0, 1), bound=2, multiplier=1e6, seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: poisson.sample(1, (3, 2)), r"stop \(2\) is earlier than start \(3\)"),
        (lambda: poisson.sample(1, ([0, 5], 2)), "in series 1"),
        (lambda: poisson.sample(1, 10), "must be a pair"),
        (lambda: poisson.sample(1, np.array([[0, 1], [2, 3]])), "must be a pair"),
        (lambda: poisson.sample(1, (0, math.inf)), "stop: must be finite"),
        (lambda: poisson.sample(1, (0, [1, 2]), 3), "n gives 3, stop gives 2"),
        (lambda: poisson.sample(1, (0, 1), 0), "n: must be a whole number"),
        (lambda: poisson.sample(1, (0, 1), multiplier=[1, -2]), r"multiplier\[1\]"),
        (lambda: poisson.sample(1, (0, 1), seed="a"), "seed: must be"),
        (lambda: poisson.sample(1, (0, 1), method="thin"), "method: must be"),
        (lambda: poisson.sample(1, (0, 1), exactly=1, at_least=1), "not both"),
        (lambda: poisson.sample(1, (0, 1), multiplier=[1, 0], at_least=1), "0 .* of series 1"),
        (lambda: poisson.sample("exp(-t)", ([0, 25], 60), at_least=1), "lost to rounding"),
        (lambda: poisson.sample(Step(rates=[1, 2]), (0, [1, 2])), "needs breaks"),
        (lambda: poisson.sample(Function(cumulative=abs), (0, 1), bound=2), "cumulative alone"),
        (lambda: poisson.sample({"family": "exponential", "rate": 1}, (-1, 1)), "starts at time 0"),
        (lambda: poisson.sample(1e12, (0, 1)), "One series would have about 1e"),
        (lambda: poisson.sample(1e4, (0, 1), 10**4), "limit is 50,000,000"),
        (lambda: poisson.sample(1, (0, 1), bound=1e12), "closer bound"),
        (lambda: poisson.sample(0, (0, 1), 10**12), "Lower n"),
        (lambda: poisson.next_events("1 / (1 + t)", 0, count=99), "Give the wait an end"),
        (lambda: poisson.next_events({"a": "t", "b": Step(rates=[1, 2])}, 0), "'b' needs breaks"),
        (lambda: poisson.previous_event(Step(rates=[1, 2]), 3), "needs breaks"),
        (lambda: poisson.previous_event(0, 1, rank=2), "0 throughout"),
        (lambda: poisson.previous_event(1, 1, rank=1.5), "rank: must be a whole"),
        (lambda: Step(rates=[1, 2], breaks=[0, 1, 2]), "2 rates need 1 breaks"),
        (lambda: Step(rates=[1, -2]), r"rates\[2\]"),
        (lambda: StepMatrix([[1, 2, 3]], [2, 1]), "1 follows 2"),
        (lambda: StepMatrix([[1, 2], [3, math.nan]]), r"rates\[1, 1\]"),
        (lambda: Function(inverse=abs), "Give the intensity or the cumulative"),
        (lambda: WAVE.replace(window=(2, 2)), "window: must be a start and a later stop"),
        (lambda: WAVE.replace(at_least=10**9), "at_least: must be less than or equal to 50000000"),
        (lambda: simcore.simulate(WAVE, n=10**6), "171,134,703 rows"),
        (lambda: simcore.simulate(WAVE, n=10**7, layout="totals"), "random points"),
        (lambda: simcore.expected(WAVE, covariates=pd.DataFrame()), "no covariates"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


SIZES = st.sampled_from([1e-300, 1e-9, 0.3, 1.0, 7.0, 1e3, 1e30, 1e300])
SIGNED = st.just(0.0) | SIZES | SIZES.map(lambda x: -x)
SHAPES = st.sampled_from([0.05, 0.5, 1.0, 3.0, 100.0])


def family(name, **fields):
    return st.fixed_dictionaries({"family": st.just(name), **fields})


CLOSED = (
    family("constant", rate=SIZES)
    | family("step", rates=st.lists(st.just(0.0) | SIZES, min_size=1, max_size=3))
    | family("linear", intercept=SIGNED, slope=SIGNED)
    | family("loglinear", intercept=SIGNED, slope=SIGNED)
)
FORMULAS = st.builds(
    str.format, st.sampled_from(["{} * t^2", "exp({} * t)", "1 / (t - {})^2", "t > {}"]), SIGNED
)
ANY = (
    CLOSED
    | family("formula", expression=FORMULAS)
    | family("weibull", rate=SIZES, shape=SHAPES)
    | family("gompertz", rate=SIZES, shape=SIGNED)
    | family("lognormal", median=SIZES, sdlog=SHAPES)
)


@settings(max_examples=200)
@given(
    intensity=ANY,
    start=SIGNED,
    length=SIZES,
    method=st.sampled_from(["inversion", "order-statistics", "thinning"]),
    bound=st.none() | st.none() | st.just({"family": "monotone"}) | CLOSED,
    condition=st.sampled_from([{}, {"exactly": 2}, {"at_least": 2}]),
)
def test_extreme_scenarios_give_sound_data_or_a_sentence(
    intensity, start, length, method, bound, condition
):
    stop = start + length
    try:
        scenario = PoissonScenario(
            intensity=intensity, window=(start, stop), method=method, bound=bound, **condition
        ).replace(n=5, first=3)
        row = simcore.expected(scenario).iloc[0]
        data = simcore.simulate(scenario) if Plan.of(scenario).draws_expected < 1e5 else None
    except InputError:
        return
    assert 0 <= row["mean"] <= 3 + 1e-9
    if data is not None:
        assert data["time"].between(start, stop, inclusive="right").all()
        assert data.equals(data.sort_values(["id", "time"], kind="stable"))
        assert 5 * scenario.fewest <= len(data) <= 15
