"""The exported Python and R, run on real exports whose names are awkward on purpose."""

import re
import runpy

import pytest

import simcore
from simcore.files.snippets import python_reader, r_reader
from simcore.files.writing import write_table
from simcore.ui.multistate.snippets import analyses

WELL, ILL, ARM = 'well "so far"', "NA", "=dose `mg`"
LAYOUTS = ["counting", "long", "wide"]


def scenario(with_covariates):
    time = {"family": "weibull", "median": 3, "shape": 1.2}
    moves = [
        {"from": a, "to": b, "time": time}
        for a, b in [(WELL, ILL), (WELL, "décès"), (ILL, "décès")]
    ]
    fields = {"n": 300, "end_of_study": 5, "transitions": moves}
    if with_covariates:
        moves[0]["hazard_ratios"] = {ARM: 2}
        fields["covariates"] = {ARM: {"family": "bernoulli", "p": 0.5}}
        fields["frailty"] = {"variance": 0.1, "clusters": 30}
    return simcore.MultiStateScenario(**fields)


@pytest.mark.parametrize("with_covariates", [True, False], ids=["Cox", "Nelson-Aalen"])
def test_python_and_r_give_one_answer_in_every_layout(
    with_covariates, tmp_path, monkeypatch, rscript
):
    monkeypatch.chdir(tmp_path)
    given, in_python, r_lines = scenario(with_covariates), [], []
    for layout in LAYOUTS:
        file = f"{layout}.csv"
        write_table(simcore.simulate(given, layout=layout), file)
        python, r = analyses(given, layout, file)
        (tmp_path / "script.py").write_text(f"{python_reader(file)}\n{python}", encoding="utf-8")
        fit = runpy.run_path("script.py")["fit"]
        in_python.append(
            (fit.params_ if with_covariates else fit.cumulative_hazard_).to_numpy().flat[-1]
        )
        answer = "coef(fit)" if with_covariates else "tail(fit$cumhaz, 1)"
        r_lines += [r_reader(file), r, f"cat('>>', {answer}, '\\n')"]
    in_r = [float(x) for x in re.findall(r">> (\S+)", rscript(*r_lines))]
    assert in_python + in_r == pytest.approx([in_r[0]] * 6, rel=1e-4)
    assert in_r[0] == pytest.approx(0.69 if with_covariates else 1.28, abs=0.5)
