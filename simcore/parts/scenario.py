"""What all kinds of scenario have in common, and what each kind must offer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd
from pydantic import Field, field_validator

from simcore.parts.spec import Spec, Text, Whole
from simcore.parts.streams import Stream

FORMAT = 1


class Scenario(Spec):
    """A small, complete, immutable description of how data come about."""

    format: Whole = FORMAT
    kind: str
    title: Text = Field(default="", title="Title", description="A name for this scenario.")
    time_unit: Text = Field(
        default="", title="Time unit", description="A label for the axes. It converts nothing."
    )
    n: Whole = Field(
        default=1000, ge=1, le=2**62, title="Subjects", description="The size of the sample."
    )
    seed: Whole = Field(
        default=1, ge=0, lt=2**63, title="Seed", description="The same seed gives the same data."
    )

    @field_validator("format")
    @classmethod
    def _check_format(cls, value: int) -> int:
        if value != FORMAT:
            raise ValueError(f"must be {FORMAT} (got {value}).")
        return value


S = TypeVar("S", bound=Scenario)


@dataclass(frozen=True)
class Request:
    """What a call to `simulate` asks for beyond its scenario."""

    stream: Stream
    layout: str
    latent: bool = False
    covariates: pd.DataFrame | None = None


@dataclass(frozen=True)
class TuneResult(Generic[S]):
    """The outcome of `tune`.

    `criterion` is the sum, over all targets, of the squared log of target over expected value.
    `converged` says that every target is met within 1%; if not, `scenario` is the nearest fit.
    `table` has a row per target, with the columns `target`, `expected` and `met` among others.
    """

    scenario: S
    criterion: float
    converged: bool
    table: pd.DataFrame


@dataclass(frozen=True)
class Kind:
    """The code behind one `kind`. Each kind's package defines one, as `kind.KIND`.

    `layouts` says what a row means in each layout, the default first. `rows` estimates the
    length of a data set quickly, so that limits apply before the work starts. `expected` and
    `tune` take the scenario and the user's covariate table, if any. `subjects_in` counts the
    subjects of such a table.
    """

    scenario: type[Scenario]
    layouts: Mapping[str, str]
    rows: Callable[[Any, Request], float]
    simulate: Callable[[Any, Request], pd.DataFrame]
    expected: Callable[[Any, pd.DataFrame | None], pd.DataFrame]
    tune: Callable[[Any, pd.DataFrame | None], TuneResult[Any]] | None = None
    subjects_in: Callable[[pd.DataFrame], int] = len
