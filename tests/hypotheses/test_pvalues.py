import numpy as np
import pytest
from scipy.stats import kstest
from statsmodels.stats.multitest import multipletests

from mlfrt.hypotheses.pvalues import Stopping, holm, tail, westfall_young


def test_ties_count_as_extreme_and_the_papers_pvalue_splits_them():
    found = tail(np.array([2, 1, 2, 2 - 1e-13, 3, 0]), tolerance=1e-10, seed=0)
    assert found.pvalue == 4 / 6
    assert 1 / 6 < found.pvalue_randomized < 4 / 6
    assert found.mc_error == pytest.approx(np.sqrt(4 / 6 * 2 / 6 / 5))


def test_the_randomized_pvalue_is_uniform_despite_ties():
    rng = np.random.default_rng(0)
    pvalues = [tail(rng.integers(3, size=10), tolerance=0, seed=seed).pvalue_randomized for seed in range(2_000)]
    assert kstest(pvalues, "uniform").pvalue > 1e-3


def test_early_stopping_divides_by_the_draws_made():
    found = tail(np.array([5, 1, 6, 2, 7, 9, 0]), tolerance=0, seed=0, stop=Stopping(2))
    assert (found.pvalue, found.n_draws) == (2 / 4, 4)


def test_holm_matches_statsmodels():
    pvalues = np.random.default_rng(0).random(12) ** 3
    np.testing.assert_allclose(holm(pvalues), multipletests(pvalues, method="holm")[1])


def test_westfall_young_matches_a_literal_step_down_up_to_its_tie_break():
    scores = np.random.default_rng(0).normal(size=(400, 4))
    scores[0] += [2.5, 1.5, 0, -1]
    pvalues = (scores[None] >= scores[:, None]).mean(axis=1)
    order, literal = np.argsort(pvalues[0]), np.zeros(4)
    for step, test in enumerate(order):
        literal[test] = max(literal.max(), np.mean(pvalues[:, order[step:]].min(axis=1) <= pvalues[0, test]))
    gaps = literal - westfall_young(scores, None, 0.0)
    assert ((gaps >= -1e-12) & (gaps <= 3 / 400 + 1e-12)).all()


def test_westfall_young_charges_nothing_for_copies_and_resolves_many_tests():
    scores = np.random.default_rng(0).normal(size=(200, 100))
    assert westfall_young(scores[:, [0, 0, 0]], None, 0.0)[0] == np.mean(scores[:, 0] >= scores[0, 0])
    scores[0, 0] = 10
    assert westfall_young(scores, None, 0.0)[0] == 1 / 200
