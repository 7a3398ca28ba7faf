import numpy as np
import pytest

import mlfrt
from mlfrt import simulate

DATA = simulate.pocket(n=600, p=4).assign(kind=np.random.default_rng(0).choice(list("abc"), 600))
SETTINGS = {"treatment": "z", "covariates": ["x1", "x2", "x3", "kind"], "n_draws": 99}


@pytest.mark.parametrize("statistic", ["fast", "linear", "neyman"])
@pytest.mark.parametrize("covariate", ["x2", "kind"])
def test_finds_the_imbalanced_covariate(covariate, statistic):
    tilted = {"x2": DATA["x2"] + 0.6 * DATA["z"], "kind": DATA["kind"].mask((DATA["z"] == 1) & (DATA["x4"] > 0), "a")}
    result = mlfrt.balance_test(DATA.assign(**{covariate: tilted[covariate]}), **SETTINGS, statistic=statistic)
    assert result.pvalue == result[covariate].pvalue_adjusted == 0.01
    assert result.to_frame()["outcome"][0] == covariate


def test_finds_an_imbalance_that_shows_only_given_another_covariate():
    data = DATA.assign(x2=DATA["x1"] + 0.2 * DATA["x2"] + 0.12 * (DATA["z"] - 0.5))
    assert mlfrt.balance_test(data, **SETTINGS).pvalue <= 0.02


def test_copies_do_not_hide_each_others_imbalance():
    tilted = DATA["x1"] + 0.5 * DATA["z"]
    assert mlfrt.balance_test(DATA.assign(x1=tilted, x2=tilted), **SETTINGS).pvalue == 0.01


def test_standardized_difference_is_the_textbook_one():
    arms = DATA.groupby("z")["x1"]
    expected = arms.mean().diff()[1] / np.sqrt(arms.var(ddof=0).mean())
    assert mlfrt.balance_test(DATA, **SETTINGS)["x1"].standardized_difference == pytest.approx(expected, rel=1e-4)


def test_a_covariate_that_the_blocks_balance_is_no_evidence():
    result = mlfrt.balance_test(DATA, treatment="z", covariates=["kind"], design=mlfrt.Complete("kind"))
    assert result.pvalue == 1
