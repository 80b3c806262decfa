"""Moves the ends of a chart's axes from its specification into a table.

A browser rebuilds a chart whose specification has changed, which takes several times as long as
giving it new data.
"""

from typing import Any

import pandas as pd

NAME = "limits"


def move_limits(spec: dict[str, Any]) -> pd.DataFrame | None:
    """Changes a layered Vega-Lite specification in place. Returns the table that it then needs."""
    if "layer" not in spec or "encoding" in spec:
        return None
    known: list[tuple[str, float, float]] = []
    for part in spec["layer"]:
        for channel in ("x", "y"):
            encoding = part.get("encoding", {}).get(channel, {})
            domain = (encoding.get("scale") or {}).get("domain", ())
            if encoding.get("type") != "quantitative" or not _is_range(domain):
                continue
            if (axis := (channel, float(domain[0]), float(domain[1]))) not in known:
                known.append(axis)
            row = f"data('{NAME}')[{known.index(axis)}]"
            encoding["scale"]["domain"] = [{"expr": f"{row}.low"}, {"expr": f"{row}.high"}]
    if not known:
        return None
    # Vega-Lite keeps only the tables that a layer reads.
    spec["layer"].append({"data": {"name": NAME}, "mark": {"type": "text", "aria": False}})
    return pd.DataFrame(known, columns=["channel", "low", "high"])


def _is_range(domain: object) -> bool:
    return (
        isinstance(domain, list | tuple)
        and len(domain) == 2
        and all(isinstance(end, int | float) for end in domain)
    )
