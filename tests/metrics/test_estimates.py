import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from mlfrt.metrics.difference import difference
from scipy import stats

import mlfrt
from tests.experiments import units, write_experiment

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"y": RNG.random(120), "group": np.arange(120) // 4, "pair": np.arange(120) // 2})


def found(z, design):
    z = np.asarray(z, np.uint8)
    return difference(DATA["y"].to_numpy(), z, design.bind(DATA, z))


def test_complete_randomization_gives_welchs_interval():
    z = RNG.permutation(120) < 30
    welch = stats.ttest_ind(DATA["y"][z], DATA["y"][~z], equal_var=False)
    assert found(z, mlfrt.Complete()).interval(0.05) == pytest.approx(tuple(welch.confidence_interval()))


def test_pairs_give_the_paired_interval():
    paired = stats.ttest_rel(DATA["y"][1::2], DATA["y"][::2])
    assert found(np.arange(120) % 2, mlfrt.Complete("pair")).interval(0.05) == pytest.approx(
        tuple(paired.confidence_interval())
    )


def test_equal_clusters_give_welchs_interval_on_their_means():
    means = DATA.groupby("group")["y"].mean()
    welch = stats.ttest_ind(means[:10], means[10:], equal_var=False)
    assert found(DATA["group"] < 10, mlfrt.Complete(cluster="group")).interval(0.05) == pytest.approx(
        tuple(welch.confidence_interval())
    )


def test_unequal_chances_give_weighted_least_squares():
    DATA["chance"] = np.where(DATA["group"] < 15, 0.2, 0.7)
    z = np.random.default_rng(1).random(120) < DATA["chance"]
    fit = smf.wls("y ~ z", DATA.assign(z=z * 1), weights=1 / np.where(z, DATA["chance"], 1 - DATA["chance"])).fit(
        cov_type="HC2"
    )
    ours = found(z, mlfrt.Bernoulli("chance"))
    assert (ours.estimate, ours.standard_error) == pytest.approx((fit.params["z"], fit.bse["z"]))


def test_a_skewed_outcome_in_a_small_arm_is_covered_better_than_by_the_t_interval():
    rng, z = np.random.default_rng(1), (np.arange(1_000) < 100).astype(np.uint8)
    design = mlfrt.Complete().bind(pd.DataFrame(index=range(1_000)), z)
    trials = [difference(rng.lognormal(0, 1.5, 1_000) * (1 + 4 * z), z, design) for _ in range(600)]
    truth = 4 * np.exp(1.5**2 / 2)
    stretched = np.mean([not trial.interval(0.05)[0] <= truth <= trial.interval(0.05)[1] for trial in trials])
    assert stretched < 0.7 * np.mean([abs(trial.estimate - truth) > trial.margin(0.05) for trial in trials])


def test_covariates_narrow_the_interval(tmp_path):
    effect = mlfrt.review(write_experiment(tmp_path, table=units(2_000), tests=["global"])).effects.iloc[0]
    assert effect.standard_error < 0.6 * effect.mean_difference_se
    assert abs(effect.estimate - 1) < 4 * effect.standard_error


def test_ratio_and_lift_intervals_match_a_bootstrap(tmp_path):
    rng, table = np.random.default_rng(0), units(4_000)
    views = rng.poisson(rng.gamma(2, 5, 4_000))
    table = table.assign(views=views, clicks=rng.binomial(views, np.where(table["variant"] == "B", 0.3, 0.2)))
    ratio = {"name": "ctr", "numerator": "clicks", "denominator": "views"}
    effect = mlfrt.review(write_experiment(tmp_path, table=table, outcomes=[ratio], covariates=[])).effects.iloc[0]

    def ratios(rows):
        totals = rows.groupby("variant")[["clicks", "views"]].sum()
        return (totals["clicks"] / totals["views"]).to_numpy()

    control, treated = np.array([ratios(table.sample(frac=1, replace=True, random_state=rng)) for _ in range(400)]).T
    assert effect.mean_difference == pytest.approx(np.diff(ratios(table))[0])
    assert effect.standard_error == pytest.approx(np.std(treated - control), rel=0.12)
    assert effect.lift_upper - effect.lift_lower == pytest.approx(3.92 * np.std(treated / control), rel=0.12)


def test_subgroups_are_found_and_estimated_on_different_units(tmp_path):
    table = units(4_000, effect=0)
    table["spend"] += 2 * ((table["variant"] == "B") & (table["region"] == "EU"))
    review = mlfrt.review(write_experiment(tmp_path, table=table))
    groups = review.subgroups.set_index("rule")
    assert review.drivers.nlargest(1, "importance")["covariate"].item() == "region"
    assert groups.loc[["region is EU", "region is not EU"], "estimate"].to_numpy() == pytest.approx([2, 0], abs=0.3)
    assert (groups["n_treated"] + groups["n_control"]).sum() == 2_000
