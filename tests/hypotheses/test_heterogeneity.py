import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import mlfrt
from mlfrt import simulate

SETTINGS = {"outcome": "y", "treatment": "z", "covariates": ["x1", "x2"], "n_draws": 63, "workers": 1}
VARYING = simulate.heterogeneous_effect(1.5, shape="nonlinear", n=300)


def assert_level(pvalues):
    assert binomtest(int(np.sum(np.array(pvalues) <= 0.05)), len(pvalues), 0.05, alternative="greater").pvalue > 0.001


def lifted(seed, share):
    rng = np.random.default_rng(seed)
    z = rng.random(1_500) < share
    return pd.DataFrame(
        {"z": z, "y": rng.random(1_500) < 0.05 + 0.15 * z, "x1": rng.normal(size=1_500), "x2": rng.random(1_500)}
    )


def test_holds_its_level_under_a_large_constant_effect():
    assert_level(
        [mlfrt.heterogeneity_test(simulate.constant_effect(100, seed=s), **SETTINGS, seed=s).pvalue for s in range(100)]
    )


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_holds_its_level_under_a_constant_lift_of_a_rare_outcome(share):
    assert_level([mlfrt.heterogeneity_test(lifted(s, share), **SETTINGS, seed=s).pvalue for s in range(100)])


def test_a_refitted_learner_holds_its_level_there_too():
    settings = SETTINGS | {"statistic": mlfrt.Refit("interaction", stop_after=1), "n_draws": 19, "grid": [0.15]}
    assert_level([mlfrt.heterogeneity_test(lifted(s, 0.1), **settings, seed=s).pvalue for s in range(100)])


def test_statistics_of_spread_warn_about_such_outcomes():
    result = mlfrt.heterogeneity_test(lifted(0, 0.1), **SETTINGS, statistic="variance_ratio")
    assert "rejects for any effect" in result.notes[0].message


@pytest.mark.parametrize("statistic", ["fast", "linear", "variance_ratio", "shifted_ks"])
def test_finds_an_effect_that_varies(statistic):
    assert mlfrt.heterogeneity_test(VARYING, **SETTINGS, statistic=statistic).pvalue <= 0.05


@pytest.mark.parametrize("share", [0.5, 0.2])
def test_each_point_is_the_test_of_the_shifted_outcome(share):
    """One pass serves every tau0, so it must agree with starting again from Y - tau0 Z."""
    data = VARYING.assign(z=np.random.default_rng(0).random(300) < share)
    data["y"] += 2 * data["z"]
    shifted = mlfrt.heterogeneity_test(data.assign(y=data["y"] - 2.5 * data["z"]), **SETTINGS, grid=[0])
    direct = mlfrt.heterogeneity_test(data, **SETTINGS, grid=[2.5])
    np.testing.assert_allclose(direct.null_distribution, shifted.null_distribution, atol=1e-4)


def test_the_null_distribution_at_the_true_effect_ignores_the_observed_assignment():
    nulls = []
    for seed in (0, 1):
        z = np.random.default_rng(seed).permutation(VARYING["z"])
        nulls.append(
            mlfrt.heterogeneity_test(
                VARYING.assign(z=z, y=VARYING["y"] + 7 * z), **SETTINGS, grid=[7]
            ).null_distribution
        )
    np.testing.assert_allclose(*nulls, atol=1e-4)


def test_the_pvalue_is_the_curves_refined_peak_plus_gamma():
    data = simulate.constant_effect(1, baseline="step")
    result = mlfrt.heterogeneity_test(data, **SETTINGS, gamma=0.01, statistic="variance_ratio")
    assert result.pvalue == pytest.approx(min(result.curve["pvalue"].max() + 0.01, 1))
    assert result.curve["tau0"].min() < 1 < result.curve["tau0"].max()
    gaps = result.curve["tau0"].diff().dropna()
    assert gaps.min() < 0.6 * gaps.max()


def test_without_covariates_it_points_to_the_statistics_that_need_none():
    with pytest.raises(mlfrt.UntestableError, match="variance_ratio"):
        mlfrt.heterogeneity_test(VARYING, outcome="y", treatment="z")


def test_the_exact_interval_ends_where_the_literal_test_starts_to_reject():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"z": np.tile([0, 1], 10), "pair": np.arange(20) // 2, "y": rng.normal(size=20)})
    lower, upper = mlfrt.constant_effect_interval(
        data, outcome="y", treatment="z", design=mlfrt.Complete("pair"), n_draws=1024
    )
    gaps = data["y"].diff().to_numpy()[1::2]
    signs = 1 - 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1)

    def pvalue(effect):
        return np.mean(np.abs(signs @ (gaps - effect)) >= abs((gaps - effect).sum()) - 1e-12)

    assert min(pvalue(lower + 1e-6), pvalue(upper - 1e-6)) > 0.05 >= max(pvalue(lower - 1e-6), pvalue(upper + 1e-6))
