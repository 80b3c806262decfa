"""Simulation studies: how biased a model is, and how large a study must be."""

import streamlit as st

from simcore.ui.page import frame
from simcore.ui.show import fold
from simcore.ui.study import export, results, sidebar
from simcore.ui.study.state import this_users_study
from simcore.ui.text import plain

frame("Power and bias")
study = this_users_study()
st.title(plain(study.editor.scenario.title or "Power and bias"), anchor=False)

with st.sidebar:
    sidebar.scenario(study)
    sidebar.design(study)
    for label, draw in sidebar.FOLDS.items():
        for _ in fold(label, f"study {label}"):
            draw(study)

results.live_results(study)
export.downloads(study)
export.larger_run(study)
