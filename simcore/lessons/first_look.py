"""The home page's picture: a two-arm trial, simulated and expected."""

import numpy as np

from simcore.lessons.common import kaplan_meier
from simcore.lessons.picture import Axis, Colour, Marks, Panel, share_axis
from simcore.multistate.model import MultiStateScenario
from simcore.scenarios.catalogue import preset
from simcore.scenarios.run import simulate

_MONTHS = 30
_ARMS: dict[str, Colour] = {"Control": "blue", "Treated": "orange"}


def trial(hazard_ratio: float, patients: int) -> MultiStateScenario:
    data = preset("two-arm-trial").replace(n=patients).to_dict()
    data["transitions"][0]["hazard_ratios"] = {"treat": hazard_ratio}
    return MultiStateScenario.parse(data)


def survival_by_arm(scenario: MultiStateScenario) -> Panel:
    data, grid, (death,) = simulate(scenario), np.linspace(0, _MONTHS, 289), scenario.transitions
    ratio = death.hazard_ratios["treat"]
    assert isinstance(ratio, float)
    marks: list[Marks] = []
    for treat, (arm, colour) in enumerate(_ARMS.items()):
        rows = data[data["treat"] == treat]
        curve = Marks(arm, "steps", grid, kaplan_meier(rows["stop"], rows["status"], grid), colour)
        marks += curve.beside(np.exp(-death.time.cumulative_hazard(grid) * ratio**treat))
    return Panel(
        "A simulated trial",
        "More patients bring the curves closer to the truth",
        Axis("Time (months)", 0, _MONTHS, ticks=range(0, _MONTHS + 1, 6)),
        share_axis("Still alive"),
        marks,
    )
