"""Mimicking a CSV file of a million rows. The budget of 1,200 ticks is a minute."""

import tempfile
from functools import cache, partial
from pathlib import Path

import simcore
from benchmarks.harness import Case
from simcore.analysis.examples import EXAMPLES
from simcore.files.writing import write_table

_ROWS = 10**6
_FOLDER = cache(tempfile.TemporaryDirectory)


@cache
def _file(preset: str, layout: str) -> Path:
    scenario, path = simcore.preset(preset), Path(_FOLDER().name) / f"{preset}-{layout}.csv"
    each = len(simcore.simulate(scenario, n=20_000, layout=layout)) / 20_000
    write_table(simcore.simulate(scenario, n=round(_ROWS / each), layout=layout), path)
    return path


def _mimic(preset: str, layout: str) -> simcore.MimicResult:
    return simcore.mimic(_file(preset, layout))


def _example(name: str) -> simcore.MimicResult:
    example = EXAMPLES[name]
    return simcore.mimic(
        example.table(), states=example.states or None, covariates=example.covariates
    )


CASES = [
    *(
        Case(f"mimic 10^6 rows of {preset}, {layout}", 1200, partial(_mimic, preset, layout), 1)
        for preset, layout in (
            ("illness-death", "wide"),
            ("head-neck", "counting"),
            ("event-dependent", "counting"),
            ("readmissions", "counting"),
        )
    ),
    *(
        Case(f"mimic the {name} example", None, partial(_example, name), 1)
        for name in ("breast-cancer", "soreness")
    ),
]
