"""Controls for a time distribution, a copula and a frailty."""

import math
from typing import Any

import numpy as np
import streamlit as st

from simcore.parts.copulas import AnyCopula, Copula
from simcore.parts.distributions import LOG_2, AnyTime, Piecewise, TimeDistribution
from simcore.parts.frailty import FRAILTY_LABELS, Frailty
from simcore.parts.spec import Slider, families
from simcore.ui import controls
from simcore.ui.editor import Data, Editor, Path, put


def distribution(
    editor: Editor[Any],
    path: Path,
    union: Any = AnyTime,
    label: str = "Distribution",
    optional: bool = False,
    typical_median: float = 10.0,
    lockable: bool = True,
) -> None:
    """The family, its parameters, and a pop-up with its formula. A new family keeps the median."""
    time: TimeDistribution | None = editor.get(path)
    classes = families(union)
    options = {None: "None"} if optional else {}
    median = float(time.time_at(np.array(LOG_2))) if time else math.inf
    median = median if 1e-100 < median < 1e100 else typical_median

    def change_family(data: Data, family: str | None) -> None:
        put(data, path, classes[family].typical(median).to_dict() if family else None)

    with st.container(horizontal=True, wrap=False, vertical_alignment="bottom", gap="xsmall"):
        with st.container():
            controls.choice(
                editor,
                path,
                options | {name: member.label for name, member in classes.items()},
                label,
                "Another family starts from the same median.",
                change_family,
                time and time.family,
            )
        if time is None:
            return
        details = st.popover(
            "Formula",
            key=controls.key_of(editor, path, "details"),
            on_change="rerun",
            help="The formula, its spelling in other software, and locks against tuning."
            if lockable
            else "The formula, and its spelling in other software.",
        )
    if details.open:
        with details:
            _details(editor, path, time, lockable)
    if isinstance(time, Piecewise):
        _pieces(editor, path, time)
        return
    for name, value in time:
        if isinstance(value, float):
            about = editor.info((*path, name))
            lock = " :material/lock:" if name in time.locked else ""
            controls.slider(editor, (*path, name), f"{about.title}{lock}", about.description)


def _details(editor: Editor[Any], path: Path, time: TimeDistribution, lockable: bool) -> None:
    st.latex(time.latex)
    if spellings := time.spellings():
        st.code("\n".join(f"{name + ':':<11}{line}" for name, line in spellings.items()), None)
    if len(sizes := time.sizes()) > 1:

        def respell(data: Data, size: str) -> None:
            locked = [size if name == time.size_field else name for name in time.locked]
            changes = {time.size_field: None, size: sizes[size], "locked": locked}
            put(data, path, time.replace(**changes).to_dict())

        titles = {name: str(editor.info((*path, name)).title) for name in sizes}
        help = "The same distribution, with another parameter on the slider."
        controls.choice(
            editor, (*path, "size"), titles, "Set it by", help, respell, time.size_field
        )
    for name in time.parameters if lockable else ():
        key = controls.key_of(editor, (*path, name), "lock")
        locked = [other for other in time.parameters if (other in time.locked) != (other == name)]
        controls.hold(key, name in time.locked)
        st.checkbox(
            f"Lock the {str(editor.info((*path, name)).title).lower()}",
            key=key,
            help="Tuning leaves a locked parameter as it is.",
            on_change=editor.set,
            args=(key, (*path, "locked"), locked),
        )


def _pieces(editor: Editor[Any], path: Path, time: Piecewise) -> None:
    """New breaks keep the hazard that each piece had at its start."""
    key = controls.key_of(editor, path, "breaks")

    def rebreak(data: Data) -> None:
        breaks = controls.read_numbers(st.session_state[key])
        starts = [start if isinstance(start, int | float) else 0 for start in [0, *breaks]]
        put(data, (*path, "breaks"), breaks)
        put(data, (*path, "rates"), time.hazard(np.array(starts, dtype=float)).tolist())

    controls.hold(key, ", ".join(f"{value:.12g}" for value in time.breaks))
    help = editor.info((*path, "breaks")).description
    st.text_input("Breaks", key=key, help=help, on_change=editor.edit, args=(key, rebreak))
    editor.explain(key)
    if len(time.rates) > 8:
        controls.field(editor, (*path, "rates"))
        return
    for i, start in enumerate((0, *time.breaks)):
        label, help = f"Rate from {start:g}", "The hazard until the next break."
        controls.slider(editor, (*path, "rates", i), label, help, Slider(1e-4, 10, log=True))


def copula(editor: Editor[Any], path: Path, inherited: str | None = None) -> None:
    """With `inherited`, that is the label of the choice to have none here."""
    given: Copula | None = editor.get(path)
    classes = families(AnyCopula)
    options = {None: inherited} if inherited else {}
    tau = round(abs(given.kendalls_tau), 6) if given and given.family != "independence" else 0.3

    def change_family(data: Data, family: str | None) -> None:
        strength = {} if family == "independence" else {"tau": tau}
        put(data, path, {"family": family, **strength} if family else None)

    labels = options | {name: member.label for name, member in classes.items()}
    help = "\n\n".join(f"**{member.label}.** {member.summary}" for member in classes.values())
    controls.choice(editor, path, labels, "Copula", help, change_family, given and given.family)
    if given is None or len(strengths := given.strengths()) < 2:
        return
    name = next(name for name in strengths if getattr(given, name) is not None)
    other = next(other for other in strengths if other != name)
    controls.slider(editor, (*path, name))
    title = str(editor.info((*path, other)).title)
    controls.action(
        editor,
        path,
        f"Use {title if other == 'tau' else title.lower()} = {strengths[other]:.3g}",
        "The same dependence, with the other measure on the slider.",
        lambda data: put(data, path, {"family": given.family, other: strengths[other]}),
    )


def frailty(
    editor: Editor[Any],
    path: Path = ("frailty",),
    label: str = "Frailty",
    with_variance: bool = True,
) -> bool:
    """The family and variance. Returns whether there is a frailty."""
    given: Frailty | None = editor.get(path)

    def change_family(data: Data, family: str | None) -> None:
        fields = given.to_dict() if given else {"variance": 0.5}
        fields.pop("share", None)
        if family == "two-point":
            fields["share"] = float(f"{0.4 / (1 + fields['variance']):.1g}")
        put(data, path, {**fields, "family": family} if family else None)

    help = "A hidden multiplier of the hazard, with mean 1."
    options = {None: "None"} | FRAILTY_LABELS
    controls.choice(editor, path, options, label, help, change_family, given and given.family)
    if given:
        if with_variance:
            controls.slider(editor, (*path, "variance"))
        if given.share is not None:
            controls.slider(editor, (*path, "share"))
    return given is not None
