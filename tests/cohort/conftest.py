import pytest

from simcore.cohort.model import CohortScenario


@pytest.fixture(scope="session")
def cohort():
    """Makes a scenario of 20 intervals from the fields that a test cares about."""

    def make(**fields):
        if not {"event_times", "baseline", "observed"} & set(fields):
            fields["event_times"] = {"family": "exponential", "median": 10}
        return CohortScenario.parse({"intervals": 20, **fields})

    return make
