"""Python and R that analyse an exported Poisson data set."""

from simcore.poisson.model import PoissonScenario, Sum


def analyses(scenario: PoissonScenario, layout: str, file: str) -> tuple[str, str]:
    """The mean and variance of the counts, and for events their rate over time."""
    python, r = "print(counts.mean(), counts.var())", "print(c(mean(counts), var(counts)))"
    if layout == "totals":
        return f'counts = data["count"]\n{python}', f"counts <- data$count\n{r}"
    n, (start, stop), is_sum = scenario.n, scenario.window, isinstance(scenario.intensity, Sum)
    zeros = "# A series without events has no row, so its 0 is put back.\n"
    rate = "# Events per series and unit of time, in ten equal parts of the window.\n"
    return (
        f"import numpy as np\n\n{zeros}"
        f'counts = data["id"].value_counts().reindex(range(1, {n} + 1), fill_value=0)\n{python}\n'
        + f'print(data["source"].value_counts() / {n})\n'
        * is_sum
        + f"\n{rate}edges = np.linspace({start!r}, {stop!r}, 11)\n"
        f'print(np.histogram(data["time"], edges)[0] / {n} / np.diff(edges))',
        f"{zeros}counts <- tabulate(as.integer(data$id), nbins = {n})\n{r}\n"
        + f"print(table(data$source) / {n})\n" * is_sum
        + f"\n{rate}edges <- seq({start!r}, {stop!r}, length.out = 11)\n"
        f"print(table(cut(as.numeric(data$time), edges)) / {n} / diff(edges))",
    )
