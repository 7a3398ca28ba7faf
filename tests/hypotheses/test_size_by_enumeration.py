"""Run the test under every assignment that the design can give, and add up the rejections."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import mlfrt
from tests.small_designs import DESIGNS, EVERY, UNITS, assert_size_holds, law

RNG = np.random.default_rng(0)
DATA = UNITS.assign(x=RNG.normal(size=10), id=np.arange(10), focal=[1, 0, 0, 0, 0, 0, 0, 1, 0, 0])
DATA = DATA.assign(y=DATA["x"] + RNG.exponential(size=10))
RING = pd.DataFrame({"source": [*range(10), 0, 0, 7, 7], "target": [*range(1, 10), 0, 3, 6, 4, 3]})


def on_y(test):
    return lambda data, **settings: test(data, outcome="y", **settings)


GLOBAL = on_y(mlfrt.global_test)


def pvalues_under(name, test, outcome=lambda z: DATA["y"], **settings):
    pvalues = []
    for z in EVERY[law(name) > 0]:
        data = DATA.assign(z=z, y=outcome(z))
        try:
            pvalues.append(test(data, treatment="z", design=DESIGNS[name][0], workers=1, **settings).pvalue)
        except mlfrt.InputError as error:
            assert isinstance(error, mlfrt.UntestableError) or z.min() == z.max()
            pvalues.append(1.0)
    return pvalues, law(name)[law(name) > 0]


@pytest.mark.parametrize("statistic", ["fast", mlfrt.Refit("interaction", n_folds=2)], ids=["fast", "refitted"])
@pytest.mark.parametrize("name", DESIGNS)
def test_global(name, statistic):
    assert_size_holds(*pvalues_under(name, GLOBAL, covariates=["x"], statistic=statistic))


def test_global_with_missing_outcomes():
    gappy = DATA["y"].mask(DATA.index.isin([1, 8]))
    assert_size_holds(*pvalues_under("blocked", GLOBAL, lambda z: gappy, covariates=["x"]))


@pytest.mark.parametrize("name", ["complete", "clustered", "paired"])
def test_balance_family(name):
    assert_size_holds(*pvalues_under(name, mlfrt.balance_test, covariates=["x", "y", "chance"]))


@pytest.mark.parametrize("statistic", ["fast", "variance_ratio", "shifted_ks"])
def test_heterogeneity_when_the_grid_holds_the_true_effect(statistic):
    settings = {"covariates": ["x"], "grid": [50.0], "statistic": statistic}
    assert_size_holds(
        *pvalues_under("paired", on_y(mlfrt.heterogeneity_test), lambda z: DATA["y"] + 50 * z, **settings)
    )


@pytest.mark.parametrize("statistic", ["fast", "edge_contrast"])
@pytest.mark.parametrize("name", ["complete", "Bernoulli by unit", "clustered", "one unit in each chosen cluster"])
def test_spillover_under_a_large_direct_effect(name, statistic):
    settings = {"unit": "id", "edges": RING, "focal": "focal", "statistic": statistic}
    assert_size_holds(*pvalues_under(name, on_y(mlfrt.spillover_test), lambda z: DATA["y"] + 50 * z, **settings))


def whole_path(rule):
    """Balance, then the conditional test, for all 210 ways to treat four of ten."""
    data = DATA.assign(y=DATA["x"] * 3 + DATA["y"])
    settings = {"outcome": "y", "treatment": "z", "covariates": ["x", "chance"], "statistic": "mean_difference"}
    assignments = [np.isin(np.arange(10), treated) for treated in combinations(range(10), 4)]
    return [mlfrt.global_test(data.assign(z=z), conditioning=rule, workers=1, **settings) for z in assignments]


def test_balance_cells_keep_the_size_within_each_cell():
    results = pd.DataFrame([result.row() for result in whole_path("balance_cell")])
    assert_size_holds(results["pvalue"], np.full(210, 1 / 210))
    assert results["conditioning"].nunique() > 1
    for _, cell in results.groupby("conditioning"):
        assert (cell["n_draws"] == len(cell)).all()
        assert cell["acceptance_rate"].to_numpy() == pytest.approx(len(cell) / 210)
    assert results["conditioning"].str.contains("imbalanced").mean() <= 0.05


def test_the_papers_rule_is_labelled_approximate_and_acts_only_on_imbalance():
    labels = pd.Series([result.conditioning for result in whole_path("paper")])
    assert 0 < labels.notna().mean() <= 0.05
    assert labels.dropna().str.contains("approximate").all()
