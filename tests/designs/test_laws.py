import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import mlfrt
from mlfrt.designs.draws import plan_draws
from tests.small_designs import DESIGNS, EVERY, LARGER, bound, law, number

HELD = {"nothing": [], "three units": [0, 2, 9]}


def conditioned(name, held):
    randomizer, observed = bound(name)
    mask = np.isin(np.arange(10), HELD[held])
    expected = law(name) * (EVERY[:, mask] == observed[mask]).all(axis=1)
    return randomizer.holding(mask, observed) if mask.any() else randomizer, expected / expected.sum()


@pytest.mark.parametrize("held", HELD)
@pytest.mark.parametrize("name", DESIGNS | LARGER)
def test_enumeration_is_the_literal_law(name, held):
    randomizer, expected = conditioned(name, held)
    support = randomizer.support(10_000)
    np.testing.assert_allclose(np.bincount(number(support.assignments()), support.weights, 1024), expected, atol=1e-12)


@pytest.mark.parametrize("held", HELD)
@pytest.mark.parametrize("name", DESIGNS | LARGER)
def test_sampler_follows_the_literal_law(name, held):
    randomizer, expected = conditioned(name, held)
    rng = np.random.default_rng(0)
    counts = np.bincount(np.concatenate([number(randomizer.sample(rng)) for _ in range(400)]), minlength=1024)
    assert counts[expected == 0].sum() == 0
    cells = np.where(expected * counts.sum() >= 5, np.arange(1024), 1024)  # rare assignments are pooled
    seen, wanted = np.bincount(cells, counts), np.bincount(cells, expected) * counts.sum()
    assert (wanted > 0).sum() == 1 or chisquare(seen[wanted > 0], wanted[wanted > 0]).pvalue > 1e-4


@pytest.mark.parametrize("name", DESIGNS | LARGER)
def test_probabilities_are_the_laws_margins(name):
    np.testing.assert_allclose(bound(name)[0].probabilities, law(name) @ EVERY, atol=0.005)


def test_a_design_is_enumerated_only_if_it_fits_in_the_draws():
    randomizer, observed = bound("complete")
    assert len(plan_draws(randomizer, observed, 45, seed=0).weights) == 45
    assert plan_draws(randomizer, observed, 44, seed=0).weights is None


@pytest.mark.parametrize("treated", [1, 37, 2_500, 4_999])
def test_large_complete_draws_keep_the_count_and_are_independent(treated):
    observed = (np.arange(5_000) < treated).astype(np.uint8)
    batch = mlfrt.Complete().bind(pd.DataFrame(index=range(5_000)), observed).sample(np.random.default_rng(1))
    assert (batch.sum(axis=0) == treated).all()
    if treated == 2_500:
        assert np.abs(np.corrcoef(batch.T) - np.eye(64)).max() < 5 / np.sqrt(5_000)
