"""Stopping early, and correcting across outcomes on the shared draws."""

from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import binomtest, permutation_test

import mlfrt
from mlfrt.hypotheses.corrections import on_shared_draws
from mlfrt.hypotheses.pvalues import Stopping, holm, tail
from tests.experiments import assert_same_numbers, units, write_experiment


def test_stopping_within_the_first_draws_is_exact_by_enumeration():
    stop = Stopping(2, within=4)
    pvalues = np.array(
        [tail(np.array(order), tolerance=0, seed=0, stop=stop).pvalue for order in permutations(range(7))]
    )
    assert {2 / 4, 2 / 3, 1.0, 1 / 7} <= set(pvalues)
    assert all(np.mean(pvalues <= level) <= level + 1e-12 for level in set(pvalues))


def results_of(scores, arm):
    for column in scores.T:
        found = tail(column, tolerance=0, seed=0, stop=Stopping(10, within=100))
        null = column[1 : found.n_draws + 1]
        fields = {"statistic": column[0], "null_distribution": null, "stopped": len(null) < len(column) - 1}
        yield SimpleNamespace(**fields, arm=arm, pvalue=found.pvalue, exact=False, null_weights=None, tolerance=0.0)


def test_the_family_wise_error_holds_beside_a_real_effect_with_some_tests_stopped():
    rng, errors = np.random.default_rng(0), 0
    for _ in range(600):
        scores = np.abs(rng.normal(size=(2, 400, 1)) + 0.7 * rng.normal(size=(2, 400, 4)))
        scores[0, 0, 0] = 99
        adjusted = on_shared_draws([*results_of(scores[0], "b"), *results_of(scores[1], "c")])
        assert adjusted[0] <= 0.05
        errors += adjusted[1:].min() <= 0.05
    assert binomtest(errors, 600, 0.05, alternative="greater").pvalue > 0.01
    assert errors > 600 * 0.015


def test_correlated_outcomes_cost_less_than_under_holm(tmp_path):
    table, names = units(400, effect=0.3), [f"y{k}" for k in range(8)]
    noise = np.random.default_rng(0).normal(0, 0.05, (8, 400))
    table = table.assign(**{name: table["spend"] + row for name, row in zip(names, noise, strict=True)})
    path = write_experiment(tmp_path, table=table, outcomes=names, tests=["global"], draws=None)
    results = mlfrt.review(path).results
    assert (results["pvalue_adjusted"] >= results["pvalue"]).all()
    assert results["pvalue_adjusted"].min() < 0.5 * holm(results["pvalue"].to_numpy()).min()


def test_null_tests_stop_early_unless_the_draws_are_set_and_chunks_change_nothing(tmp_path):
    table = units().assign(other=lambda t: t.groupby("variant").cumcount())  # the same values in both arms
    path = write_experiment(tmp_path, table=table, outcomes=["spend", "other"], draws=None)
    found = mlfrt.review(path)
    draws = found.results.set_index(["test", "outcome"])["n_draws"]
    assert (draws["global", "spend"], draws["global", "other"] <= 200) == (999, True)
    assert_same_numbers(found, mlfrt.review(path, chunk_size=37))
    assert set(mlfrt.review(path, draws=299).results["n_draws"]) == {299}


def test_heterogeneity_follows_its_global_test_and_costs_it_nothing(tmp_path):
    results = mlfrt.review(write_experiment(tmp_path, table=units(effect=0.3))).results.set_index("test")
    assert results.loc["global", "pvalue_adjusted"] == results.loc["global", "pvalue"]
    assert results.loc["heterogeneity", "pvalue_adjusted"] == results.loc[["global", "heterogeneity"], "pvalue"].max()


@pytest.mark.parametrize("statistic", ["mean_difference", "neyman", "lin", "residual"])
def test_a_directional_test_sees_only_its_own_side(statistic):
    settings = {"outcome": "spend", "treatment": "variant", "control": "A", "covariates": ["age"], "n_draws": 99}
    pvalues = [
        mlfrt.global_test(units(effect=1.5), statistic=statistic, alternative=side, **settings).pvalue
        for side in ("greater", "less")
    ]
    assert pvalues == [0.01, 1]
    with pytest.raises(mlfrt.InputError, match="has no sign"):
        mlfrt.global_test(units(), alternative="greater", **settings)


def test_a_directional_test_matches_scipys_enumeration():
    table = units(12)
    arms = [table.loc[table["variant"] == arm, "spend"] for arm in "BA"]
    reference = permutation_test(arms, lambda b, a: b.mean() - a.mean(), alternative="less", n_resamples=np.inf)
    settings = {"treatment": "variant", "control": "A", "statistic": "mean_difference", "alternative": "less"}
    assert mlfrt.global_test(table, outcome="spend", **settings).pvalue == pytest.approx(reference.pvalue)
