"""Charts of a multi-state scenario. Each takes a table from `multistate.summaries`."""

import math
from collections.abc import Mapping

import altair as alt
import numpy as np
import pandas as pd

from simcore.charts.theme import (
    DASHES,
    EXPECTED,
    GREY,
    INK,
    SAMPLE,
    TARGET,
    colour_by,
    dash_by,
    heading,
    layered,
)

_MOST_POINTS = 700
_LONGEST_LINE = 16  # letters
_BAND = "95% of samples"


def panel_height(transitions: int) -> int:
    return max(295, 115 + 32 * transitions) if transitions > 2 else 210


def _names(rows: pd.DataFrame) -> alt.Axis:
    """Long names of transitions take two lines, so that the plot keeps its width."""
    if rows["transition"].str.len().max() <= _LONGEST_LINE:
        return alt.Axis(labelLimit=150)
    lines = "split(replace(datum.label, ' to ', '\\nto '), '\\n')"
    return alt.Axis(labelLimit=130, labelExpr=lines, labelLineHeight=13, labelOffset=-6)


def against_targets(
    rows: pd.DataFrame, title: str, axis_title: str, domain: tuple[float, float], is_time: bool
) -> alt.TopLevelMixin:
    """One measure of each transition: target, expected and simulated, over the sampling band."""
    kinds = {"target": TARGET, "expected": EXPECTED, "simulated": SAMPLE}
    points = rows.melt("transition", list(kinds), "kind").dropna().replace({"kind": kinds})
    digits = ".4~g" if is_time else ".1%"
    scale = alt.Scale(type="log" if is_time else "linear", domain=domain, clamp=True, nice=False)
    decades = (
        range(round(math.log10(domain[0])), round(math.log10(domain[1])) + 1) if is_time else ()
    )
    steps = {2: (1, 2, 5), 3: (1, 3)}.get(len(decades), (1,))
    ticks = [step * 10.0**k for k in decades for step in steps][:: 1 + len(decades) // 6]
    ticks = [tick for tick in ticks if tick <= domain[1]] or [0, 0.25, 0.5, 0.75, 1]
    axis = alt.Axis(format=",.6~g" if is_time else "%", values=ticks, grid=True)
    y = alt.Y("transition:N", sort=list(rows["transition"]), title=None, axis=_names(rows))
    band = (
        alt.Chart(rows[["transition", "low", "high"]].dropna())
        .mark_bar(color=GREY, opacity=0.35, size=24)
        .encode(
            alt.X("low:Q", scale=scale, axis=axis, title=axis_title),
            alt.X2("high:Q"),
            y,
            tooltip=[
                alt.Tooltip("low:Q", title=f"{_BAND}, from", format=digits),
                alt.Tooltip("high:Q", title="to", format=digits),
            ],
        )
    )
    order, legend = (
        list(kinds.values()),
        alt.Legend(
            orient="bottom",
            title=None,
            columnPadding=5,
            labelOffset=1,
            labelFontSize=12,
            clipHeight=18,
            symbolSize=90,
        ),
    )
    shapes = ["diamond", "M-.15,-1.4H.15V1.4H-.15Z", "circle"]
    beside = f"datum.kind == '{TARGET}' ? -8 : datum.kind == '{SAMPLE}' ? 7 : 0"
    size = f"datum.kind == '{TARGET}' ? 110 : datum.kind == '{SAMPLE}' ? 65 : 170"
    marks = (
        alt.Chart(points)
        .mark_point(filled=True, opacity=1, yOffset=alt.ExprRef(beside), size=alt.ExprRef(size))
        .encode(
            alt.X("value:Q", scale=scale),
            y,
            alt.Shape("kind:N", scale=alt.Scale(domain=order, range=shapes), legend=legend),
            alt.Color(
                "kind:N",
                scale=alt.Scale(domain=order, range=["#D55E00", INK, "#0072B2"]),
                legend=legend,
            ),
            tooltip=[
                alt.Tooltip("transition:N", title="Transition"),
                alt.Tooltip("kind:N", title="Value"),
                alt.Tooltip("value:Q", title=axis_title, format=digits),
            ],
        )
    )
    look_for = f"{_BAND} fall in the grey band"
    return layered(band, marks, title=heading(title, look_for), height=panel_height(len(rows)))


def shares_over_time(
    curves: pd.DataFrame, colours: Mapping[str, str], titles: tuple[str, str], x: str, y: str
) -> alt.Chart:
    """A line per state, simulated and expected."""
    kinds = {"simulated": SAMPLE, "expected": EXPECTED}
    step = 1 + len(curves) // 2400
    thinned = curves[curves.groupby("state").cumcount() % step == 0]
    lines = thinned.melt(["time", "state"], list(kinds), "kind").replace({"kind": kinds})
    names = list(dict.fromkeys(curves["state"]))
    title = heading(titles[0], f"{titles[1]} {DASHES}")
    return (
        alt.Chart(lines.dropna(), title=title, height=380 + 20 * (len(names) // 4))
        .mark_line(strokeWidth=2)
        .encode(
            alt.X("time:Q", title=x, scale=alt.Scale(nice=False), axis=alt.Axis(format=",.6~g")),
            alt.Y("value:Q", title=y, scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%")),
            colour_by("state", names, [colours.get(name, GREY) for name in names]),
            dash_by("kind"),
            tooltip=[
                alt.Tooltip("state:N", title="State"),
                alt.Tooltip("kind:N", title="Curve"),
                alt.Tooltip("time:Q", title="Time", format=".3~g"),
                alt.Tooltip("value:Q", title="Share", format=".1%"),
            ],
        )
    )


def latent_scatter(
    points: pd.DataFrame,
    titles: tuple[str, str],
    axes: tuple[str, str],
    domain: tuple[float, float] | None,
) -> alt.Chart:
    """Columns x and y: times on log axes over `domain`, or without one, ranks."""
    shown = points.iloc[:: 1 + len(points) // _MOST_POINTS]
    shown = shown[np.isfinite(shown).all(axis=1)]
    scale = alt.Scale(type="log", domain=domain, clamp=True) if domain else alt.Scale(domain=[0, 1])
    axis = alt.Axis(format=",.6~g", tickCount=5)
    return (
        alt.Chart(shown.clip(*domain) if domain else shown, title=heading(*titles), height=380)
        .mark_circle(size=22, opacity=0.5, color="#0072B2")
        .encode(
            alt.X("x:Q", title=axes[0], scale=scale, axis=axis),
            alt.Y("y:Q", title=axes[1], scale=scale, axis=axis),
            tooltip=[
                alt.Tooltip("x:Q", title="Across", format=".3~g"),
                alt.Tooltip("y:Q", title="Up", format=".3~g"),
            ],
        )
    )


def between_clusters(spread: pd.DataFrame, transition: str, colour: str) -> alt.TopLevelMixin:
    x = alt.X(
        "rank:Q",
        title="Clusters, from the lowest share to the highest",
        scale=alt.Scale(domain=[0, len(spread) + 1], nice=False),
        axis=alt.Axis(tickMinStep=1),
    )
    y = alt.Y(
        "low:Q",
        title=f"Share moving {transition}",
        scale=alt.Scale(domain=[0, 1]),
        axis=alt.Axis(format="%"),
    )
    base = alt.Chart(spread)
    chance = base.mark_rule(color=GREY, opacity=0.45, strokeWidth=3).encode(x, y, alt.Y2("high:Q"))
    truth = (
        alt.Chart(spread.head(1))
        .mark_rule(color=INK, strokeDash=[5, 4])
        .encode(y=alt.Y("expected:Q"))
    )
    dots = base.mark_circle(size=60, opacity=1, color=colour).encode(
        x,
        y=alt.Y("share:Q"),
        tooltip=[
            alt.Tooltip("cluster:Q", title="Cluster"),
            alt.Tooltip("entered:Q", title="Entered the state"),
            alt.Tooltip("share:Q", title="Share", format=".1%"),
            alt.Tooltip("frailty:Q", title="Frailty", format=".3~g"),
        ],
    )
    look_for = "Dashed: the population. Grey: where chance alone would put 95% of clusters."
    return layered(
        chance, truth, dots, title=heading("Clusters differ by their frailty", look_for), height=380
    )
