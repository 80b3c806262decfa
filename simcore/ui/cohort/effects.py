"""Sliders for hazard ratios, and for the ratios by which covariates drive one another."""

from collections.abc import Mapping

from simcore.cohort.model import predictors
from simcore.parts.covariates import HAZARD_RATIO_SLIDER
from simcore.parts.spec import Slider
from simcore.ui import controls
from simcore.ui.cohort.first_screen import Page
from simcore.ui.editor import Path, put
from simcore.ui.text import plain

Steps = Mapping[str, float]

_MOST_SLIDERS = 6
_HELP = "Multiplies the hazard, given the other covariates. 1 means no effect."


def hazard_ratios(editor: Page, steps: Steps) -> None:
    """All of them if they are few, otherwise one covariate's."""
    covariates = editor.scenario.covariates
    names = list(covariates)
    if sum(max(len(c.level_names) - 1, 1) for c in covariates.values()) > _MOST_SLIDERS:
        help = "The covariate whose hazard ratio is on the slider below."
        names = [names[controls.pick("Effect of", names, "cohort effect", help)]]
    for name in names:
        _sliders(editor, ("hazard_ratios",), name, "Hazard ratio", _HELP, steps)


def dependence(editor: Page, path: Path, what: str, help: str, steps: Steps) -> None:
    """The odds or time ratios at `path`, of the covariate that the path is in."""
    names = list(editor.scenario.covariates)
    known = predictors(editor.scenario.covariates)
    earlier = [name for name in names[: names.index(str(path[1]))] if name in known]
    given = editor.get(path) or {}
    for name in given:
        _sliders(editor, path, name, what, help, steps)
    if others := [name for name in earlier if name not in given]:
        controls.choice(
            editor,
            path,
            {None: "Choose a covariate", **{name: name for name in others}},
            f"Add: {what[0].lower()}{what[1:]}",
            help,
            lambda data, name: put(data, (*path, name), no_effect(editor, name)),
            None,
        )


def no_effect(editor: Page, name: str) -> float | dict[str, float]:
    return {} if editor.scenario.covariates[name].level_names else 1.0


def _sliders(editor: Page, path: Path, name: str, what: str, help: str, steps: Steps) -> None:
    covariate = editor.scenario.covariates[name]
    if levels := covariate.level_names:
        given = editor.get((*path, name)) or {}
        reference = next((level for level in levels if level not in given), None)
        against = f" The reference is {plain(reference)}." if reference else ""
        for level in levels:
            if level != reference:
                label = f"{what}: {plain(f'{name} = {level}')}"
                usual = HAZARD_RATIO_SLIDER
                controls.slider(editor, (*path, name, level), label, help + against, usual, 1.0)
        return
    per = getattr(covariate, "per", 1)
    label = f"{what}: {plain(name if per == 1 else f'{name}, per {per:g}')}"
    controls.slider(editor, (*path, name), label, help, _range(steps.get(name, 1) / per), 1.0)


def _range(units: float) -> Slider:
    """A ratio per day or per mg needs a narrow slider. `units` is how many make a usual step."""
    if units < 5:
        return HAZARD_RATIO_SLIDER
    reach = max(float(f"{2 / units:.1g}"), 0.005)
    return Slider(round(1 - reach, 6), round(1 + reach, 6))
