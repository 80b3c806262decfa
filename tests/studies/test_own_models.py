"""A user's function: fits that lack a part, notes, and checkpoints after an edit."""

import importlib
import math
import sys
from functools import partial

import pandas as pd
import pytest

import simcore
from simcore import SimcoreWarning
from simcore.studies.own_models import OwnModel

TRIAL = simcore.preset("two-arm-trial").replace(n=30)
WHOLE = {"estimate": 3.0, "se": 1.0, "lower": -1.0, "upper": 7.0, "p_value": 0.01}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"se": math.nan}, "no standard error"),
        ({"se": -1}, "a standard error of 0 or less"),
        ({"upper": math.nan}, "no interval"),
        ({"upper": -2}, "an interval whose ends are reversed"),
        ({"p_value": math.nan}, "no p-value"),
        ({"p_value": -1}, "a p-value outside 0 to 1"),
    ],
)
def test_a_fit_that_lacks_a_part_is_a_failure(fault, reason):
    fits = iter([WHOLE, WHOLE | fault, WHOLE, WHOLE])
    with pytest.warns(SimcoreWarning, match=f"1 of 4 estimates .* failed: {reason}"):
        result = simcore.study(
            TRIAL, 4, lambda _: pd.DataFrame(next(fits), ["x"]), truth={"x": 0}, workers=1
        )
    assert result.table[["failed", "power", "coverage"]].iloc[0].tolist() == [1, 0.75, 1]


@pytest.mark.parametrize(
    ("name", "options", "own_truth", "note"),
    [
        ("event-dependent", {}, math.nan, "Past events change the hazard"),
        ("event-dependent", {"truth": {"treat": 0.1}}, math.nan, ""),
        ("event-dependent", {}, 0.1, ""),
        ("mixed-poisson", {"layout": "first"}, math.nan, "ignores the frailty"),
        ("constant-baseline", {}, math.nan, ""),
    ],
)
def test_a_function_that_gets_the_scenarios_truth_gets_its_caveat(name, options, own_truth, note):
    fit = pd.DataFrame({"estimate": 0.0, "truth": own_truth}, ["treat"])
    result = simcore.study(simcore.preset(name), 1, lambda _: fit, n=20, workers=1, **options)
    assert note in result.table.note[0]
    assert bool(result.table.note[0]) == bool(note)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a module of the user's, and forgets those that were imported."""

    def forget():
        for name in [name for name in sys.modules if name.startswith("users_")]:
            del sys.modules[name]

    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        importlib.invalidate_caches()
        forget()

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    forget()


def test_a_checkpoint_is_not_used_after_a_helper_is_edited(write, tmp_path):
    def mean_with(value):
        write("users_model.py", f"def helper(): return {value}\ndef fit(data): return helper()")
        fit, path = importlib.import_module("users_model").fit, tmp_path / "checkpoint"
        return simcore.study(TRIAL, 2, fit, workers=1, checkpoint=path).table["mean"][0]

    assert mean_with(1) == 1
    with pytest.warns(SimcoreWarning, match="2 replicates are reused"):
        assert mean_with(1) == 1
    with pytest.warns(SimcoreWarning, match="They are not used"):
        assert mean_with(2) == 2


@pytest.mark.parametrize(
    "wrap",
    [
        lambda module: module.fit,
        lambda module: partial(module.fit),
        lambda module: module.Fitter().fit,
        lambda module: lambda data: module.fit(data),
    ],
)
def test_an_edit_is_noticed_however_the_code_is_reached(write, wrap):
    def fingerprint(value):
        write("users_tools/deep.py", f"VALUE = {value}")
        function = wrap(importlib.import_module("users_model"))
        return OwnModel("mine", function, "counting").fingerprint()

    write("users_tools/__init__.py", "from .deep import VALUE")
    write(
        "users_model.py",
        "def fit(data):\n import users_tools\n return users_tools.VALUE\n"
        "class Fitter:\n def fit(self, data): return fit(data)",
    )
    assert fingerprint(1) == fingerprint(1) != fingerprint(2)
