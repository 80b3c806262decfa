"""Print each benchmark beside its budget: `python -m benchmarks [GROUP ...]`.

A group is a module in this folder with a list named CASES.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import measure, tick


def main(groups: list[str]) -> int:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    print(f"One tick is {tick() * 1000:.0f} ms here.\n")
    print(f"{'Work':<66}{'Ticks':>8}{'Budget':>8}{'Seconds':>9}{'Peak MB':>9}{'Table MB':>10}")
    over = 0
    for group in groups or [name for name in modules if not name.startswith("_")]:
        for case in getattr(import_module(f"benchmarks.{group}"), "CASES", ()):
            found = measure(case)
            late = case.budget is not None and found.ticks > case.budget
            over += late
            print(
                f"{case.name:<66}{found.ticks:>8.2f}{case.budget or '':>8}{found.seconds:>9.3f}"
                f"{found.peak_mb:>9.0f}{found.table_mb:>10.0f}{'  OVER' if late else ''}",
                flush=True,
            )
    return int(over > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
