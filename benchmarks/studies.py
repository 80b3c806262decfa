"""Studies: the speed budget, and the tables of docs/studies.md.

`python -m benchmarks.studies [TABLE ...]` prints those tables, each with its processor time.
"""

import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

import simcore
from benchmarks.harness import Case
from simcore.analysis.recurrent import LABELS

DRUG, TRIAL, EVENTS = map(simcore.preset, ("drug-exposure", "two-arm-trial", "event-dependent"))

CASES = [
    Case(
        "study drug-exposure, 1,000 replicates, 2 workers",
        1200,
        partial(simcore.study, DRUG, 1000, workers=2),
        repeats=1,
    ),
    Case(
        "study two-arm-trial, 200 replicates at 4 sizes, 1 worker",
        None,
        partial(simcore.study, TRIAL, 200, grid={"n": [100, 200, 400, 800]}, workers=1),
        repeats=1,
    ),
    Case(
        "study event-dependent, 20 replicates of all nine models, 1 worker",
        None,
        partial(simcore.study, EVENTS, 20, list(LABELS), workers=1),
        repeats=1,
    ),
]

_study = partial(simcore.study, workers=1, progress=True)
_ALGORITHMS: list[dict[str, Any]] = [
    {"method": ["permutation", "rejection"]},
    {"method": "binomial", "link": "logit", "intercept": ["constant", "spline"]},
]
_ALGORITHM_NAMES = ("Permutational", "Rejection sampling", "Binomial", "Binomial, spline")
# Table II of Sylvestre and Abrahamowicz (2008): each algorithm's mean, SD and coverage.
_TABLE_II = {
    ("drug-exposure-current", "exposed"): (
        "0.400 0.123 0.956; 0.405 0.136 0.947; 0.398 0.126 0.953; 0.407 0.132 0.943"
    ),
    ("drug-exposure", "exposed"): (
        "0.389 0.161 0.954; 0.398 0.169 0.949; 0.389 0.153 0.951; 0.399 0.162 0.944"
    ),
    ("drug-exposure", "cumulative"): (
        "0.006 0.002 0.939; 0.006 0.002 0.961; 0.006 0.003 0.953; 0.006 0.002 0.935"
    ),
}
# Table 6 of Montez-Rath and others (2017), in the order of our terms: bias, mean SE and coverage.
_TABLE_6 = """
    -0.014 0.119 95; -0.016 0.175 95; -0.015 0.194 96; -0.005 0.108 95; -0.009 0.148 95;
    -0.026 0.228 94; -0.005 0.070 95; -0.015 0.166 95; -0.011 0.194 96; -0.029 0.237 95;
    -0.040 0.301 96; -0.079 0.438 96; -0.005 0.122 95; -0.005 0.097 96; -0.002 0.088 95;
    -0.012 0.192 95; -0.002 0.060 96; -0.026 0.247 95; 0 0.003 95; -0.029 0.088 91;
    -0.002 0.089 94; -0.028 0.089 93; -0.002 0.156 94; 0.003 0.119 94; -0.004 0.103 94;
    -0.005 0.091 94; 0 0.003 95; 0 0.002 95; 0 0.001 93; 0 0.004 94
"""


def _print(heading: str, rows: Iterable[Iterable[object]]) -> None:
    names = heading.split("; ")
    for cells in (names, ["---"] * len(names), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)


def sylvestre() -> None:
    presets = dict.fromkeys(name for name, _ in _TABLE_II)
    tables = {name: _study(simcore.preset(name), 1000, grid=_ALGORITHMS).table for name in presets}
    for (name, term), paper in _TABLE_II.items():
        ours, digits = tables[name].query("term == @term"), 5 if term == "cumulative" else 3
        print(f"{name}, {term}: truth {ours['truth'].iloc[0]:.5f}, {ours['failed'].sum()} failed")
        _print(
            "Algorithm; Mean; Bias, %; SD; Coverage; Paper's mean; Paper's SD; Paper's coverage",
            (
                (
                    algorithm,
                    f"{row.mean:.{digits}f}",
                    f"{100 * row.relative_bias:.1f} ({100 * row.relative_bias_mcse:.1f})",
                    f"{row.empirical_se:.{digits}f}",
                    f"{row.coverage:.3f} ({row.coverage_mcse:.3f})",
                    *theirs.split(),
                )
                for algorithm, row, theirs in zip(
                    _ALGORITHM_NAMES, ours.itertuples(), paper.split(";"), strict=True
                )
            ),
        )
    for name, table in tables.items():
        rest = table[~table["term"].isin(["exposed", "cumulative"])]
        print(
            f"{name}, fixed covariates: coverage {rest['coverage'].min()} to "
            f"{rest['coverage'].max()}, |bias| at most "
            f"{(rest['bias'] / rest['bias_mcse']).abs().max():.1f} Monte Carlo errors"
        )


def large_sample() -> None:
    table = _study(DRUG, 500, n=7500).table
    print(table[["term", "relative_bias", "relative_bias_mcse", "coverage"]].round(3))


def hiv_cohort() -> None:
    table = _study(simcore.preset("hiv-cohort"), 200).table
    _print(
        "Term; Truth; Bias; Model SE; Coverage, %; Paper's bias; Paper's SE; Paper's coverage",
        (
            (
                f"`{row.term}`",
                f"{row.truth:.3g}",
                "{:.{d}f} ({:.{d}f})".format(row.bias, row.bias_mcse, d=3 + (row.model_se < 0.01)),
                f"{row.model_se:.3f}",
                f"{100 * row.coverage:.1f}",
                *theirs.split(),
            )
            for row, theirs in zip(table.itertuples(), _TABLE_6.split(";"), strict=True)
        ),
    )
    print(f"Mean coverage {table['coverage'].mean():.3f}; {table['failed'].sum()} failed")


def _print_power(table: Any, first: list[str]) -> None:
    _print(
        "; ".join([*first, "Events; Simulated; Schoenfeld; Exponential"]),
        (
            (
                *(row[name] for name in first),
                f"{row['events']:.0f}",
                f"{row['power']:.3f} ({row['power_mcse']:.3f})",
                f"{row['schoenfeld']:.3f}",
                f"{row['exponential']:.3f}",
            )
            for row in table.to_dict("records")
        ),
    )


def hiv_power(replicates: int = 100, permute: tuple[str, ...] = ()) -> None:
    result = _study(simcore.preset("hiv-power"), replicates, permute=permute)
    table = result.power("drug_*", bonferroni=True).query("truth != 0")
    table = table.assign(ratio=np.exp(table["truth"]).round(2))
    _print_power(table.sort_values(["term", "ratio"]), ["term", "ratio", "replicates"])
    print(result.joint_power("drug_*", bonferroni=True)[["measure", "value", "mcse"]].round(3))
    print(f"{result.table['failed'].sum()} failed")


def trial() -> None:
    result = _study(TRIAL, 4000, grid={"n": [100, 200, 300, 400, 600]})
    _print_power(result.power(), ["n"])
    print(result.sample_size(0.8)[["n", "n_lower", "n_upper", "n_schoenfeld"]])


TABLES: dict[str, Callable[[], None]] = {
    "trial": trial,
    "sylvestre": sylvestre,
    "large-sample": large_sample,
    "hiv-cohort": hiv_cohort,
    "hiv-power": hiv_power,
    "hiv-permuted": partial(hiv_power, 2, tuple(f"drug_{k}" for k in range(1, 6))),
}

if __name__ == "__main__":
    for table_name in sys.argv[1:] or TABLES:
        began = time.process_time()
        TABLES[table_name]()
        print(f"{table_name}: {time.process_time() - began:.0f} s of processor time\n", flush=True)
