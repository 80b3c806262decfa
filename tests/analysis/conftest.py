import json

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def r_results(shared):
    return json.loads((shared / "data/r_survival_results.json").read_text())


@pytest.fixture(scope="session")
def cgd(shared):
    data = pd.read_csv(shared / "data/cgd.csv").rename(columns={"tstart": "start", "tstop": "stop"})
    return data.assign(trt=data.treat != "placebo", gap=data.stop - data.start)
