"""Ranges for the sliders of times, which only mean something beside the length of the study."""

from simcore.charts.theme import round_up
from simcore.parts.spec import Slider
from simcore.recurrent.model import RecurrentScenario
from simcore.ui.editor import Editor

Page = Editor[RecurrentScenario]


def span(editor: Page) -> Slider:
    return Slider(0, round_up(editor.scenario.horizon))


def times(editor: Page) -> Slider:
    return Slider(span(editor).high / 200, 2 * span(editor).high, log=True)


def round_time(editor: Page, share: float) -> float:
    """About this share of the study's length, for a part that the user adds."""
    return float(f"{share * editor.scenario.horizon:.1g}")
