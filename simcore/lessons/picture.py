"""A chart as plain numbers, so that a test can read what a class sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Style = Literal["line", "steps", "segments", "bars", "dots", "rings", "crosses", "diamonds", "text"]
Colour = Literal["blue", "orange", "green", "purple", "red", "grey", "ink"]

EXPECTED = "Expected"


@dataclass(frozen=True)
class Axis:
    """Its ends are fixed, so that it stays still under a slider. Without a title it is hidden."""

    title: str
    low: float
    high: float
    format: str = ".4~g"
    ticks: Sequence[float] = ()
    log: bool = False


@dataclass(frozen=True, eq=False)
class Marks:
    """Marks of one look. Those with a `name` are in the legend.

    Segments and bars reach from (x, y) to (x2, y2). `size` scales the usual width or area, and
    `of` names the marks whose exact values these are.
    """

    name: str
    style: Style
    x: ArrayLike
    y: ArrayLike
    colour: Colour = "blue"
    x2: ArrayLike | None = None
    y2: ArrayLike | None = None
    size: float = 1
    dashed: bool = False
    text: Sequence[str] = ()
    of: str = ""

    def table(self) -> pd.DataFrame:
        ends = (self.x if self.x2 is None else self.x2, self.y if self.y2 is None else self.y2)
        columns = np.broadcast_arrays(*(np.atleast_1d(v) for v in (self.x, self.y, *ends)))
        return pd.DataFrame(np.stack(columns, axis=1, dtype=float), columns=["x", "y", "x2", "y2"])

    def beside(self, exact: ArrayLike) -> tuple["Marks", "Marks"]:
        """This curve, and its exact values as a dashed one."""
        truth = Marks(EXPECTED, "line", self.x, exact, "ink", size=0.5, dashed=True)
        return self, replace(truth, of=self.name)


@dataclass(frozen=True)
class Panel:
    """One chart. `rows` is a small table to stand under it."""

    title: str
    look_for: str
    x: Axis
    y: Axis
    marks: Sequence[Marks]
    rows: pd.DataFrame | None = None


def bars(
    name: str, left: ArrayLike, right: ArrayLike, heights: ArrayLike, colour: Colour = "blue"
) -> Marks:
    return Marks(name, "bars", left, heights, colour, x2=right, y2=0)


def share_axis(title: str, high: float = 1) -> Axis:
    return Axis(title, 0, high, "~%")
