"""Python and R that fit, to an exported data set, the model that its layout is for."""

from simcore.files.snippets import python_list, r_name
from simcore.recurrent.model import RecurrentScenario

# Each layout's model, the columns of its response, and whether event numbers are its strata.
_MODELS = {
    "counting": ("Andersen-Gill", ("start", "stop", "status"), False),
    "gap": ("Prentice-Williams-Peterson in gap time", ("gap", "status"), True),
    "marginal": ("Wei-Lin-Weissfeld", ("time", "status"), True),
    "first": ("The time to the first event", ("time", "status"), False),
}
_CAVEAT = (
    "# The scenario's hazard ratios hold given frailty and past events. This model may estimate\n"
    "# something else.\n"
)


def analyses(scenario: RecurrentScenario, layout: str, file: str) -> tuple[str, str]:
    terms = " + ".join(r_name(name, file) for name in scenario.covariates) or "1"
    if layout == "totals":
        return _totals(scenario, terms)
    model, response, stratified = _MODELS[layout]
    surv, strata = f"Surv({', '.join(response)})", " + strata(event_number)" * stratified
    outcome = "survival.Surv(" + ", ".join(f'data["{column}"]' for column in response) + ")"
    if not scenario.covariates:
        groups = "event_number" if stratified else "1"
        return (
            "\n# The cumulative hazard.\nimport survival\n\n"
            f'fit = survival.survfit("{surv} ~ {groups}", data, timefix=False)\n'
            'print(pd.DataFrame({"time": fit.time, "cumulative_hazard": fit.cumhaz}))',
            "\n# The cumulative hazard.\nlibrary(survival)\n"
            f"fit <- survfit({surv} ~ {groups}, data, timefix = FALSE)\n"
            "print(tail(data.frame(time = fit$time, cumulative_hazard = fit$cumhaz)))",
        )
    comment = f"\n# {model}, with robust standard errors.\n{_CAVEAT}"
    by_number = ', strata=data["event_number"]' * stratified
    return (
        f"{comment}import survival\n\n"
        f"x = pd.get_dummies(data[{python_list(scenario.covariates, file)}], drop_first=True, "
        f"dtype=float)\noutcome = {outcome}\n"
        f'fit = survival.coxph(outcome, x=x.values, cluster=data["id"]{by_number}, timefix=False)\n'
        'print(pd.DataFrame(survival.model_summary(fit)["coefficients"]).assign(name=x.columns))',
        f"{comment}library(survival)\n"
        f"summary(coxph({surv} ~ {terms}{strata}, data, cluster = id,\n"
        "              control = coxph.control(timefix = FALSE)))",
    )


def _totals(scenario: RecurrentScenario, terms: str) -> tuple[str, str]:
    time = "time_at_risk" if scenario.risk_free else "follow_up"
    return (
        "\n# A variance above the mean is more spread than a Poisson count has.\n"
        'print(data["count"].agg(["mean", "var"]))\n'
        f'print("Events per unit of time:", data["count"].sum() / data["{time}"].sum())',
        "\n# Rate ratios, with errors that allow for more spread than a Poisson count has.\n"
        f"summary(glm(count ~ {terms} + offset(log({time})), quasipoisson, data))",
    )
