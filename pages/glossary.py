"""The glossary, with a link from each term to the lesson that shows it."""

import streamlit as st

from simcore.lessons.glossary import terms
from simcore.ui import lessons
from simcore.ui.page import frame, script_of
from simcore.ui.text import plain

frame("Glossary")
st.title("Glossary", anchor=False)
with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
    wanted = st.text_input(
        "Find a word", help="Looks in the names and the meanings.", width=340, autocomplete="off"
    )
    st.page_link(
        script_of("weibull"), label="Convert between Weibull forms", icon=":material/swap_horiz:"
    )

found = terms(wanted)
if not found:
    st.info(f"No term mentions {plain(wanted)}. Try a shorter word.")
with st.container(horizontal=True, key="cards"):
    for term in found:
        with st.container(border=True, height="stretch", gap=None):
            st.markdown(f"**{term.name}**  \n{term.meaning}")
            if term.lesson:
                lessons.link(term.lesson, icon=":material/school:")
