import numpy as np
import pandas as pd
import pytest

import mlfrt
from mlfrt.networks.expectation import ExpectedExposure
from mlfrt.networks.exposure import NeighbourExposure
from mlfrt.networks.network import from_clusters


def estimate(design, homes, observed, kind):
    randomizer = design.bind(pd.DataFrame({"home": homes}), observed)
    exposure = NeighbourExposure(kind, from_clusters(homes), np.arange(len(homes)), homes >= 0, observed)

    def pilot():
        rng = np.random.default_rng(0)
        return ((batch, exposure(batch)) for batch in (randomizer.sample(rng) for _ in range(200)))

    return ExpectedExposure.estimate(pilot, observed)


def test_the_moments_are_hypergeometric_given_the_units_own_arm():
    homes, observed = np.arange(12) // 4, (np.arange(12) % 2).astype(np.uint8)
    expected = estimate(mlfrt.Complete(), homes, observed, "count")
    chance = (6 - observed) / 11
    np.testing.assert_allclose(expected.mean, 3 * chance, atol=0.04)
    np.testing.assert_allclose(expected.variance, 3 * chance * (1 - chance) * 8 / 10, atol=0.04)
    np.testing.assert_allclose(np.hstack(list(expected.draws())).mean(axis=1), expected.mean, atol=1e-4)


@pytest.mark.parametrize(("kind", "unequal"), [("count", True), ("share", False)])
def test_only_a_count_tells_large_homes_from_small(kind, unequal):
    homes = np.repeat(np.arange(6), [2, 3, 4, 5, 6, 7])
    assert estimate(mlfrt.Bernoulli(0.5), homes, (np.arange(27) % 2).astype(np.uint8), kind).unequal == unequal
