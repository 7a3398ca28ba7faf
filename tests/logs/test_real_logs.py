import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import mlfrt
from mlfrt.logs.exporting import units_table


def test_the_homepage_log_needs_no_preparation(real_data):
    log = str(real_data / "homepage_actions.csv")
    clicked = {
        "name": "clicked",
        "events": "actions",
        "aggregate": "any",
        "filters": {"column": "action", "in": "click"},
    }
    keys = {"id": "homepage", "data": log, "unit": "id", "time": "date", "treatment": "group", "outcomes": [clicked]}
    review = mlfrt.review(keys, events={"actions": {"data": log, "time": "date"}}, tests=["global"])
    effect = review.effects.iloc[0]
    assert (effect["n_control"], effect["n_treated"]) == (3_332, 2_996)
    assert effect["mean_difference"] == pytest.approx(928 / 2_996 - 932 / 3_332)
    assert effect["ci_lower"] > 0


def retail(real_data, folder, seed, gain=0.0):
    """Every household enters on 1 July, in an arm that is dealt here. The treated make one more purchase of `gain`."""
    events = pd.read_parquet(real_data / "retail_events.parquet")
    households = np.sort(events["household_id"].unique())
    arms = np.random.default_rng(seed).integers(2, size=len(households))
    pd.DataFrame({"household_id": households, "at": "2017-07-01", "arm": arms}).to_parquet(folder / "log.parquet")
    planted = {"household_id": households[arms == 1], "transaction_timestamp": pd.Timestamp("2017-07-02")}
    pd.concat([events, pd.DataFrame(planted | {"sales_value": gain})]).to_parquet(folder / "sales.parquet")
    return {
        "id": "retail",
        "data": str(folder / "log.parquet"),
        "unit": "household_id",
        "time": "at",
        "treatment": "arm",
        "design": {"kind": "bernoulli", "probability": 0.5},
        "events": {"sales": {"data": str(folder / "sales.parquet"), "time": "transaction_timestamp"}},
        "outcomes": [{"name": "spend", "events": "sales", "column": "sales_value", "window": "28d"}],
        "tests": ["global"],
    }


def test_retail_history_has_its_known_worth_and_a_planted_effect_is_covered(real_data, tmp_path):
    units = units_table(retail(real_data, tmp_path, 0), history=["14d", "30d", "90d"])
    assert units["spend"].sum() == pytest.approx(17_975.74)
    shared = [units["spend"].corr(units[f"spend_{days}d_before"]) ** 2 for days in (14, 30, 90)]
    assert shared == pytest.approx([0.1205, 0.2112, 0.2977], abs=1e-4)
    effect = mlfrt.review(retail(real_data, tmp_path, 0, gain=2.0)).effects.iloc[0]
    assert 0 < effect["ci_lower"] < 2 < effect["ci_upper"]
    assert effect["variance_removed"] >= shared[-1]


def test_retail_aa_tests_hold_their_level(real_data, tmp_path):
    units = units_table(retail(real_data, tmp_path, 0))
    history = [name for name in units if name.endswith(("_before", "_since_last"))]
    rng, design = np.random.default_rng(0), mlfrt.Bernoulli(0.5)
    setup = {"outcome": "spend", "treatment": "arm", "covariates": history, "design": design, "n_draws": 39}
    pvalues = [mlfrt.global_test(units.assign(arm=rng.integers(2, size=len(units))), **setup).pvalue for _ in range(40)]
    assert sum(pvalue <= 0.1 for pvalue in pvalues) <= binom.ppf(0.999, 40, 0.1)
