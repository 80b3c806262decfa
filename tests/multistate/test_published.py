"""The trial of Rotolo, Legrand and Van Keilegom, against an independent simulation of 10^7."""

import numpy as np
import pytest

import simcore
from tests.multistate.zoo import observed, per_subject

FIRST_STATE = [(0.285, 6.28), (0.106, 9.49), (0.122, 2.61)]
REFERENCE = {
    "reset": np.array([*FIRST_STATE, (0.592, 2.68), (0.955, 0.610)]),
    "forward": np.array([*FIRST_STATE, (0.665, 2.01), (0.960, 0.519)]),
}
PUBLISHED = simcore.preset("head-neck-published")


@pytest.mark.parametrize("clock", REFERENCE)
def test_expected_values(clock):
    found = simcore.expected(PUBLISHED.replace(clock=clock))
    assert list(found.columns) == ["from", "to", "probability", "median"]
    assert found["probability"].to_numpy() == pytest.approx(REFERENCE[clock][:, 0], abs=0.001)
    assert found["median"].to_numpy() == pytest.approx(REFERENCE[clock][:, 1], rel=0.005)


@pytest.mark.parametrize("clock", REFERENCE)
def test_simulated_values(clock):
    scenario = per_subject(PUBLISHED).replace(clock=clock)
    found = observed(simcore.simulate(scenario, n=10**6), scenario)
    probability, median = REFERENCE[clock].T
    assert (abs(found["probability"] - probability) < 4 * found["probability_se"] + 5e-4).all()
    assert (abs(np.log(found["median"] / median)) < 4 * found["log_median_se"] + 2e-3).all()


def test_the_printed_parameters_miss_the_papers_own_targets():
    found = simcore.expected(PUBLISHED)[["probability", "median"]].to_numpy()
    targets = [(move.target.probability, move.target.median) for move in PUBLISHED.transitions]
    reference = np.sum(np.log(targets / REFERENCE["reset"]) ** 2)
    assert np.sum(np.log(targets / found) ** 2) == pytest.approx(reference, abs=0.005)
    assert reference > 0.5


def test_with_an_age_effect_of_1_1_every_value_is_within_the_papers_bands():
    data = PUBLISHED.to_dict()
    for i in (2, 3):
        data["transitions"][i]["hazard_ratios"]["age"] = 1.1
    found = simcore.expected(PUBLISHED.parse(data))
    assert (
        found["probability"]
        .between([0.26, 0.09, 0.07, 0.41, 0.93], [0.35, 0.12, 0.1, 0.5, 0.98])
        .all()
    )
    assert (
        found["median"]
        .between([5.31, 7.45, 1.93, 3.04, 0.44], [7.53, 11.26, 3.69, 4.21, 0.77])
        .all()
    )


def test_the_copula_gives_treatment_an_effect_on_a_cause_that_it_does_not_touch():
    from simcore.analysis.cox import fit_cox

    data = simcore.simulate(per_subject(PUBLISHED), n=60_000, layout="long").query("trans == 2")
    fit = fit_cox(data, ["treat", "age"], start="Tstart", stop="Tstop").iloc[0]
    assert fit["estimate"] == pytest.approx(np.log(1.41), abs=4 * fit["se"])
