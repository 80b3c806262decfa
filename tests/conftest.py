import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data sets and reference scenarios, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the folder ../shared, with real data sets")
    return folder


@pytest.fixture
def rscript(tmp_path):
    """Runs lines of R in the test's own folder, and returns what they print."""
    if not shutil.which("Rscript"):
        if os.environ.get("CI"):
            pytest.fail("CI must run the tests against R, but R is not installed")
        pytest.skip("needs R")

    def run(*lines):
        (tmp_path / "script.R").write_text("\n".join(lines), encoding="utf-8")
        environment = {**os.environ, "LC_ALL": "C.UTF-8"}
        done = subprocess.run(
            ["Rscript", "script.R"], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
