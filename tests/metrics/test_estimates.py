import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep

import mlfrt
from mlfrt.metrics.levels import estimate_levels
from mlfrt.metrics.things import Parts, of_units
from tests.experiments import units, write_experiment

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"y": RNG.random(120), "group": np.arange(120) // 4, "pair": np.arange(120) // 2})


def difference(y, z, randomizer, predictions=None, denominators=None, members=None, **options):
    ones = np.ones(len(y))
    parts = Parts(y, ones if denominators is None else denominators, 0 * ones if predictions is None else predictions)
    return estimate_levels(of_units(parts, members, z, randomizer), adjusted=predictions is not None, **options)


def complete(z):
    return mlfrt.Complete().bind(pd.DataFrame(index=range(len(z))), z)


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
    assert (ours.effect, ours.standard_error) == pytest.approx((fit.params["z"], fit.bse["z"]))


def test_a_skewed_outcome_in_a_small_arm_is_covered_better_than_by_the_t_interval():
    rng, z = np.random.default_rng(1), (np.arange(1_000) < 100).astype(np.uint8)
    design = mlfrt.Complete().bind(pd.DataFrame(index=range(1_000)), z)
    trials = [difference(rng.lognormal(0, 1.5, 1_000) * (1 + 4 * z), z, design) for _ in range(600)]
    truth = 4 * np.exp(1.5**2 / 2)
    stretched = np.mean([not trial.interval(0.05)[0] <= truth <= trial.interval(0.05)[1] for trial in trials])
    assert stretched < 0.7 * np.mean(
        [abs(trial.effect - truth) > stats.t.isf(0.025, trial.freedom) * trial.standard_error for trial in trials]
    )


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


@pytest.mark.parametrize(
    ("treated", "control"), [((0, 250), (19, 4_750)), ((0, 500), (0, 500)), ((40, 300), (25, 900))]
)
def test_rates_get_newcombes_interval(treated, control):
    z = np.repeat([1, 0], [treated[1], control[1]]).astype(np.uint8)
    y = np.concatenate([np.arange(n) < events for events, n in (treated, control)]).astype(float)
    reference = confint_proportions_2indep(*treated, *control, method="newcomb")
    assert difference(y, z, complete(z), is_rate=True).interval(0.05) == pytest.approx(reference, rel=0.01)


def test_the_adjusted_estimate_is_lins_with_its_hc2_error():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=900), (np.arange(900) < 300).astype(np.uint8)
    table = pd.DataFrame({"x": x - x.mean(), "z": z, "y": x * (1 + z) + rng.normal(size=900) * (1 + x**2)})
    fit = smf.ols("y ~ z * x", table).fit(cov_type="HC2")
    ours = difference(table["y"].to_numpy(), z, complete(z), x)
    assert (ours.effect, ours.standard_error) == pytest.approx((fit.params["z"], fit.bse["z"]))


def test_few_equal_clusters_get_the_ancova_of_their_means():
    rng, city = np.random.default_rng(0), np.repeat(np.arange(20), 10)
    x = rng.normal(size=20)[city] + rng.normal(size=200)
    table = pd.DataFrame({"city": city, "z": (city % 2).astype(np.uint8), "x": x, "y": x + rng.normal(size=200)})
    fit = smf.ols("y ~ z + x", table.groupby("city").mean()).fit(cov_type="HC2")
    z = table["z"].to_numpy()
    ours = difference(table["y"].to_numpy(), z, mlfrt.Complete(cluster="city").bind(table, z), x)
    assert (ours.effect, ours.standard_error) == pytest.approx((fit.params["z"], fit.bse["z"]))


def test_large_blocks_get_neymans_variance():
    table = DATA.assign(block=DATA.index // 40, z=(DATA.index % 40 < 8 * (1 + DATA.index // 40)).astype(np.uint8))
    cells = table.groupby(["block", "z"])["y"]
    ours = difference(table["y"].to_numpy(), z := table["z"].to_numpy(), mlfrt.Complete("block").bind(table, z))
    assert ours.effect == pytest.approx(cells.mean().unstack().diff(axis=1)[1].mean())
    assert ours.standard_error == pytest.approx(np.sqrt((cells.sem() ** 2).sum()) / 3)


def test_a_ratio_is_of_totals_weighted_by_the_inverse_chance():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"chance": np.repeat([0.1, 0.5], 500), "d": rng.poisson(np.repeat([20, 2], 500)) + 1.0})
    z, n = (rng.random(1_000) < table["chance"]).to_numpy(np.uint8), rng.binomial(table["d"].astype(int), 0.2) * 1.0
    w = 1 / np.where(z, table["chance"], 1 - table["chance"])
    ours = difference(n, z, mlfrt.Bernoulli("chance").bind(table, z), denominators=table["d"].to_numpy())
    assert ours.levels == pytest.approx(np.bincount(z, w * n) / np.bincount(z, w * table["d"]))


def test_unequal_clusters_in_small_blocks_are_unbiased_and_covered():
    rng = np.random.default_rng(0)
    sizes = rng.choice([1, 2, 6], 600)
    account = np.repeat(np.arange(600), sizes)
    table, y = pd.DataFrame({"account": account, "block": account // 6}), sizes[account] + rng.normal(size=len(account))
    estimates = []
    for _ in range(200):
        z = rng.permuted(np.tile(np.arange(6) < 1, (100, 1)), axis=1).ravel()[account].astype(np.uint8)
        estimates.append(difference(y, z, mlfrt.Complete("block", "account").bind(table, z)))
    effects = np.array([estimate.effect for estimate in estimates])
    assert abs(effects.mean()) < 3 * stats.sem(effects) + 0.1 * effects.std()
    assert np.mean([np.prod(estimate.interval(0.05)) < 0 for estimate in estimates]) > 0.9


def test_the_spread_between_pairs_is_not_taken_for_skew():
    z, pair = np.tile([0, 1], 5).astype(np.uint8), np.repeat(np.arange(5), 2)
    y = 3.0**pair + 50 * z + np.random.default_rng(0).normal(size=10)
    ours = difference(y, z, mlfrt.Complete("pair").bind(pd.DataFrame({"pair": pair}), z))
    assert ours.interval(0.05) == pytest.approx(tuple(stats.ttest_rel(y[1::2], y[::2]).confidence_interval()), abs=0.3)


@pytest.mark.parametrize("is_rate", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_intervals_lifts_and_pvalues_agree(seed, is_rate):
    rng, z = np.random.default_rng(seed), (np.arange(2_000) < 300).astype(np.uint8)
    y = (rng.random(2_000) < 0.1 + 0.03 * z) * (1.0 if is_rate else rng.lognormal(size=2_000))
    ours = difference(y, z, complete(z), is_rate=is_rate)
    side = int(ours.effect < 0)
    assert ours.interval(ours.pvalue())[side] == pytest.approx(0, abs=1e-8)
    assert ours.lift_interval(ours.pvalue())[side] == pytest.approx(0, abs=1e-6)
    assert ours.pvalue(1 + ours.lift_interval(0.05)[1]) == pytest.approx(0.05, rel=1e-4)


def test_the_order_of_covariates_changes_nothing(tmp_path):
    table = mlfrt.simulate.checkerboard(0.5, n=400, p=5)
    table.to_parquet(tmp_path / "units.parquet")
    keys = {"id": "a", "data": str(tmp_path / "units.parquet"), "treatment": "z", "outcomes": ["y"], "draws": 63}
    first, second = (mlfrt.review(keys, covariates=names) for names in (["x1", "x2", "x3"], ["x3", "x1", "x2"]))
    for name in ("results", "effects", "subgroups"):
        tables = [getattr(found, name).drop(columns="review_id") for found in (first, second)]
        pd.testing.assert_frame_equal(*(own.sort_values("outcome", kind="stable", ignore_index=True) for own in tables))


def test_counted_rows_give_the_skewed_interval_of_the_rows_that_they_stand_for():
    y, z = np.tile([0.0, 1, 5, 60], 2), np.repeat(np.uint8([0, 1]), 4)
    counts = np.array([400, 50, 20, 3, 30, 9, 4, 2])
    design = mlfrt.Bernoulli(0.1)
    rows = Parts(y, np.ones(8), np.zeros(8))
    counted = estimate_levels(of_units(rows, None, z, design.bind(DATA[:8], z), counts), adjusted=False)
    y, z = np.repeat(y, counts), np.repeat(z, counts)
    expanded = difference(y, z, design.bind(pd.DataFrame(index=range(len(z))), z))
    assert counted.third_moments == pytest.approx(expanded.third_moments)
    assert counted.interval(0.05) == pytest.approx(expanded.interval(0.05))
