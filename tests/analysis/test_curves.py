import numpy as np
import pandas as pd
import pytest
from survival.surv_analysis import survfitkm

import simcore
from simcore.analysis.curves import aalen_johansen, kaplan_meier, mean_cumulative, read_at


def test_mean_cumulative_function_matches_r(cgd, r_results):
    r = r_results["cgd_mean_cumulative_function"]
    found = read_at(mean_cumulative(cgd), r["time"])
    assert found["mean"].tolist() == pytest.approx(r["mcf"], abs=1e-6)
    assert found["se"].tolist() == pytest.approx(r["robust_se"], abs=1e-6)


def test_robust_error_is_the_librarys_with_pauses_and_shuffled_rows():
    scenario = simcore.preset("asthma").replace(risk_free={"length": 0.1, "probability": 0.5})
    data = simcore.simulate(scenario, n=60)
    slow = survfitkm(
        data.stop.tolist(),
        data.status.tolist(),
        data.start.tolist(),
        id=data.id.tolist(),
        robust=True,
    )
    found = read_at(mean_cumulative(data.sample(frac=1, random_state=1)), slow.time)
    assert found["se"].tolist() == pytest.approx(slow.std_chaz, abs=1e-9)


def test_aalen_johansen_matches_r(shared, r_results):
    r, mgus = r_results["mgus2_aalen_johansen"], pd.read_csv(shared / "data/mgus2.csv")
    to = np.select([mgus.pstat == 1, mgus.death == 1], ["progression", "death_first"], None)
    data = pd.DataFrame({"id": mgus.id, "from": "well", "to": to, "start": 0, "stop": mgus.ptime})
    found = read_at(aalen_johansen(data), r["time"])
    for state in ("progression", "death_first"):
        assert found[state].tolist() == pytest.approx(r[state], abs=1e-6)


def test_without_censoring_aalen_johansen_counts_who_is_where():
    rows = [(1, "A", "B", 0, 1), (1, "B", "C", 1, 4), (2, "A", "C", 0, 2), (3, "A", "B", 0, 3)]
    data = pd.DataFrame(
        [*rows, (3, "B", None, 3, 9)], columns=["id", "from", "to", "start", "stop"]
    )
    found = read_at(aalen_johansen(data), [0.5, 2, 3.5, 5])[["A", "B", "C"]]
    assert found.to_numpy() * 3 == pytest.approx(
        np.array([[3, 0, 0], [1, 1, 1], [0, 2, 1], [0, 1, 2]])
    )
    assert aalen_johansen(data.tail(1)).to_dict("list") == {"time": [0], "B": [1]}


def test_kaplan_meier_worked_on_paper():
    data = pd.DataFrame({"stop": [1, 2, 2, 3, 4], "status": [1, 1, 0, 0, 1]})
    found = read_at(kaplan_meier(data), [0.5, 1, 2.5, 4])
    assert found.survival.tolist() == pytest.approx([1, 0.8, 0.6, 0])
    assert found.se[2] == pytest.approx(0.6 * (1 / 20 + 1 / 12) ** 0.5)
    spread = np.exp(1.959964 * found.se[2] / 0.6 / -np.log(0.6))
    assert (found.lower[2], found.upper[2]) == pytest.approx((0.6**spread, 0.6 ** (1 / spread)))


def test_overlapping_rows_are_refused():
    data = pd.DataFrame({"id": 1, "start": [0, 1], "stop": [2, 3], "status": 1})
    with pytest.raises(simcore.InputError, match="overlap"):
        mean_cumulative(data)
    with pytest.raises(simcore.InputError, match="history"):
        aalen_johansen(data.assign(**{"from": "A", "to": "B"}))
