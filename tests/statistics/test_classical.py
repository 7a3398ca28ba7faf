import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.linear_model import LinearRegression

import mlfrt
from mlfrt.statistics.folds import make_folds
from tests.statistics.literal import cv_error

DATA = mlfrt.simulate.heterogeneous_effect(0.2, n=90)
TREATED, CONTROL = DATA["y"][DATA["z"] == 1], DATA["y"][DATA["z"] == 0]


def observed(statistic, data=DATA, **settings):
    return mlfrt.global_test(data, outcome="y", treatment="z", statistic=statistic, n_draws=9, **settings).statistic


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("statistic", ["mean_difference", "fast"])
def test_enumerated_pvalue_is_scipys_even_with_ties(statistic, seed):
    rng = np.random.default_rng(seed)
    treated, control = rng.integers(4, size=5) / 10, rng.integers(3, size=7) / 10
    expected = stats.permutation_test((treated, control), lambda a, b: abs(a.mean() - b.mean()), alternative="greater")
    data = pd.DataFrame({"y": [*treated, *control], "z": [1] * 5 + [0] * 7})
    exact = np.mean(expected.null_distribution >= expected.statistic - 1e-12)
    assert mlfrt.global_test(data, outcome="y", treatment="z", statistic=statistic).pvalue == pytest.approx(exact)


def test_blocks_are_weighted_by_size():
    data = DATA.assign(block=DATA["x1"] > 0.6)
    gaps = data.groupby(["block", "z"])["y"].mean().unstack().diff(axis=1)[1]
    expected = abs(np.average(gaps, weights=data.groupby("block").size()))
    assert observed("mean_difference", data, design=mlfrt.Complete("block")) == pytest.approx(expected)


def test_neyman_is_welchs_t():
    assert observed("neyman") == pytest.approx(abs(stats.ttest_ind(TREATED, CONTROL, equal_var=False).statistic))


def test_lin_matches_statsmodels():
    x, z = (DATA[["x1", "x2"]] - DATA[["x1", "x2"]].mean()).to_numpy(), DATA[["z"]].to_numpy()
    fit = sm.OLS(DATA["y"].to_numpy(), sm.add_constant(np.hstack([z, x, z * x]))).fit(cov_type="HC0")
    assert observed("lin", covariates=["x1", "x2"]) == pytest.approx(abs(fit.tvalues[1]), rel=1e-5)


def test_residual_is_the_cv_gain_of_the_arm():
    y, folds = DATA["y"].to_numpy(), make_folds(90, 5, 0)
    without, with_arm = (
        cv_error([LinearRegression()], f, y, folds) for f in (np.zeros((90, 1)), DATA[["z"]].to_numpy())
    )
    assert observed("residual") == pytest.approx(without - with_arm)


def test_statistics_of_spread_match_their_definitions():
    assert observed("variance_ratio") == pytest.approx(abs(np.log(TREATED.var() / CONTROL.var())))
    assert observed("shifted_ks") == pytest.approx(
        stats.ks_2samp(TREATED - TREATED.mean(), CONTROL - CONTROL.mean()).statistic
    )
