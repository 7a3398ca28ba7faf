import numpy as np
import pytest

import mlfrt
from mlfrt import simulate
from tests.experiments import units, write_experiment

DATA = simulate.constant_effect(0, baseline="cosine", n=200)
TILTED = DATA.assign(x1=DATA["x1"] + 1.5 * DATA["z"], other=np.random.default_rng(1).normal(size=200))
SETTINGS = {"treatment": "z", "covariates": ["x1", "other"], "statistic": "mean_difference", "n_draws": 99}


def test_draws_share_the_observed_imbalance():
    data = TILTED.assign(y=TILTED["x1"])
    plain, within = (mlfrt.global_test(data, outcome="y", **SETTINGS, conditioning=r) for r in (None, "balance_cell"))
    assert within.conditioning == "balance cell: imbalanced in x1"
    assert 0.01 < within.acceptance_rate < 0.05
    assert np.median(within.null_distribution) > 2 * np.median(plain.null_distribution)


def test_the_balanced_cell_is_conditioned_on_too():
    data = TILTED.assign(z=np.arange(200) % 2, x1=np.arange(200) // 2, other=np.arange(200) // 2 % 7)
    result = mlfrt.global_test(data, outcome="y", **SETTINGS | {"n_draws": 999}, conditioning="balance_cell")
    assert result.conditioning == "balance cell: balanced"
    assert 0.9 < result.acceptance_rate < 0.99


def test_chunks_change_nothing():
    one, other = (
        mlfrt.global_test(TILTED, outcome="y", **SETTINGS, conditioning="balance_cell", chunk_size=c)
        for c in (None, 100)
    )
    assert one.row() == other.row()


def test_a_review_stores_the_conditioning_of_every_outcome_test(tmp_path):
    table = units().assign(home=np.arange(200) // 4)
    review = mlfrt.review(write_experiment(tmp_path, table=table, conditioning=True, network={"cluster": "home"}))
    tested = review.results[review.results["test"] != "balance"]
    assert list(tested["test"]) == ["global", "heterogeneity", "spillover"]
    assert tested["conditioning"].str.startswith("balance cell").all()
    assert tested["acceptance_rate"].between(0, 1).all()


def test_running_out_of_budget_is_explained(tmp_path):
    table = units()
    table["age"] += 15 * (table["variant"] == "B")
    with pytest.raises(mlfrt.InputError, match=r"budget of 500 cannot give 199 draws\. Raise"):
        mlfrt.review(write_experiment(tmp_path, table=table, conditioning={"budget": 500}))
