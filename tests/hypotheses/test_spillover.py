import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.stats import binomtest

import mlfrt
from mlfrt import simulate

UNITS, EDGES = simulate.network_spillover(3.0, n=400, n_ties=800)
SETTINGS = {"outcome": "y", "treatment": "z", "covariates": ["x1"], "n_draws": 59, "workers": 1}
NETWORK = {"unit": "id", "edges": EDGES}


def test_holds_its_level_under_a_large_direct_effect():
    rejections = 0
    for seed in range(100):
        units, edges = simulate.network_spillover(0, direct=50, n=150, n_ties=300, seed=seed)
        rejections += mlfrt.spillover_test(units, **SETTINGS, unit="id", edges=edges, seed=seed).pvalue <= 0.05
    assert binomtest(rejections, 100, 0.05, alternative="greater").pvalue > 0.001


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"exposure": "count"},
        {"exposure": "any"},
        {"focal": "ties"},
        {"statistic": "linear"},
        {"statistic": "edge_contrast"},
    ],
    ids=str,
)
def test_finds_spillover(changes):
    assert mlfrt.spillover_test(UNITS, **SETTINGS, **NETWORK, **changes).pvalue <= 0.05


def test_a_matrix_a_function_and_an_edge_list_agree():
    listed = mlfrt.spillover_test(UNITS, **SETTINGS, **NETWORK, exposure="count")
    matrix = sparse.coo_array((np.ones(len(EDGES)), (EDGES["source"], EDGES["target"])), shape=(400, 400))
    by_function = mlfrt.spillover_test(
        UNITS, **SETTINGS, edges=(matrix + matrix.T) > 0, exposure=lambda z, ties, _: ties @ z
    )
    np.testing.assert_array_equal(listed.null_distribution, by_function.null_distribution)


def test_nothing_is_tuned_on_the_free_units_arms():
    data = UNITS.assign(focal=UNITS["id"] % 2)
    other = data.copy()
    other.loc[::2, "z"] = np.random.default_rng(0).permutation(data["z"][::2])
    first, second = (mlfrt.spillover_test(table, **SETTINGS, **NETWORK, focal="focal") for table in (data, other))
    np.testing.assert_array_equal(first.null_distribution, second.null_distribution)
    assert first.statistic != second.statistic


def test_exposure_can_use_the_neighbours_covariates():
    ties = sparse.csr_array((np.ones(len(EDGES)), (EDGES["source"], EDGES["target"])), shape=(400, 400))
    data = UNITS.assign(y=ties @ (UNITS["z"] * UNITS["x2"]).to_numpy() + UNITS["x1"])
    result = mlfrt.spillover_test(data, **SETTINGS, edges=ties, exposure=lambda z, a, frame: a @ (z * frame["x2"]))
    assert result.pvalue == 1 / 60


def test_the_edge_contrast_is_the_literal_one():
    data = UNITS.assign(focal=UNITS["id"] % 2)
    result = mlfrt.spillover_test(data, **SETTINGS, **NETWORK, focal="focal", statistic="edge_contrast")
    ties = {(a, b) for ends in EDGES.to_numpy() for a, b in (ends, ends[::-1]) if a % 2 == 1 and b % 2 == 0}
    means = pd.DataFrame([(data["z"][b], data["y"][a]) for a, b in ties]).groupby(0)[1].mean()
    assert result.statistic == pytest.approx(abs(means[1] - means[0]))


def test_the_papers_two_stage_study_needs_no_edge_list():
    data = simulate.clustered_spillover(3.0, n=600, n_clusters=60)
    assert mlfrt.spillover_test(data, **SETTINGS, design=mlfrt.TwoStage("cluster")).pvalue == 1 / 60


def test_whole_clusters_with_no_ties_between_them_are_impossible_not_insignificant():
    data = UNITS.assign(home=UNITS["id"] // 4, z=UNITS["id"] // 4 % 2)
    with pytest.raises(mlfrt.UntestableError, match="impossible"):
        mlfrt.spillover_test(data, **SETTINGS, cluster="home", design=mlfrt.Complete(cluster="home"))


def test_focal_units_chosen_by_their_arm_get_a_warning():
    data = UNITS.assign(focal=(UNITS["z"] == 0) & (UNITS["id"] % 2 == 0))
    notes = mlfrt.spillover_test(data, **SETTINGS, **NETWORK, focal="focal").notes
    assert any("not valid" in note.message for note in notes)


def test_the_arms_of_held_neighbours_count_towards_the_gain():
    units, edges = simulate.network_spillover(1.0, n=40_000, n_ties=80_000)
    ends = edges.to_numpy()
    degrees = np.bincount(ends.ravel(), minlength=len(units))
    explained = np.mean(np.where(degrees > 0, 0.25 / np.maximum(degrees, 1), 0))  # the variance of a share of coins
    result = mlfrt.spillover_test(units, **SETTINGS, unit="id", edges=edges)
    assert result.cv_gain == pytest.approx(explained, rel=0.2)


def test_a_count_is_adjusted_for_degree():
    degrees = np.bincount(EDGES.to_numpy().ravel(), minlength=len(UNITS))
    data = UNITS.assign(y=UNITS["y"] + 5 * degrees)
    assert mlfrt.spillover_test(data, **SETTINGS, **NETWORK, exposure="count").pvalue <= 0.05


def test_a_ratios_null_distribution_ignores_the_outcomes_of_units_that_are_redrawn(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"z": rng.integers(2, size=300), "x": rng.normal(size=300), "home": np.arange(300) // 3})
    table = table.assign(views=1 + rng.poisson(5, 300), focal=(np.arange(300) % 3 == 0) * 1)
    table["clicks"] = rng.binomial(table["views"], 0.3)
    keys = {"id": "a", "data": str(tmp_path / "units.csv"), "treatment": "z", "covariates": ["x"], "draws": 63}
    keys |= {"network": {"cluster": "home", "focal": "focal"}, "tests": ["spillover"]}
    nulls = []
    for gain in (0, 3):
        changed = table.assign(clicks=table["clicks"] + gain * table["z"] * (1 - table["focal"]) * (table["x"] > 0))
        changed.to_csv(keys["data"], index=False)
        found = mlfrt.review(keys, outcomes=[{"name": "rate", "numerator": "clicks", "denominator": "views"}])
        nulls.append(found.null_distributions["value"])
    pd.testing.assert_series_equal(*nulls)
