"""Print each benchmark beside its budget: `python -m benchmarks [--all] [GROUP ...]`.

A group is a module in this folder with a list named CASES. `--all` adds those without a budget.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Case, Measurement, Session, measure, tick

_MOST_TIME_GROWTH, _MOST_MEMORY_GROWTH = 13, 12


def _row(name: str, found: Measurement, budget: float | None, faults: list[str]) -> bool:
    """Returns whether all is well. A table's work may hold 4 times the table plus 300 MB."""
    if budget is not None and found.ticks > budget:
        faults.append("OVER BUDGET")
    if found.table_mb and found.peak_mb > 4 * found.table_mb + 300:
        faults.append("TOO MUCH MEMORY")
    print(
        f"{name:<66}{found.ticks:>8.2f}{budget or '':>8}{found.seconds:>9.3f}"
        f"{found.peak_mb:>9.0f}{found.table_mb:>10.0f}  {', '.join(faults)}",
        flush=True,
    )
    return not faults


def _report(case: Case | Session) -> bool:
    holds = _row(case.name, found := measure(case), case.budget, [])
    if isinstance(case, Case) and case.tenfold:
        large = measure(Case("", None, case.tenfold, 3))
        time, memory = large.seconds / found.seconds, large.peak_mb / found.peak_mb
        name = f"  ten times as many: {time:.1f} times the time, {memory:.1f} times the memory"
        is_steep = time > _MOST_TIME_GROWTH or memory > _MOST_MEMORY_GROWTH
        holds &= _row(name, large, None, ["GROWS TOO FAST"] * is_steep)
    return holds


def main(arguments: list[str]) -> int:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    groups = [name for name in arguments if name != "--all"]
    print(f"One tick is {tick() * 1000:.0f} ms here.\n")
    print(f"{'Work':<66}{'Ticks':>8}{'Budget':>8}{'Seconds':>9}{'Peak MB':>9}{'Table MB':>10}")
    results = [
        _report(case)
        for group in groups or [name for name in modules if not name.startswith("_")]
        for case in getattr(import_module(f"benchmarks.{group}"), "CASES", ())
        if case.budget is not None or "--all" in arguments
    ]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
