"""The home page: what simcore is, and a gallery of its examples."""

import streamlit as st

from simcore.scenarios.catalogue import catalogue
from simcore.ui.page import PAGES, frame, script_of

frame("Simulate event-history data")
st.title("Event-history data that look like your study", anchor=False)
st.write("Open an example, move its sliders or tune it to your own figures, and take the data.")

for kind, label in PAGES.items():
    st.header(label, anchor=False)
    examples = [(name, entry) for name, entry in catalogue().items() if entry.kind == kind]
    for first in range(0, len(examples), 3):
        for column, (name, entry) in zip(st.columns(3), examples[first : first + 3], strict=False):
            with column.container(border=True, height="stretch", gap=None):
                st.page_link(
                    script_of(kind), label=f"**{entry.title}**", query_params={"preset": name}
                )
                st.caption(entry.purpose)
