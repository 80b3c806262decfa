"""Draws a lesson's panel, with lines and letters large enough for a projector."""

import json
from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd

from simcore.charts.theme import GREY, INK, PALETTE
from simcore.lessons.picture import EXPECTED, Axis, Colour, Marks, Panel, Style

_COLOURS: dict[Colour, str] = {
    "blue": PALETTE[0],
    "orange": PALETTE[1],
    "green": PALETTE[2],
    "purple": PALETTE[3],
    "red": PALETTE[5],
    "grey": GREY,
    "ink": INK,
}
# A legend gives all symbols one size, which must suit a stroke. So the others are drawn smaller.
_CIRCLE = "M-.5,0A.5,.5 0 1 0 .5,0A.5,.5 0 1 0 -.5,0Z"
_SYMBOLS: dict[Style, str] = {
    "line": "stroke",
    "steps": "stroke",
    "segments": "stroke",
    "bars": "M-.6,-.6H.6V.6H-.6Z",
    "dots": _CIRCLE,
    "rings": _CIRCLE,
    "crosses": "M-.6,-.4L-.4,-.6L0,-.2L.4,-.6L.6,-.4L.2,0L.6,.4L.4,.6L0,.2L-.4,.6L-.6,.4L-.2,0Z",
    "diamonds": "M0,-.8L.8,0L0,.8L-.8,0Z",
}
_LINE_WIDTH, _AREA, _BAR_OPACITY, _DASH = 3.2, 200, 0.85, [6, 4]
_LETTERS: dict[str, Any] = {"labelFontSize": 14, "labelColor": INK}


def draw(panel: Panel, height: int) -> alt.TopLevelMixin:
    """Only the first layer describes the axes, which the others share."""
    named = list({marks.name: marks for marks in panel.marks if marks.name}.values())
    named.sort(key=lambda marks: marks.name == EXPECTED)
    limit = alt.ExprRef("containerSize()[0] - 10")
    title = alt.Title(
        panel.title,
        subtitle=panel.look_for,
        fontSize=17,
        subtitleFontSize=14,
        subtitleColor=INK,
        limit=limit,
    )
    layers = [_frame(panel, named), *(_layer(marks, panel) for marks in panel.marks)]
    return alt.LayerChart(layer=layers, title=title, height=height)


def _chart(table: pd.DataFrame, mark: dict[str, Any], encoding: dict[str, Any]) -> alt.Chart:
    """From plain dicts, as Altair's channel classes take longer to build than a sample to draw."""
    return alt.Chart(table, alt.FacetedEncoding(**encoding), alt.MarkDef(**mark))


def _position(field: str, axis: Axis) -> dict[str, Any]:
    scale = {
        "domain": sorted([axis.low, axis.high]),
        "reverse": bool(axis.low > axis.high),
        "type": "log" if axis.log else "linear",
        "nice": False,
    }
    ticks = {"values": list(axis.ticks), "tickCount": 20} if axis.ticks else {"tickCount": 5}
    guide = {"title": axis.title, "format": axis.format, "titleFontSize": 15, "titleColor": INK}
    return {
        "field": field,
        "type": "quantitative",
        "scale": scale,
        "axis": guide | ticks | _LETTERS if axis.title else None,
    }


def _frame(panel: Panel, named: Sequence[Marks]) -> alt.Chart:
    """An unseen layer with the axes and one legend, whose symbols look like the marks."""

    def each(values: Sequence[object]) -> dict[str, str]:
        return {"expr": f"{json.dumps(values)}[datum.index]"}

    colours = [_COLOURS[marks.colour] for marks in named]
    hollow = [_SYMBOLS[marks.style] == "stroke" or marks.style == "rings" for marks in named]
    legend = {
        "orient": "bottom",
        "title": None,
        "columns": 2 if sum(len(marks.name) + 6 for marks in named) > 50 else len(named),
        "rowPadding": 2,
        "labelOffset": 2,
        "clipHeight": 16,
        "labelLimit": 240,
        "symbolType": each([_SYMBOLS[marks.style] for marks in named]),
        "symbolSize": 450,
        "symbolDash": each([_DASH if marks.dashed else [1, 0] for marks in named]),
        "symbolStrokeWidth": 2.5,
        "symbolOpacity": each([_opacity(marks) for marks in named]),
    }
    domain = [marks.name for marks in named]
    fills = ["transparent" if empty else c for empty, c in zip(hollow, colours, strict=True)]
    keys = {"field": "name", "type": "nominal", "legend": legend | _LETTERS}
    return _chart(
        pd.DataFrame({"x": panel.x.low, "y": panel.y.low, "name": domain}),
        {"type": "point", "size": 0, "aria": False},
        {
            "x": _position("x", panel.x),
            "y": _position("y", panel.y),
            "stroke": keys | {"scale": {"domain": domain, "range": colours}},
            "fill": keys | {"scale": {"domain": domain, "range": fills}},
        },
    )


def _opacity(marks: Marks) -> float:
    return _BAR_OPACITY * marks.size if marks.style == "bars" else 1


def _mark(marks: Marks) -> dict[str, Any]:
    stroke = {"strokeWidth": _LINE_WIDTH * marks.size, "strokeDash": _DASH * marks.dashed}
    match marks.style:
        case "line":
            return {"type": "line", "strokeJoin": "round", **stroke}
        case "steps":
            return {"type": "line", "interpolate": "step-after", **stroke}
        case "segments":
            return {"type": "rule", **stroke}
        case "bars":
            return {"type": "rect"}
        case "text":
            return {"type": "text", "align": "left", "dx": 4, "fontSize": 15}
    return {
        "type": "point",
        "shape": _SYMBOLS[marks.style],
        "filled": marks.style != "rings",
        "size": _AREA * marks.size * (1.5 if marks.style == "diamonds" else 1),
        "clip": False,
    }


def _within(table: pd.DataFrame, field: str, axis: Axis) -> pd.Series:
    return table[field].between(*sorted([axis.low, axis.high]))


def _layer(marks: Marks, panel: Panel) -> alt.Chart:
    table, mark = marks.table().dropna(), _mark(marks)
    if mark["type"] == "point":  # clipping would cut those on an axis in half
        table = table[_within(table, "x", panel.x) & _within(table, "y", panel.y)]
    ends = {"x2": marks.x2, "y2": marks.y2}
    fields = ["x", "y", *(field for field, end in ends.items() if end is not None)]
    encoding: dict[str, Any] = {field: {"field": field} for field in fields}
    encoding["x"]["type"] = encoding["y"]["type"] = "quantitative"
    table = table[fields].assign(name=f"{marks.name}: {marks.of}" if marks.of else marks.name)
    if marks.style == "text":
        table, encoding["text"] = table.assign(name=marks.text), {"field": "name"}
    else:
        encoding["tooltip"] = _tooltip(marks, panel)
    look = {"color": _COLOURS[marks.colour], "opacity": _opacity(marks), "clip": True}
    return _chart(table, look | mark, encoding)


def _tooltip(marks: Marks, panel: Panel) -> list[dict[str, str]]:
    def tip(field: str, title: str, axis: Axis) -> dict[str, str]:
        digits = ".1%" if axis.format.endswith("%") else ".3~g"
        return {"field": field, "type": "quantitative", "title": title, "format": digits}

    spans = marks.x2 is not None and (marks.style == "segments" or bool(panel.y.title))
    return [
        *[{"field": "name", "title": "Shows"}] * bool(marks.name),
        tip("x", panel.x.title + ", from" * spans, panel.x),
        *[tip("x2", "to", panel.x)] * spans,
        *[tip("y", panel.y.title, panel.y)] * bool(panel.y.title),
    ]
