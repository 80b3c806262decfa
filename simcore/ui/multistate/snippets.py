"""Python and R that analyse an exported multi-state data set."""

from simcore.files.snippets import in_file, python_list, quoted, r_name
from simcore.multistate.layouts import transition_numbers
from simcore.multistate.model import MultiStateScenario
from simcore.ui.multistate.sidebar import hides_effects

_CAVEAT = (
    "# Under a copula or a frailty, these cause-specific hazard ratios are not the scenario's.\n"
)


def analyses(scenario: MultiStateScenario, layout: str, file: str) -> tuple[str, str]:
    """The table's figures where the layout shows them, and a fit for the first transition."""
    first = scenario.state_names[0]
    i = scenario.exits(first)[0]
    goal = scenario.transitions[i].destination

    def text(value: str) -> str:
        return quoted(in_file(value, file))

    if layout == "counting":
        python = (
            'stay = data["stop"] - data["start"]\n'
            'moves = data.groupby("from", observed=True)["to"]\n'
            "print(moves.value_counts(normalize=True, dropna=False))\n"
            'print(stay.groupby([data["from"], data["to"]], observed=True).median())\n\n'
            f'rows = data[data["from"] == {text(first)}]\n'
            f'time, event = rows["stop"], rows["to"] == {text(goal)}\n'
        )
        r = (
            'print(prop.table(table(data$from, data$to, useNA = "ifany"), 1))\n'
            "print(aggregate(stop - start ~ from + to, data, median))\n\n"
            f"rows <- data[data$from == {text(first)}, ]\n"
            f"outcome <- Surv(rows$stop, rows$to %in% {text(goal)})\n"
        )
    elif layout == "long":
        trans = transition_numbers(scenario)[i]
        key = "".join(
            f"# {n} is {quoted(name)}\n" for n, name in enumerate(scenario.state_names, 1)
        )
        python = (
            f'{key}print(data.groupby(["from", "to"])["status"].mean())\n\n'
            f'rows = data[data["trans"] == {trans}]\n'
            'time, event = rows["time"], rows["status"]\n'
        )
        r = (
            f"{key}print(aggregate(status ~ from + to, data, mean))\n\n"
            f"rows <- data[data$trans == {trans}, ]\n"
            "outcome <- Surv(rows$time, rows$status)\n"
        )
    else:
        goals = [scenario.transitions[j].destination for j in scenario.exits(first)]
        times = ", ".join(text(f"{name}_time") for name in goals)
        own, status = text(f"{goal}_time"), text(f"{goal}_status")
        python = (
            f"rows = data\ntime = rows[[{times}]].min(axis=1)\n"
            f"event = (rows[{status}] == 1) & (rows[{own}] == time)\n"
        )
        r = (
            f"rows <- data\nleft <- do.call(pmin, unname(rows[c({times})]))\n"
            f"outcome <- Surv(left, rows[[{status}]] == 1 & rows[[{own}]] == left)\n"
        )
    fits = _fits(scenario, file, f"# The move from {quoted(first)} to {quoted(goal)}.\n")
    return f"{python}{fits[0]}", f"library(survival)\n{r}{fits[1]}"


def _fits(scenario: MultiStateScenario, file: str, comment: str) -> tuple[str, str]:
    if not scenario.covariates:
        return (
            f"\n{comment}from lifelines import NelsonAalenFitter\n\n"
            "fit = NelsonAalenFitter().fit(time, event)\nprint(fit.cumulative_hazard_)",
            f"\n{comment}fit <- survfit(outcome ~ 1, timefix = FALSE)\n"
            "print(tail(data.frame(time = fit$time, cumulative_hazard = fit$cumhaz)))",
        )
    comment += _CAVEAT * hides_effects(scenario)
    clustered = bool(scenario.cluster_count)
    names = python_list([*scenario.covariates, *["cluster"] * clustered], file)
    terms = " + ".join(r_name(name, file) for name in scenario.covariates)
    return (
        f"\n{comment}from lifelines import CoxPHFitter\n\n"
        f"model = pd.get_dummies(rows[{names}], drop_first=True, dtype=float)\n"
        "model = model.assign(time=time, status=event)\n"
        f'fit = CoxPHFitter().fit(model, "time", "status"{_CLUSTER_COLUMN * clustered})\n'
        "fit.print_summary()",
        f"\n{comment}fit <- coxph(outcome ~ {terms}, rows{', cluster = cluster' * clustered},\n"
        "             control = coxph.control(timefix = FALSE))\nsummary(fit)",
    )


_CLUSTER_COLUMN = ', cluster_col="cluster"'
