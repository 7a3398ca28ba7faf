from collections import Counter
from math import comb

import numpy as np
import pytest
from scipy.stats import chisquare, multivariate_hypergeom

from mlfrt.designs.bundles import Bundles, bundle_size


def test_leftovers_keep_their_arm_and_the_rest_are_permuted_within_strata():
    bundles = Bundles(np.array([[7, 4], [2, 5]]), size=2)
    support = bundles.randomizer().support(1_000)
    assert len(support.weights) == comb(5, 2) * comb(3, 1)
    assert (support.assignments()[bundles.left_over].T == [0, 1, 0, 1]).all()


@pytest.mark.parametrize(("counts", "size"), [([[50_000, 50_000]], 100), ([[98_000, 2_000]], 25), ([[12, 12]], 1)])
def test_a_small_arm_gets_more_bundles(counts, size):
    assert bundle_size(np.array(counts), 1_000, 4_000) == size


def test_counts_are_dealt_as_their_units_would_be():
    rng, frequencies, bundles = np.random.default_rng(0), np.array([4, 2, 1]), Bundles(np.array([[7, 0]]), size=3)
    deals = [bundles.deal_counts(frequencies, rng) for _ in range(3_000)]
    assert all(list(deal.sum(axis=0)) == [3, 3, 1] and list(deal.sum(axis=1)) == [4, 2, 1] for deal in deals)
    seen = Counter(tuple(deal[:, 0]) for deal in deals)
    expected = [3_000 * multivariate_hypergeom.pmf(first, frequencies, 3) for first in seen]
    assert chisquare(list(seen.values()), expected).pvalue > 1e-3
