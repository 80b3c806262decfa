"""The converter: type a Weibull model in one form, and read it in all the others."""

import streamlit as st

from simcore.charts.lessons import draw
from simcore.lessons.weibull import FORMS, picture
from simcore.ui import show, weibull
from simcore.ui.page import frame

frame("Weibull forms")
st.title("Convert between Weibull forms", anchor=False)

left, right = st.columns([1, 2], gap="medium")
with left:
    model = weibull.model_entry()
    st.space("xxsmall")
    show.chart(draw(picture(model), 380), "weibull")
    st.caption(
        "Mind the word scale. In rweibull, SciPy and simcore it stretches time. In survreg it is "
        "1 / shape. A positive coefficient there means a longer life, and so a hazard ratio "
        "below 1."
    )
with right, st.container(key="spellings"):
    for form in FORMS.values():
        weibull.spelling(form, model)
