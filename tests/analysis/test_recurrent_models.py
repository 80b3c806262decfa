import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simcore
from simcore.analysis.counts import fit_counts
from simcore.analysis.cox import fit_cox
from simcore.analysis.recurrent import LABELS, fit_recurrent

READMISSIONS = simcore.preset("readmissions")
COVARIATES = ["chemo", "dukes"]


def marginal(n, seed=None):
    data = simcore.simulate(READMISSIONS, n, seed, "marginal")
    return data.assign(start=0.0, stop=data.time)


@pytest.mark.parametrize(
    ("model", "key", "error"),
    [
        ("andersen-gill-robust", "cgd_andersen_gill_efron", "robust_se"),
        ("andersen-gill-naive", "cgd_andersen_gill_efron", "se"),
        ("pwp-total", "cgd_pwp_total_time", "robust_se"),
        ("pwp-gap", "cgd_pwp_gap_time", "robust_se"),
        ("first-event", "cgd_first_event", "se"),
    ],
)
def test_models_of_cgd_match_r(cgd, r_results, model, key, error):
    fit = fit_recurrent(cgd, ["trt", "age"], model).set_index("term")
    assert dict(fit.estimate) == pytest.approx(r_results[key]["coef"], abs=1e-6)
    assert dict(fit.se) == pytest.approx(r_results[key][error], abs=1e-6)


def test_frailty_marginal_and_poisson_models_match_r(rscript, tmp_path):
    for layout in ("counting", "marginal", "totals"):
        simcore.simulate(READMISSIONS, n=80, layout=layout).to_csv(tmp_path / f"{layout}.csv")
    printed = rscript(
        "library(survival)",
        "show <- function(f) cat(sprintf('%.12g', c(coef(f)['chemo'], "
        "sqrt(vcov(f)['chemo', 'chemo']))), '')",
        "f <- coxph(Surv(start, stop, status) ~ chemo + dukes + "
        "frailty(id, sparse = FALSE, eps = 1e-11), read.csv('counting.csv'), ties = 'breslow', "
        "control = coxph.control(outer.max = 60, iter.max = 60))",
        "show(f)",
        "show(coxph(Surv(time, status) ~ chemo + dukes + strata(event_number), "
        "read.csv('marginal.csv'), cluster = id))",
        "t <- read.csv('totals.csv'); time <- if (is.null(t$time_at_risk)) t$follow_up "
        "else t$time_at_risk",
        "show(glm(count ~ chemo + dukes + offset(log(time)), poisson, t, epsilon = 1e-14))",
        "cat(f$history[[1]]$theta)",
    )
    *pairs, theta = map(float, printed.split())
    data = simcore.simulate(READMISSIONS, n=80)
    fits = [fit_recurrent(data, COVARIATES, model) for model in ("frailty", "poisson")]
    fits.insert(1, fit_recurrent(marginal(80), COVARIATES, "wei-lin-weissfeld"))
    ours = [fit[column][0] for fit in fits for column in ("estimate", "se")]
    assert ours[2:] == pytest.approx(pairs[2:], abs=1e-6)
    assert ours[:2] == pytest.approx(pairs[:2], abs=1e-4)  # R searches for the variance coarsely
    assert fits[0].attrs["frailty_variance"] == pytest.approx(theta, abs=1e-3)


def test_negative_binomial_maximises_scipys_likelihood():
    data = simcore.simulate(READMISSIONS, n=200, layout="totals")

    def loss(parameters):
        mean = data.follow_up * np.exp(parameters[0] + parameters[1] * data.chemo)
        size = math.exp(-parameters[2])
        return -stats.nbinom.logpmf(data["count"], size, size / (size + mean)).sum()

    best = optimize.minimize(loss, [-5, 0, 0], method="Nelder-Mead", tol=1e-9).x
    fit = fit_counts(data, ["chemo"], negative_binomial=True)
    assert fit.estimate[0] == pytest.approx(best[1], abs=1e-6)
    assert fit.attrs["frailty_variance"] == pytest.approx(math.exp(best[2]), abs=1e-6)


def test_negative_binomial_error_of_two_equal_arms_has_a_closed_form():
    counts = np.array([0, 0, 1, 9, 5, 0, 0, 2, 0, 6])
    data = pd.DataFrame({"count": counts, "follow_up": 1.0, "arm": np.repeat([0, 1], 5)})
    fit = fit_counts(data, ["arm"], negative_binomial=True)
    assert fit.estimate[0] == pytest.approx(math.log(8 / 15))
    assert fit.se[0] ** 2 == pytest.approx(1 / 15 + 1 / 8 + 2 * fit.attrs["frailty_variance"] / 5)


def four_subjects(status, x):
    rows = {"id": [1, 2, 3, 4], "start": 0.0, "stop": [1, 2, 3, 4], "status": status}
    return pd.DataFrame(rows | {"x": x, "event_number": 1})


@pytest.mark.parametrize("model", LABELS)
@pytest.mark.parametrize(
    ("status", "x", "problem"),
    [
        (0, [0, 1, 0, 1], "no events"),
        (1, 1, "constant or collinear"),
        ([0, 1, 0, 1], [0, 1, 0, 1], "no finite estimate"),
        (1, [0, 1, 1, 0], ""),
    ],
)
def test_every_model_says_why_it_has_no_estimate(model, status, x, problem):
    fit = fit_recurrent(four_subjects(status, x), ["x"], model).iloc[0]
    assert fit.problem == problem
    assert np.isnan(fit.estimate) == bool(problem)


def test_without_over_dispersion_the_frailty_model_is_coxs():
    data = simcore.simulate(simcore.preset("two-arm-trial"), n=60)
    data["id"] = data.stop.rank() % 2  # two clusters that are as alike as can be
    fit, plain = fit_recurrent(data, ["treat"], "frailty"), fit_cox(data, ["treat"])
    assert fit.attrs["frailty_variance"] == 0
    assert (fit.estimate[0], fit.se[0]) == pytest.approx((plain.estimate[0], plain.se[0]))


@pytest.mark.parametrize("model", LABELS)
def test_tiny_samples_give_an_estimate_or_a_reason(model):
    for seed in range(25):
        draw = marginal if model == "wei-lin-weissfeld" else partial(simcore.simulate, READMISSIONS)
        fit = fit_recurrent(draw(1 + seed % 9, seed), COVARIATES, model)
        assert (np.isfinite(fit.estimate) & np.isfinite(fit.se) == (fit.problem == "")).all()


def test_wei_lin_weissfeld_follows_subjects_through_a_last_risk_free_period(rscript, tmp_path):
    pauses = simcore.preset("mixed-poisson").replace(n=100, risk_free={"length": 0.5})
    ours = simcore.study(pauses, 1, "wei-lin-weissfeld", workers=1).estimates.iloc[0]
    simcore.simulate(pauses, seed=int(ours.seed), layout="marginal").to_csv(tmp_path / "m.csv")
    printed = rscript(
        "library(survival); d <- read.csv('m.csv')",
        "f <- coxph(Surv(time, status) ~ treat + strata(event_number), d, cluster = id)",
        "cat(sprintf('%.12g', c(coef(f), sqrt(vcov(f)))))",
    )
    assert [ours.estimate, ours.se] == pytest.approx(list(map(float, printed.split())), abs=1e-6)
    with pytest.raises(simcore.InputError, match="marginal layout"):
        fit_recurrent(simcore.simulate(pauses), ["treat"], "wei-lin-weissfeld")
