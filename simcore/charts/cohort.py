"""Charts of a cohort. Each takes a table from `cohort.summaries` or from a Cox fit."""

import math
from collections.abc import Sequence

import altair as alt
import pandas as pd

from simcore.charts.theme import (
    EXPECTED,
    GREY,
    INK,
    PALETTE,
    SAMPLE,
    TARGET,
    colour_by,
    heading,
    layered,
)

_BLUE, _RED = PALETTE[0], PALETTE[5]
# Weak correlations let the page show through, be it light or dark.
_SHADES = {-1: _RED, -0.15: f"{_RED}40", 0: "#C8C8C830", 0.15: f"{_BLUE}40", 1: _BLUE}
_HEIGHT = 400
_LEGEND = alt.Legend(orient="bottom", title=None, columnPadding=6, labelOffset=2, labelFontSize=12)


def _time(field: str, title: str, end: float) -> alt.X:
    scale = alt.Scale(domain=[0, end], nice=False)
    return alt.X(f"{field}:Q", title=title, scale=scale, axis=alt.Axis(format=".6~g", tickCount=6))


def lanes(
    exits: pd.DataFrame, episodes: pd.DataFrame, exposure: str | None, axis: str, end: float
) -> alt.TopLevelMixin:
    """A lane per subject: follow-up, exposure, and how follow-up ended."""
    kinds = {"Exposed": _BLUE} if exposure else {}
    kinds |= {"Event": _RED, "Censored": GREY}
    shapes = ["square", "diamond", "circle"][-len(kinds) :]
    exits = exits.assign(kind=exits["event"].map({True: "Event", False: "Censored"}), entry=0)
    y = alt.Y(
        "subject:N",
        scale=alt.Scale(domain=list(exits["subject"])),
        title="Subject",
        axis=alt.Axis(labelFontSize=10, labelLimit=70, labelFlush=False),
    )
    subject = alt.Tooltip("subject:N", title="Subject")
    followed = (
        alt.Chart(exits).mark_rule(color=GREY).encode(_time("entry", axis, end), alt.X2("time"), y)
    )
    bars = (
        alt.Chart(episodes)
        .mark_bar(color=_BLUE, size=8, opacity=alt.ExprRef("datum.seen ? 1 : 0.3"))
        .encode(
            _time("start", axis, end),
            alt.X2("stop"),
            y,
            tooltip=[
                subject,
                alt.Tooltip("start:Q", title="Exposed from", format=".4~g"),
                alt.Tooltip("stop:Q", title="to", format=".4~g"),
            ],
        )
    )
    ends = (
        alt.Chart(exits)
        .mark_point(filled=True, opacity=1, size=85)
        .encode(
            _time("time", axis, end),
            y,
            alt.Color(
                "kind:N",
                scale=alt.Scale(domain=list(kinds), range=list(kinds.values())),
                legend=_LEGEND,
            ),
            alt.Shape("kind:N", scale=alt.Scale(domain=list(kinds), range=shapes), legend=_LEGEND),
            tooltip=[
                subject,
                alt.Tooltip("kind:N", title="Outcome"),
                alt.Tooltip("time:Q", title="Time", format=".4~g"),
            ],
        )
    )
    title = heading("Follow-up of the first subjects", "Each lane ends in an event or censoring")
    if exposure:
        title = heading(
            f"Exposure lanes: {exposure}",
            "Users first. Pale bars are use after follow-up ended",
        )
    return layered(followed, bars, ends, title=title, height=_HEIGHT)


def forest(ratios: pd.DataFrame, reach: float, is_odds: bool) -> alt.TopLevelMixin:
    """Columns term, truth, estimate, lower and upper, as ratios. The axis ends at `reach`."""
    scale = alt.Scale(type="log", domain=[1 / reach, reach], clamp=True, nice=False)
    base = 2 if reach < 10 else 10 ** math.ceil(math.log10(reach) / 3)
    values = [base**power for power in range(-3, 4) if base ** abs(power) <= reach]
    ticks = alt.Axis(values=values, format=".3~g", grid=True)
    y = alt.Y(
        "term:N",
        scale=alt.Scale(domain=list(ratios["term"])),
        title=None,
        axis=alt.Axis(labelLimit=170, labelFlush=False),
    )
    kinds = {"truth": "True odds ratio" if is_odds else "Truth", "estimate": "Cox fit"}
    points = ratios.melt("term", list(kinds), "kind").dropna().replace({"kind": kinds})
    order = list(kinds.values())
    none = alt.Chart(pd.DataFrame({"ratio": [1]})).mark_rule(color=GREY).encode(x=alt.X("ratio:Q"))
    intervals = (
        alt.Chart(ratios[["term", "lower", "upper"]].dropna())
        .mark_bar(color=PALETTE[4], opacity=0.75, size=5)
        .encode(
            alt.X("lower:Q", scale=scale, axis=ticks, title="Hazard ratio"),
            alt.X2("upper"),
            y,
            tooltip=[
                alt.Tooltip("lower:Q", title="95% interval, from", format=".3~g"),
                alt.Tooltip("upper:Q", title="to", format=".3~g"),
            ],
        )
    )
    shapes = ["M-.15,-1.4H.15V1.4H-.15Z", "circle"]
    marks = (
        alt.Chart(points[::-1])
        .mark_point(filled=True, opacity=1, size=alt.ExprRef("datum.kind == 'Cox fit' ? 70 : 150"))
        .encode(
            alt.X("value:Q", scale=scale),
            y,
            alt.Color("kind:N", scale=alt.Scale(domain=order, range=[INK, _BLUE]), legend=_LEGEND),
            alt.Shape("kind:N", scale=alt.Scale(domain=order, range=shapes), legend=_LEGEND),
            tooltip=[
                alt.Tooltip("term:N", title="Term"),
                alt.Tooltip("kind:N", title="Value"),
                alt.Tooltip("value:Q", title="Ratio", format=".4~g"),
            ],
        )
    )
    title = heading("A Cox fit beside the truth", "19 in 20 intervals should cross the true value")
    return layered(intervals, none, marks, title=title, height=max(_HEIGHT, 130 + 19 * len(ratios)))


def event_times(bins: pd.DataFrame, x: str, y: str, top: float) -> alt.TopLevelMixin:
    """The expected curve is drawn only where the method cannot meet the target."""
    curves = {"target": TARGET}
    if (bins["expected"] - bins["target"]).abs().max() > 0.01 * bins["target"].max():
        curves["expected"] = f"{EXPECTED} with this method"
    end, height = bins["stop"].max(), alt.Scale(domain=[0, top])
    colour = colour_by("kind", [SAMPLE, *curves.values()], [_BLUE, _RED, INK])
    digits = [alt.Tooltip(f"{name}:Q", format=".3~g") for name in ("simulated", *curves)]
    bars = (
        alt.Chart(bins.assign(kind=SAMPLE, zero=0))
        .mark_rect(opacity=0.55, x2Offset=-1)
        .encode(
            _time("start", x, end),
            alt.X2("stop"),
            alt.Y("simulated:Q", title=y, scale=height),
            alt.Y2("zero"),
            colour,
            tooltip=[
                alt.Tooltip("start:Q", title="after"),
                alt.Tooltip("stop:Q", title="to"),
                *digits,
            ],
        )
    )
    points = bins.assign(time=(bins["start"] + bins["stop"]) / 2).melt("time", list(curves), "kind")
    lines = (
        alt.Chart(points.replace({"kind": curves}))
        .mark_line(strokeWidth=2.5, strokeDash=[5, 4], point=len(bins) < 3)
        .encode(_time("time", x, end), alt.Y("value:Q", scale=height), colour)
    )
    look_for = "The target is the distribution of event times, less what censoring hides."
    return layered(bars, lines, title=heading("When events are seen", look_for), height=380)


def trajectories(paths: pd.DataFrame, name: str, x: str, mean: pd.DataFrame) -> alt.TopLevelMixin:
    """`mean` has the requested mean as its one `value`, or no row."""
    paths = paths.assign(subject="Subject " + paths["subject"])
    colour = colour_by("subject", list(dict.fromkeys(paths["subject"])))
    lines = (
        alt.Chart(paths)
        .mark_line(strokeWidth=1.5, opacity=0.4 if "trend" in paths else 1, point=len(paths) < 60)
        .encode(
            _time("time", x, paths["time"].max()),
            alt.Y("value:Q", title=name, scale=alt.Scale(zero=False)),
            colour,
            tooltip=[
                alt.Tooltip("subject:N", title="Of"),
                alt.Tooltip("time:Q", title="Interval"),
                alt.Tooltip("value:Q", title="Value", format=".4~g"),
            ],
        )
    )
    rule = (
        alt.Chart(mean).mark_rule(color=INK, strokeDash=[5, 4], size=2).encode(y=alt.Y("value:Q"))
    )
    layers, look_for = (
        [lines, *[rule] * len(mean)],
        "Subjects from low to high, before any outcome.",
    )
    if "trend" in paths:
        trend = alt.Chart(paths[["subject", "time", "trend"]]).mark_line(strokeWidth=3)
        layers.append(trend.encode(colour, x=alt.X("time:Q"), y=alt.Y("trend:Q")))
        look_for += " Bold: their trends."
    look_for += " Dashed: the requested mean." * len(mean)
    return layered(*layers, title=heading(f"Trajectories: {name}", look_for), height=380)


def heat_map(
    pairs: pd.DataFrame, column: str, names: Sequence[str], look_for: str
) -> alt.TopLevelMixin:
    """The lower triangle. `pairs` has the columns variable, other, requested and achieved."""
    size, angle = 12 if len(names) <= 16 else 9, 0 if len(names) <= 3 else -90
    base = alt.Chart(pairs[["variable", "other", "requested", "achieved"]]).encode(
        alt.X(
            "variable:N",
            scale=alt.Scale(domain=list(names[:-1])),
            title=None,
            axis=alt.Axis(labelAngle=angle, labelOverlap=False, labelFontSize=size, labelLimit=110),
        ),
        alt.Y(
            "other:N",
            scale=alt.Scale(domain=list(names[1:])),
            title=None,
            axis=alt.Axis(labelFontSize=size, labelLimit=110, labelFlush=False),
        ),
        tooltip=[
            alt.Tooltip("variable:N", title="Between"),
            alt.Tooltip("other:N", title="and"),
            alt.Tooltip("requested:Q", title="Requested", format=".3f"),
            alt.Tooltip("achieved:Q", title="Achieved", format=".3f"),
        ],
    )
    colour = alt.Color(
        f"{column}:Q",
        scale=alt.Scale(domain=list(_SHADES), range=list(_SHADES.values()), interpolate="rgb"),
        legend=alt.Legend(orient="bottom", title=None, gradientThickness=10, format=".2~g"),
    )
    layers = [base.mark_rect().encode(colour)]
    if len(names) <= 9:
        text = alt.Text(f"{column}:Q", format=".2f")
        layers.append(base.mark_text(color=INK, fontSize=12).encode(text))
    height = min(230 + 30 * len(names), max(500, 220 + 10 * len(names)))
    return layered(*layers, title=heading(column.capitalize(), look_for), height=height)
