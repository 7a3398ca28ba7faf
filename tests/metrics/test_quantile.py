import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

import mlfrt


def review(tmp_path, table, outcome, **keys):
    table.to_parquet(tmp_path / "units.parquet")
    keys = {"id": "q", "data": str(tmp_path / "units.parquet"), "treatment": "z", "tests": ["global"]} | keys
    return mlfrt.review(keys, outcomes=[outcome])


@pytest.mark.parametrize(("level", "difference", "error"), [(0.5, 4.656206, 0.69), (0.9, 3.308913, 0.57)])
def test_brazils_quantiles_and_their_clustered_errors(level, difference, error, real_data):
    keys = {"id": "brazil", "data": str(real_data / "brazil_schools.parquet"), "treatment": "treatment"}
    found = mlfrt.review(
        keys, outcomes=[{"name": "outcome", "quantile": level}], design={"cluster": "school"}, draws=99
    )
    effect = found.effects.iloc[0]
    assert effect["estimate"] == pytest.approx(difference, abs=1e-6)
    assert effect["standard_error"] == pytest.approx(error, rel=0.1)  # the reference is itself a bootstrap


def test_a_slower_tail_is_found_where_the_mean_is_unchanged(tmp_path):
    rng = np.random.default_rng(0)
    z, usual = rng.integers(2, size=10_000), rng.lognormal(5, 0.4, 10_000)
    table = pd.DataFrame({"z": z, "y": usual * np.where(z, np.where(rng.random(10_000) < 0.03, 3, 0.938), 1)})
    found = review(tmp_path, table, {"name": "y", "quantile": 0.99, "lower_is_better": True})
    effect = found.effects.iloc[0]
    assert [effect["control_mean"], effect["treated_mean"]] == pytest.approx(
        list(table.groupby("z")["y"].quantile(0.99))
    )
    assert effect["ci_lower"] > 0
    assert found.results["pvalue"].item() <= 0.01
    assert "worse" in repr(found).lower()


def test_the_pvalue_is_fishers_for_the_share_above_the_pooled_quantile(tmp_path):
    table = pd.DataFrame({"z": [0, 1] * 7, "y": [1, 9, 2, 8, 3, 14, 4, 13, 5, 12, 11, 10, 6, 7]})
    found = review(tmp_path, table, {"name": "y", "quantile": 0.5}, statistic="mean_difference")
    assert found.results["pvalue"].item() == pytest.approx(fisher_exact(pd.crosstab(table["z"], table["y"] > 7.5))[1])


def test_a_ramp_up_is_weighted_by_its_chances(tmp_path):
    rng = np.random.default_rng(1)
    early = np.arange(6_000) < 3_000
    chance = np.where(early, 0.1, 0.5)
    table = pd.DataFrame({"z": rng.random(6_000) < chance, "chance": chance, "y": rng.normal(3 * early)})
    design = {"kind": "bernoulli", "probability": "chance"}
    effect = review(tmp_path, table, {"name": "y", "quantile": 0.75}, design=design).effects.iloc[0]
    treated = table[table["z"]]
    weighted = np.quantile(treated["y"], 0.75, weights=1 / treated["chance"], method="inverted_cdf")
    assert effect["treated_mean"] == pytest.approx(weighted, abs=0.02)
    assert effect["ci_lower"] < 0 < effect["ci_upper"]


@pytest.mark.parametrize("bundles", [0, 100])
def test_over_events_the_error_is_that_of_a_bootstrap_of_units_and_history_shrinks_it(bundles, tmp_path):
    rng = np.random.default_rng(2)
    n, arms, slowness = 1_500, rng.integers(2, size=1_500), rng.normal(size=1_500)
    owners = np.repeat(np.arange(n), rng.poisson(8, n))
    times = np.exp(0.5 * slowness[owners] + 0.2 * rng.normal(size=(2, len(owners))))
    days = np.repeat(["2026-02-20", "2026-03-02"], len(owners))
    pd.DataFrame({"id": np.tile(owners, 2), "at": days, "ms": times.ravel()}).to_parquet(tmp_path / "requests.parquet")
    events = {"requests": {"data": str(tmp_path / "requests.parquet"), "time": "at"}}
    outcome = {"name": "slow", "events": "requests", "column": "ms", "quantile": 0.8}
    units = pd.DataFrame({"id": range(n), "z": arms})
    keys = {"unit": "id", "starts_at": "2026-03-01", "events": events, "bundles": bundles}
    effect = review(tmp_path, units, outcome, **keys).effects.iloc[0]

    def difference(weights):
        control, treated = (
            np.quantile(times[1], 0.8, weights=(weights * (arms == arm))[owners], method="inverted_cdf")
            for arm in (0, 1)
        )
        return treated - control

    assert effect["mean_difference"] == pytest.approx(difference(np.ones(n)), abs=0.005)
    bootstrap = np.std([difference(rng.poisson(1, n)) for _ in range(300)])
    assert effect["mean_difference_se"] == pytest.approx(bootstrap, rel=0.2)
    assert effect["standard_error"] < 0.6 * effect["mean_difference_se"]


@pytest.mark.parametrize(
    "design", [{}, {"block": "phase"}, {"kind": "bernoulli", "probability": "chance"}, {"cluster": "town"}]
)
def test_a_table_of_counts_gives_what_its_rows_give(design, tmp_path):
    rng = np.random.default_rng(5)
    town = rng.integers(60, size=4_000)
    chance = np.where(town < 30, 0.2, 0.5)
    z = town % 2 if "cluster" in design else rng.random(4_000) < chance
    ms = rng.lognormal(3 + 0.2 * z + chance, 0.4).round()
    ms[::20] = np.nan
    rows = pd.DataFrame({"z": z, "ms": ms, "phase": town < 30, "chance": chance, "town": town})
    rows = rows.drop(columns=[] if "cluster" in design else ["town"])
    outcome, keys = {"name": "ms", "quantile": 0.5}, {"design": design, "segments": ["phase"], "draws": 99}
    whole = review(tmp_path, rows, outcome, **keys)
    totals = rows.value_counts(dropna=False).reset_index()
    counted = review(tmp_path, totals, outcome, frequency="count", bundles=100, **keys)
    columns = ["control_mean", "estimate", "standard_error", "ci_lower", "n_control"]
    pd.testing.assert_frame_equal(counted.effects[columns], whole.effects[columns], rtol=1e-6)
    np.testing.assert_allclose(counted.segments["estimate"], whole.segments["estimate"])
    assert counted.warnings == whole.warnings
    assert counted.results.query("test == 'global'")["pvalue"].item() == 0.01


def test_a_histogram_of_a_billion_units(tmp_path):
    table = pd.DataFrame({"z": np.repeat([0, 1], 100), "ms": np.r_[0:100, 7:107], "users": 5_000_000})
    found = review(tmp_path, table, {"name": "ms", "quantile": 0.905}, frequency="users", draws=99)
    effect = found.effects.iloc[0]
    assert (effect["control_mean"], effect["estimate"], effect["n_treated"]) == (90, 7, 500_000_000)
    assert 6 < effect["ci_lower"] < effect["ci_upper"] < 8


def test_ties_are_warned_of_and_do_not_pass_for_certainty(tmp_path):
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"z": rng.integers(2, size=2_000), "y": rng.poisson(3, 2_000)})
    found = review(tmp_path, table, {"name": "y", "quantile": 0.5})
    assert any("tie at its 0.5 quantile, 3" in warning for warning in found.warnings)
    assert found.effects["ci_lower"].item() < 0 < found.effects["ci_upper"].item()


def test_a_quantile_beyond_the_data_has_no_interval(tmp_path):
    table = pd.DataFrame({"z": [0, 1] * 50, "y": np.random.default_rng(4).normal(size=100)})
    found = review(tmp_path, table, {"name": "y", "quantile": 0.99})
    assert np.isnan(found.effects["ci_lower"].item())
    assert any("nearer the median" in warning for warning in found.warnings)
