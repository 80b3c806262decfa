import io

import pandas as pd
import pytest
from click.testing import CliRunner

import simcore
from simcore.cli import main


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, scenario="two-arm-trial"):
    command = ["study", scenario, "--replicates", "8", "--workers", "1", *arguments]
    return CliRunner().invoke(main, command, catch_exceptions=False)


def test_the_table_goes_to_the_screen_and_the_rest_to_standard_error():
    models = ["--model", "frailty", "--model", "pwp-gap"]
    done = run(*models, "--n", "80", "--seed", "3", scenario="mixed-poisson")
    table = pd.read_csv(io.StringIO(done.stdout), float_precision="round_trip")
    scenario = simcore.preset("mixed-poisson")
    wanted = simcore.study(scenario, 8, models[1::2], n=80, seed=3, workers=1).table
    assert table.bias.tolist() == wanted.bias.tolist()
    assert "8 of 8 data sets" in done.stderr
    assert "Note on pwp-gap: " in done.stderr
    assert "not faults of the model" in done.stderr


def test_a_power_study_writes_each_table_and_names_the_size(tmp_path):
    files = [
        "-o",
        "a.csv",
        "--estimates",
        "b.parquet",
        "--power",
        "c.csv",
        "--joint-power",
        "d.csv",
    ]
    tests = ["--test", "exposed", "--test", "age", "--bonferroni", "--target-power", "0.9"]
    done = run("--vary", "n=300,900", *tests, *files, scenario="drug-exposure-current")
    assert (done.exit_code, done.stdout) == (0, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == files[1::2]
    assert len(pd.read_parquet("b.parquet")) == 2 * 8 * 4
    assert pd.read_csv("c.csv").level.tolist() == [0.025] * 4
    assert pd.read_csv("d.csv").measure[0] == "all effects"
    assert "For 90% power at level 0.025, cox, exposed" in done.stderr


def test_a_covariate_file_sets_the_subjects(tmp_path):
    (tmp_path / "arms.csv").write_text("treat\n" + "0\n1\n1\n1\n" * 20)
    run("--covariate-file", "arms.csv", "--power", "power.csv")
    assert pd.read_csv("power.csv").loc[0, ["n", "variance"]].tolist() == [80, 0.1875]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "frailty"], "Choose from: cox, cox-robust"),
        (["--vary", "n"], "as in n=200,400,800"),
        (["--vary", "n=10", "--vary", "n=20"], "given twice"),
        (["--test", "treatment"], "no term 'treatment'"),
        (["--target-power", "80"], "between 0 and 1"),
        (["--estimates", "missing/a.csv"], "Cannot write"),
        (["--power", "a.csv", "-o", "./a.csv"], "the same file"),
        (["--covariate-file", "none.csv", "-o", "a.csv"], "Cannot read"),
    ],
)
def test_bad_input_ends_with_status_2_before_any_work(arguments, message, tmp_path):
    done = run(*arguments)
    assert done.exit_code == 2
    assert message in done.stderr
    assert "data sets" not in done.stderr
    assert list(tmp_path.iterdir()) == []
