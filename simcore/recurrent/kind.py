"""The recurrent kind, as `simcore.scenarios` sees it."""

from simcore.parts.scenario import Kind
from simcore.recurrent.expected import expected
from simcore.recurrent.layouts import LAYOUTS
from simcore.recurrent.model import RecurrentScenario
from simcore.recurrent.simulate import rows, simulate
from simcore.recurrent.tune import tune

KIND = Kind(
    scenario=RecurrentScenario,
    layouts=LAYOUTS,
    rows=rows,
    simulate=simulate,
    expected=expected,
    tune=tune,
)
