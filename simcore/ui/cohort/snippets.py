"""Python and R that analyse an exported cohort."""

from simcore.cohort.model import CohortScenario
from simcore.files.snippets import in_file, python_list, quoted, r_name
from simcore.ui.cohort.first_screen import gives_odds_ratios

_ODDS = "# With the logit link the scenario holds odds ratios, which these only approach.\n"


def analyses(scenario: CohortScenario, layout: str, file: str) -> tuple[str, str]:
    """The scenario's own Cox model, where the layout has outcomes."""
    if layout == "covariates":
        return 'print(data.describe(include="all").T)', "summary(data)"
    if not scenario.hazard_ratios:
        return (
            'from lifelines import KaplanMeierFitter\n\nlast = data.groupby("id").last()\n'
            'print(KaplanMeierFitter().fit(last["stop"], last["status"]).survival_function_)',
            "library(survival)\nsurvfit(Surv(start, stop, status) ~ 1, data, timefix = FALSE)",
        )
    python = r = _ODDS * gives_odds_ratios(scenario)
    for name, reference in scenario.reference_levels.items():
        levels = python_list(
            dict.fromkeys([reference, *scenario.covariates[name].level_names]), file
        )
        column = quoted(in_file(name, file))
        python += (
            f"levels = {levels}  # the first is the reference\n"
            f"data[{column}] = pd.Categorical(data[{column}].astype(str), levels)"
            ".remove_unused_categories()\n"
        )
        r += f"data[[{column}]] <- factor(data[[{column}]], c({levels[1:-1]}))\n"
    names = python_list(["id", "start", "stop", "status", *scenario.hazard_ratios], file)
    terms = " + ".join(r_name(name, file) for name in scenario.hazard_ratios)
    return (
        f"from lifelines import CoxTimeVaryingFitter\n\n{python}"
        f'rows = data[{names}]\nrows = rows.assign(id=pd.factorize(rows["id"])[0])\n'
        "model = pd.get_dummies(rows, drop_first=True, dtype=float)\n"
        'fit = CoxTimeVaryingFitter().fit(model, event_col="status", id_col="id")\n'
        "fit.print_summary(decimals=4)",
        f"library(survival)\n{r}"
        f"fit <- coxph(Surv(start, stop, status) ~ {terms},\n"
        "             data, control = coxph.control(timefix = FALSE))\nsummary(fit)",
    )
