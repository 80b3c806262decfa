"""Seeded random scenarios that use every part of the model, and a sample's own figures."""

import numpy as np
import pandas as pd

import simcore

COPULAS = ["independence", "clayton", "gumbel", "frank", "gaussian"]
TIMES = ["exponential", "weibull", "gompertz", "lognormal", "loglogistic", "piecewise"]


def random_time(rng, family, unit, spread):
    median, shape = unit * np.exp(rng.normal(0, 0.6)), float(np.exp(rng.uniform(-spread, spread)))
    fields = {
        "exponential": {"median": median},
        "weibull": {"median": median, "shape": shape},
        "loglogistic": {"median": median, "shape": 1.5 * shape},
        "lognormal": {"median": median, "sdlog": shape},
        "gompertz": {"rate": 0.5 / median, "shape": rng.uniform(0, 1) / median},
        "piecewise": {
            "breaks": [median / 3, median],
            "rates": [rng.uniform(0, 2) / median, rng.choice([0, 1]) / median, 1 / median],
        },
        "uniform": {"low": median * rng.choice([0, 1]), "high": 3 * median},
    }
    return {"family": family, **fields[family]}


def random_copula(rng, strongest):
    family = str(rng.choice(COPULAS))
    lowest = -0.19 if family == "gaussian" else 0
    strength = {} if family == "independence" else {"tau": rng.uniform(lowest, strongest)}
    return {"family": family, **strength}


def random_scenario(seed, extreme=False, families=TIMES):
    rng = np.random.default_rng(seed)
    spread, strongest, variance = (2.3, 0.95, 10) if extreme else (0.9, 0.75, 2)
    unit, count = 10 ** rng.uniform(0, 7), rng.integers(2, 5)
    pairs = [(int(rng.integers(goal)), goal) for goal in range(1, count)]
    pairs += [
        (a, b) for b in range(count) for a in range(b) if (a, b) not in pairs and rng.random() < 0.6
    ]
    data = {
        "clock": str(rng.choice(["reset", "forward"])),
        "copula": random_copula(rng, strongest),
        "covariates": {
            "arm": {"family": "bernoulli", "p": 0.4},
            "stage": {"family": "categorical", "levels": {"I": 0.5, "II": 0.3, "III": 0.2}},
            "dose": {"family": "lognormal", "mean": 2, "sd": 0.5, "reference": 2},
        },
        "correlations": [{"between": ["arm", "dose"], "value": rng.uniform(-0.6, 0.6)}],
        "states": {f"s{i}": {} for i in range(count)},
        "transitions": [],
    }
    has_effects = rng.random() < 0.7
    for a, b in pairs:
        arm, stage, dose = np.exp(rng.normal(0, 0.4, 3))
        data["transitions"].append(
            {
                "from": f"s{a}",
                "to": f"s{b}",
                "time": random_time(rng, str(rng.choice(families)), unit, spread),
                "hazard_ratios": {"arm": arm, "stage": {"III": stage}, "dose": dose}
                if has_effects
                else {},
            }
        )
    for state in data["states"].values():
        if rng.random() < 0.7:
            state["censoring"] = random_time(
                rng, str(rng.choice([*TIMES, "uniform"])), 2 * unit, 0.9
            )
        if rng.random() < 0.3:
            state.update(
                copula=random_copula(rng, strongest), clock=str(rng.choice(["reset", "forward"]))
            )
    if extreme or rng.random() < 0.4:
        data["end_of_study"] = unit * rng.uniform(1, 6)
    if rng.random() < 0.7:
        family = str(rng.choice(["gamma", "lognormal", "two-point"]))
        data["frailty"] = {
            "family": family,
            "variance": rng.uniform(0, variance),
            "across_transitions": ["shared", "independent", 0.5, -0.15][rng.integers(4)],
        } | ({"share": 0.05} if family == "two-point" else {})
    return simcore.MultiStateScenario(**data)


def observed(data, scenario):
    """Each transition's figures in a counting table, with their standard errors."""
    rows = []
    for move in scenario.transitions:
        entered = data[data["from"] == move.source]
        stays = (entered["stop"] - entered["start"])[entered["to"] == move.destination].to_numpy()
        if len(stays) < 30:
            rows.append({})
            continue
        p, reach = len(stays) / len(entered), 1 / np.sqrt(len(stays))
        low, median, high = np.quantile(stays, [0.5 - reach, 0.5, 0.5 + reach])
        rows.append(
            {
                "probability": p,
                "probability_se": np.sqrt(max(p * (1 - p), 1e-6) / len(entered)),
                "median": median,
                "log_median_se": np.log(high / low) / 4,
                "mean": stays.mean(),
                "mean_se": np.std(stays / stays.mean()) * stays.mean() * reach,
            }
        )
    return pd.DataFrame(rows)


def blind_start(scenario, seed):
    """The scenario's own expected values as targets, and parameters that know nothing of them."""
    rng, data = np.random.default_rng(seed), scenario.to_dict()
    truth = simcore.expected(scenario)
    for move, row in zip(data["transitions"], truth.itertuples(), strict=True):
        move["target"] = {"probability": row.probability, "median": row.median}
    censorings = [state["censoring"] for state in data["states"].values() if "censoring" in state]
    for time in [*(move["time"] for move in data["transitions"]), *censorings]:
        if time["family"] == "piecewise":
            time["rates"] = [rate and 1.0 for rate in time["rates"]]
        elif time["family"] == "uniform":
            time["high"] = time.get("low", 0) + 1.0
        else:
            time.update(random_time(rng, time["family"], 10 ** rng.uniform(-3, 3), 1.5))
    return scenario.parse(data)


def per_subject(scenario):
    """The same population, with one frailty per subject."""
    return scenario.replace(frailty=scenario.frailty and scenario.frailty.replace(clusters=None))
