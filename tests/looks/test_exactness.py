"""The paths and their spending, against enumeration and a literal statistic."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import pytest

from mlfrt.decisions.levels import Tails
from mlfrt.looks.bundles import LEFT_OUT, Totals, bundle_of, total_residuals, treated_bundles
from mlfrt.looks.paths import Paths
from mlfrt.looks.spending import due, spend
from mlfrt.metrics.things import Parts


@dataclass(frozen=True)
class Listed(Paths):
    listed: np.ndarray

    def ranks(self):
        yield self.listed.astype(np.uint16)


def totals_of(numerators, bundles, chances, n_bundles, denominators=None):
    denominators = np.ones(len(bundles)) if denominators is None else denominators
    parts, ks = Parts(numerators, denominators, 0 * denominators), np.unique(treated_bundles(chances, n_bundles))
    return Totals(total_residuals(parts, 1.0, bundles, chances, ks, n_bundles), ks)


def accumulating(n_units, n_nights):
    """By night and unit: skewed totals since a staggered entry, and NaN before it."""
    entered = np.arange(n_nights)[:, None] >= np.arange(n_units) * n_nights // (2 * n_units)
    daily = np.random.default_rng(0).lognormal(0, 1.5, entered.shape)
    return np.where(entered, np.cumsum(daily * entered, axis=0), np.nan)


def ever_beyond(nightly_scores, levels):
    removed = []
    for scores, level in zip(nightly_scores, levels, strict=True):
        boundary = spend(scores, removed, level)
        if boundary.beyond:
            return True
        removed = boundary.removed
    return False


@pytest.mark.parametrize(("side", "sign"), [("gain", 1), ("harm", -1)])
def test_over_every_assignment_of_ten_coins_fourteen_looks_keep_their_budget(side, sign):
    arms, budget = np.array(list(product((0, 1), repeat=10))), Tails(gain=0.025, harm=0.025)
    paths = Listed(0, len(arms), 10, np.where(arms, 0, 9))  # each unit is a bundle, and the first rank is treated
    nights = [totals_of(night, np.arange(10), np.full(10, 0.5), 10) for night in accumulating(10, 14)]
    scores = sign * paths.statistics(nights)
    levels = [getattr(due(budget, night / 14), side) for night in range(1, 15)]

    crossings = [ever_beyond(np.roll(scores, -real, axis=1), levels) for real in range(len(arms))]
    peeks = [np.any([spend(own, [], 0.025).beyond for own in np.roll(scores, -real, axis=1)]) for real in range(1024)]
    assert 0.02 < np.mean(crossings) <= 0.025
    assert np.mean(peeks) > 0.05


def test_over_every_way_to_fill_the_bundles_unequal_coins_keep_the_budget():
    chances, outcomes = np.array([0.5, 0.25, 0.5, 0.5, 0.25]), accumulating(5, 3)
    paths = Listed(0, 24, 4, np.array(list(permutations(range(4)))))
    crossings = [
        ever_beyond(
            paths.statistics([totals_of(night, np.array(bundles), chances, 4) for night in outcomes]), (0.1, 0.2, 0.3)
        )
        for bundles in product(range(4), repeat=5)
    ]
    assert 0.15 < np.mean(crossings) <= 0.3


@pytest.mark.parametrize("chance", [0.5, 0.2, 0.37, 0.013, 0.99])
def test_a_unit_is_as_likely_in_one_bundle_as_in_another(chance):
    tickets, chances = (np.arange(100_000) + 0.5) / 100_000, np.full(100_000, chance)
    law = np.zeros(10)
    for treated, weight in ((True, chance), (False, 1 - chance)):
        bundles = bundle_of(tickets, np.full(100_000, treated), chances, 10)
        kept = bundles[bundles != LEFT_OUT]
        assert ((kept < treated_bundles(chances, 10)[0]) == treated).all()
        law += weight * np.bincount(kept, minlength=10) / 100_000
    np.testing.assert_allclose(law, law.mean(), atol=2e-5)
    assert (law.sum() > 0.9999) == (chance in (0.5, 0.2))


def test_the_statistic_is_the_studentized_difference_of_weighted_ratios():
    rng = np.random.default_rng(0)
    chances, bundles = rng.choice([0.1, 0.5, 0.7], 300), rng.integers(20, size=300)
    denominators = 1.0 + rng.poisson(2, 300)
    numerators, paths = denominators * rng.exponential(size=300), Paths(3, 7, 20)

    def literal(ranks):
        treated = ranks[bundles] < np.rint(20 * chances)
        means, errors = [], 0
        for sign, weights in ((1, treated / chances), (-1, ~treated / (1 - chances))):
            means.append(weights @ numerators / (weights @ denominators))
            errors += sign * weights * (numerators - means[-1] * denominators) / (weights @ denominators)
        return (means[0] - means[1]) / np.linalg.norm(np.bincount(bundles, errors))

    (ranks,) = paths.ranks()
    (statistics,) = paths.statistics([totals_of(numerators, bundles, chances, 20, denominators)])
    np.testing.assert_allclose(statistics, [literal(own) for own in ranks])
    assert ranks[0].tolist() == list(range(20))


def test_paths_tied_at_the_cut_stay_and_their_share_carries_forward():
    tied = spend(np.array([2.0, 3.0, 2.0, 1.0, np.nan]), [], 0.4)
    assert (tied.removed, tied.beyond) == ([1], False)
    later = spend(np.array([2.5, 0.0, 2.0, 1.0, np.nan]), tied.removed, 0.4)
    assert (later.removed, later.beyond) == ([0, 1], True)
