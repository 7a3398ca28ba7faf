import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from threadpoolctl import threadpool_info

import mlfrt
from mlfrt.statistics.folds import make_folds
from tests.statistics.literal import procedure_one

DATA = mlfrt.simulate.reciprocal_effect(0.03)
X = (
    ((DATA[["x1", "x2"]] - DATA[["x1", "x2"]].mean()) / DATA[["x1", "x2"]].std(ddof=0))
    .to_numpy(np.float32)
    .astype(float)
)
REDRAWN = np.array([np.random.default_rng(seed).permutation(DATA["z"]) for seed in range(19)])
SETTINGS = {"outcome": "y", "treatment": "z", "covariates": ["x1", "x2"]}
FOREST = RandomForestRegressor(5, random_state=3)


@pytest.mark.parametrize(
    ("statistic", "learners", "extra"),
    [
        (mlfrt.Refit("linear", n_folds=3), [LinearRegression()], {}),
        (
            mlfrt.Refit("interaction", n_folds=3),
            [LinearRegression()],
            {"full_model": lambda x, z: np.column_stack([x, z, x * z[:, None]])},
        ),
        (mlfrt.Refit(FOREST, n_folds=3), [FOREST], {}),
        (
            mlfrt.Refit("lightgbm", n_folds=3, grid={"n_estimators": [8]}),
            [LGBMRegressor(n_estimators=8, verbose=-1, n_jobs=1)],
            {},
        ),
        (
            mlfrt.Refit(KNeighborsRegressor(), n_folds=3, grid={"n_neighbors": [3, 9]}),
            [KNeighborsRegressor(3), KNeighborsRegressor(9)],
            {},
        ),
    ],
    ids=["linear", "interaction", "forest", "lightgbm", "tuned"],
)
def test_agrees_with_the_literal_procedure(statistic, learners, extra):
    result = mlfrt.global_test(DATA, **SETTINGS, design=REDRAWN, statistic=statistic)
    value, null, pvalue = procedure_one(
        learners, X, DATA["y"].to_numpy(), DATA["z"].to_numpy(), REDRAWN, make_folds(100, 3, 0), **extra
    )
    np.testing.assert_allclose([result.statistic, *result.null_distribution], [value, *null], atol=1e-7)
    assert (result.pvalue, result.cv_gain) == (pvalue, result.statistic)


def test_early_stopping_ends_at_the_hth_exceedance_of_the_same_draws():
    data = mlfrt.simulate.reciprocal_effect(0)
    full = mlfrt.global_test(data, **SETTINGS, statistic="linear", n_draws=199)
    stopped = mlfrt.global_test(data, **SETTINGS, statistic=mlfrt.Refit("linear", stop_after=2), n_draws=199)
    made = np.flatnonzero(full.null_distribution >= full.statistic)[1] + 1
    assert (stopped.n_draws, stopped.pvalue) == (made, 2 / made)


def test_rounding_in_the_losses_does_not_break_ties():
    """A stump that never uses the arm gains exactly nothing in every draw, at any scale."""
    stump = RandomForestRegressor(1, max_depth=1, bootstrap=False)
    assert mlfrt.global_test(DATA.assign(y=1e9 * DATA["x1"]), **SETTINGS, statistic=stump, n_draws=19).pvalue == 1


def test_learners_run_on_one_thread():
    seen = set()

    class Watched(LinearRegression):
        def fit(self, features, outcome):
            seen.update({self.n_jobs, *(pool["num_threads"] for pool in threadpool_info())})
            return super().fit(features, outcome)

    mlfrt.global_test(DATA, **SETTINGS, statistic=Watched(n_jobs=-1), n_draws=9, workers=2, chunk_size=2)
    assert seen == {1}


def test_folds_are_random_and_keep_clusters_whole():
    clusters = np.repeat(np.arange(20), 5)
    folds = make_folds(100, 5, seed=0, clusters=clusters)
    assert all(len(set(folds[clusters == cluster])) == 1 for cluster in range(20))
    assert len(set(make_folds(100, 5, seed=0)[:20])) > 1


def test_a_misspelt_grid_parameter_gets_a_suggestion():
    with pytest.raises(mlfrt.InputError, match="Did you mean 'max_depth'"):
        mlfrt.Refit("forest", grid={"max_dept": [2]})
