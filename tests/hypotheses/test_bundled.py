"""Tests that redraw bundles of units."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import mlfrt
from mlfrt import simulate
from mlfrt.execution.partitions import tickets
from mlfrt.seeds import Stream

RNG = np.random.default_rng(0)
SMALL = pd.DataFrame({"x": RNG.normal(size=9), "y": RNG.exponential(size=9) ** 2})
LARGE = simulate.pocket(0.25, n=20_000, p=4)
SETTINGS = {"treatment": "z", "covariates": ["x1", "x2", "x3"], "n_draws": 127, "workers": 1}


def test_size_by_enumeration_of_every_labelling_of_the_same_bundles():
    """Nine units, four treated, in bundles of two with one left over. Each deal is made by reordering the rows."""

    def pairings(units):
        if len(units) < 2:
            yield list(units)
            return
        for other in units[1:]:
            for rest in pairings([unit for unit in units[1:] if unit != other]):
                yield [units[0], other, *rest]

    # Given the leftover and the pairs, the six labellings are equally likely, so their p-values are those of a rank.
    dealing_order = np.argsort(tickets(SMALL, [], 0, Stream.BUNDLES))
    for pairs in list(pairings(list(range(8))))[::5]:
        pvalues = []
        for treated in combinations(range(4), 2):
            units = SMALL.iloc[[*pairs, 8]].assign(z=np.append(np.isin(np.arange(8) // 2, treated), False))
            table = units.set_axis(dealing_order).sort_index()
            result = mlfrt.global_test(table, outcome="y", treatment="z", covariates=["x"], bundles=4, workers=1)
            assert (result.n_bundles, result.n_draws, result.exact) == (4, 6, True)
            pvalues.append(result.pvalue)
        assert all(np.mean(np.array(pvalues) <= level + 1e-12) <= level + 1e-12 for level in pvalues)
        assert min(pvalues) < 1


@pytest.mark.parametrize("design", [mlfrt.Complete(), mlfrt.Complete("block"), mlfrt.Bernoulli(0.1, "cluster")])
def test_level_on_skewed_revenue_in_a_small_arm_sorted_by_arm(design):
    rng, n = np.random.default_rng(1), 3_000
    table = pd.DataFrame({"block": np.arange(n) % 2, "cluster": np.arange(n) // 3})
    table["y"] = (rng.random(n) < 0.1) * rng.lognormal(table["block"] + rng.normal(size=n)[table["cluster"]], 1)
    rejections = 0
    for seed in range(150):
        z = rng.random(n) < 0.1
        data = table.assign(z=z[table["cluster"]] if design.cluster else z).sort_values("z")
        settings = {"design": design, "bundles": 100, "n_draws": 59, "seed": seed, "workers": 1}
        rejections += mlfrt.global_test(data, outcome="y", treatment="z", **settings).pvalue <= 0.05
    assert binomtest(rejections, 150, 0.05).pvalue > 0.001


@pytest.mark.parametrize("test", [mlfrt.global_test, mlfrt.heterogeneity_test])
@pytest.mark.parametrize("share", [0.5, 0.2])
def test_the_observed_score_is_that_of_the_units(test, share):
    data = simulate.pocket(0, n=20_000, p=4).assign(z=np.random.default_rng(0).permutation(20_000) < share * 20_000)
    data["y"] += data["z"] * (data["x1"] > 0) * 0.4
    on_units, on_bundles = (test(data, outcome="y", bundles=bundles, **SETTINGS) for bundles in (0, 1_000))
    assert (on_units.n_bundles, on_bundles.n_bundles, on_bundles.n_units) == (None, 1_000, 20_000)
    assert on_bundles.statistic == pytest.approx(on_units.statistic, rel=0.15)
    assert on_bundles.pvalue == on_units.pvalue


def test_balance_and_conditioning_redraw_bundles():
    tilted = LARGE.assign(x2=LARGE["x2"] + 0.1 * LARGE["z"])
    on_units, on_bundles = (mlfrt.balance_test(tilted, bundles=n, **SETTINGS)["x2"] for n in (0, 500))
    assert on_bundles.standardized_difference == pytest.approx(on_units.standardized_difference)
    assert (on_bundles.pvalue, on_bundles.n_units) == (1 / 128, 20_000)
    conditioned = mlfrt.global_test(LARGE, outcome="y", bundles=500, conditioning="balance_cell", **SETTINGS)
    assert (conditioned.n_bundles is not None, conditioned.conditioning[:12]) == (True, "balance cell")


@pytest.mark.parametrize("keys", [{"design": mlfrt.Complete("pair")}, {"statistic": "mean_difference"}])
def test_what_cannot_be_bundled_redraws_units(keys):
    data = LARGE.head(2_000).assign(pair=np.arange(2_000) // 2, z=np.arange(2_000) % 2)
    assert mlfrt.global_test(data, outcome="y", bundles=100, **SETTINGS, **keys).n_bundles is None
