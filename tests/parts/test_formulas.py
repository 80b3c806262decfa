import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcore import InputError
from simcore.parts.formulas import FUNCTIONS, Formula


def at(text, t=3.0):
    return float(Formula.parse(text, ["t"])({"t": t}))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * t", 7),
        ("10 - t - 2", 5),
        ("12 / t / 2", 2),
        ("-t^2", -9),
        ("2^t^2", 512),
        ("2^-t * 8", 1),
        ("2 ** -1 ** 2", 0.5),
        ("(-2)^t", -8),
        ("1e-1 * .5e1 + 2.", 2.5),
        ("exp(0.2 * t) * (1 + sin(t))", math.exp(0.6) * (1 + math.sin(3))),
        ("ln(e) + cos(pi)", 0),
        ("2 < t <= 3", 1),
        ("4 < t < 5", 0),
        ("(4 < t) < 5", 1),
        ("t > 1 and t < 2 or t == 3", 1),
        ("t > 1 & !(t != 3)", 1),
        ("not t > 5", 1),
        ("if(t < 1, log(-t), 7)", 7),
        ("t < 1 and log(-t) > 0", 0),
        ("ifelse(t >= 3, 1, 2)", 1),
        ("min(5, t, 4) + max(1, 2)", 5),
        ("-t % 2 + mod(7, t) + 7 %% 4", 5),
        ("floor(t / 2) + ceil(t / 2) + abs(-t)", 6),
        ("2\u00d7t \u2212 \u03c0", 6 - math.pi),
    ],
)
def test_formulas_follow_the_usual_rules(text, value):
    assert at(text) == pytest.approx(value, abs=1e-15)


@pytest.mark.parametrize("text", ["log(-t)", "sqrt(-t) > 1", "if(log(-t), 1, 2)", "log(-t)^0"])
def test_an_undefined_value_is_never_taken_for_a_number(text):
    assert math.isnan(at(text))


def test_variables_broadcast_and_may_have_any_name():
    formula = Formula.parse("e * `dose (mg)` + age.group", ["e", "dose (mg)", "age.group", "t"])
    values = {"e": [[1], [2]], "dose (mg)": [1, 2, 3], "age.group": 1}
    assert formula.variables == set(values)
    assert formula(values).tolist() == [[2, 3, 4], [3, 5, 7]]


def test_the_result_is_a_new_array_of_the_full_shape():
    t = np.arange(3.0)
    assert Formula.parse("2", ["t"])({"t": t}).tolist() == [2, 2, 2]
    assert not np.shares_memory(Formula.parse("t", ["t"])({"t": t}), t)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * x", "unknown name 'x' at character 5. Choose from: t, pi, e"),
        ("sine(t)", "unknown function 'sine' at character 1. Did you mean 'sin'"),
        ("2t", r"unexpected 't' at character 2. Is a \* missing"),
        ("t(1 + t)", r"unexpected '\(' at character 2. Is a \* missing"),
        ("0,5 * t", "character 2. Write decimals with a point"),
        ("exp(t", "nothing closes the bracket at character 4"),
        ("t)", "closes no bracket"),
        ("t +", "ends too soon"),
        ("sin t", "needs brackets"),
        ("exp(1, 2)", "exp takes 1 argument, not 2, at character 1"),
        ("1 if t > 2 else 0", r"Write if\(condition"),
        ("1e999", "too large"),
        (" ", "empty"),
        ("t+" * 250 + "t", "501 characters; the limit is 500"),
        ("(" * 200 + "t" + ")" * 200, "nested too deeply"),
        ("-" * 400 + "t", "nested too deeply"),
        ("1<(" * 25 + "t" + ")<2" * 25, "nested too deeply"),
        ("__import__('os')", "unknown function"),
        ("t.real", "unknown name"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        Formula.parse(text, ["t"])


def test_the_longest_formula_works():
    assert at("t+" * 249 + "t") == 750


@given(st.text("t12.e+-*/^(),<=!& `minf", max_size=12))
def test_any_text_is_either_a_formula_or_an_input_error(text):
    try:
        formula = Formula.parse(text, ["t"])
    except InputError:
        return
    assert formula({"t": [1, 2]}).shape == (2,)


def combinations(inner):
    operators = st.sampled_from(
        ["+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
    )
    calls = [
        st.tuples(*[inner] * function.arguments).map(lambda xs, f=name: f"{f}({', '.join(xs)})")
        for name, function in FUNCTIONS.items()
    ]
    binary = st.tuples(inner, operators, inner).map(lambda xs: f"({' '.join(xs)})")
    return st.booleans().flatmap(lambda call: st.one_of(calls) if call else binary)


LEAVES = st.sampled_from(["t", "t", "x", "(-t)", "0", "1", "2", "3", "0.5", "(-1)", "(-2)", "800"])


@settings(max_examples=400)
@given(st.recursive(LEAVES, combinations, max_leaves=8))
def test_bounds_hold_every_value_in_the_box(text):
    rng = np.random.default_rng(1)
    ends = np.concatenate([rng.integers(-3, 4, (2, 2, 150)), rng.normal(0, 4, (2, 2, 150))], axis=2)
    low, high = ends.min(axis=0), ends.max(axis=0)
    high[:, ::3] = low[:, ::3] + rng.choice([0, 1e-9, 0.1], (2, 100))
    shares = rng.choice(np.linspace(0, 1, 13), (40, 2, 300))
    points = np.clip(low + shares * (high - low), low, high)
    formula = Formula.parse(text, ["t", "x"])
    bounds = formula.bounds({"t": (low[0], high[0]), "x": (low[1], high[1])})
    values = formula({"t": points[:, 0], "x": points[:, 1]})
    assert np.all(np.isnan(values) | ((bounds.low <= values) & (values <= bounds.high)))


@pytest.mark.parametrize(
    ("text", "box", "low", "high"),
    [
        ("1 + sin(t)", (0, 7), 0, 2),
        ("cos(t)", (1, 2), math.cos(2), math.cos(1)),
        ("t^2", (-1, 2), 0, 4),
        ("t^3", (-1, 2), -1, 8),
        ("1 / t", (0, 2), 0.5, math.inf),
        ("t^-0.5", (0, 4), 0.5, math.inf),
        ("t % 24", (25, 26), 1, 2),
        ("if(t < 5, 1, 100)", (0, 4), 1, 1),
        ("exp(-((t - 5) / 1e-9)^2)", (0, 10), 0, 1),
    ],
)
def test_bounds_are_tight_when_the_variable_appears_once(text, box, low, high):
    assert Formula.parse(text, ["t"]).bounds({"t": box})[:2] == pytest.approx((low, high))


@pytest.mark.parametrize(
    "feature",
    ["exp(-((t - 5) * 1e6)^2)", "(5 < t < 5.000001)", "1 / (1 + 1e12 * (t - 5)^2)", "abs(t - 5)"],
)
def test_a_box_that_could_hide_a_feature_is_rough(feature):
    formula = Formula.parse(f"exp(t) + 1e-6 * {feature}", ["t"])
    assert formula.bounds({"t": ([4.9, 7.0], [5.1, 7.2])}).rough.tolist() == [True, False]
