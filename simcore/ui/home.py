"""The parts of the home page."""

import streamlit as st

from simcore.charts.lessons import draw
from simcore.files.writing import FORMATS, table_bytes
from simcore.lessons.first_look import survival_by_arm, trial
from simcore.parts.scenario import Scenario
from simcore.scenarios.catalogue import catalogue
from simcore.scenarios.run import simulate
from simcore.ui import show
from simcore.ui.page import LINKS, PAGES, script_of

_PATIENTS = (20, 40, 60, 100, 150, 200, 300, 400, 600, 1000, 2000, 5000, 10_000)
_KINDS = {
    "multistate": "One event, competing risks, or a path through several states.",
    "recurrent": "The same event again and again, with frailty and event dependence.",
    "poisson": "Events whose rate follows a curve of your choice.",
    "cohort": "One event, under exposures and measurements that change over time.",
}


def live_picture() -> Scenario:
    """Returns the scenario that it shows."""
    picture = st.container()
    with st.container(horizontal=True, gap="medium"):
        ratio = st.slider(
            "Hazard ratio",
            0.3,
            1.5,
            0.7,
            0.05,
            key="home ratio",
            help="The treatment multiplies the death rate by this. At 1 it does nothing.",
            persist_state="session",
        )
        patients = st.select_slider(
            "Patients",
            _PATIENTS,
            400,
            key="home patients",
            help="Half are in each arm.",
            persist_state="session",
        )
    scenario = trial(ratio, patients)
    with picture:
        show.chart(draw(survival_by_arm(scenario), 370), "home")
    return scenario


def ways_in(shown: Scenario) -> None:
    with st.container(border=True, gap=None):
        st.page_link(script_of("lessons"), label="**Learn**", icon=":material/school:")
        st.write("Short lessons: make a prediction, move a slider, and see.")
    with st.container(border=True, gap=None):
        matching = script_of("mimic" if "mimic" in LINKS else "multistate")
        st.page_link(matching, label="**Match my study**", icon=":material/target:")
        st.write("Start from your own study, and get simulated data that look like it.")
    with st.container(border=True, gap=None):
        st.markdown(":material/table: **Get a data set**")
        st.write("Take the trial in the picture, or any of the examples below.")
        st.download_button(
            "Download this trial",
            lambda: table_bytes(simulate(shown), "csv"),
            "two-arm-trial.csv",
            FORMATS["csv"].mime,
            help="A CSV file with a row per patient: stop is the month, and status is 1 for a "
            "death.",
            on_click="ignore",
            type="primary",
            icon=":material/download:",
        )
    with st.container(horizontal=True):
        st.page_link(script_of("glossary"), label="Glossary", icon=":material/menu_book:")
        st.page_link(script_of("weibull"), label="Weibull converter", icon=":material/swap_horiz:")


def gallery() -> None:
    for kind, label in PAGES.items():
        st.header(label, anchor=kind)
        st.caption(_KINDS[kind])
        with st.container(horizontal=True, key=f"cards-{kind}"):
            for name, entry in catalogue().items():
                if entry.kind != kind:
                    continue
                with st.container(border=True, height="stretch", gap=None):
                    st.page_link(
                        script_of(kind), label=f"**{entry.title}**", query_params={"preset": name}
                    )
                    st.write(entry.purpose)
