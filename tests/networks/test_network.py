import numpy as np
import pandas as pd
import pytest

import mlfrt
from mlfrt.networks.exposure import NeighbourExposure
from mlfrt.networks.focal import choose_focal
from mlfrt.networks.network import from_clusters, from_edges

IDS = pd.Series(list("abcde"), name="id")
UNTIDY = pd.DataFrame({"source": list("aabbcz"), "target": list("bbabda"), "w": [1, 3, 5, 9, 7, 9]})


def test_untidy_ties_are_handled_and_counted():
    network = from_edges(UNTIDY, IDS, directed=False, weight="w")
    assert network.counts == {"ties": 2, "self_loops": 1, "repeated": 2, "outside": 1, "isolated": 1}
    np.testing.assert_array_equal(network.sums(np.array([1, 10, 100, 1000, 0])), [30, 3, 7000, 700, 0])


def test_in_a_directed_network_the_source_is_exposed_to_the_target():
    np.testing.assert_array_equal(
        from_edges(UNTIDY, IDS, directed=True).sums(np.array([1, 10, 100, 1000, 0])), [10, 1, 1000, 0, 0]
    )


def test_ids_that_match_nothing_are_an_error():
    with pytest.raises(mlfrt.InputError, match="No tie joins two units"):
        from_edges(UNTIDY, pd.Series(range(5), name="id"), directed=False)


@pytest.mark.parametrize("kind", ["count", "share", "any"])
@pytest.mark.parametrize("clustered", [False, True])
def test_exposure_matches_a_dense_product(kind, clustered):
    rng = np.random.default_rng(0)
    edges = pd.DataFrame(rng.integers(50, size=(80, 2)), columns=["source", "target"])
    codes = pd.factorize(rng.integers(12, size=50))[0]
    network = from_clusters(codes) if clustered else from_edges(edges, pd.Series(range(50)), directed=False)
    dense = (codes[:, None] == codes) - np.eye(50) if clustered else network.matrix().toarray()
    free, batch = rng.random(50) < 0.5, rng.integers(2, size=(50, 64), dtype=np.uint8)
    batch[~free] = batch[~free, :1]
    counts = (dense @ batch)[~free]
    expected = {"count": counts, "any": counts > 0, "share": counts / np.maximum(dense.sum(axis=1), 1)[~free, None]}
    exposure = NeighbourExposure(kind, network, np.flatnonzero(~free), free, batch[:, 0])
    np.testing.assert_allclose(exposure(batch), expected[kind], rtol=1e-6)


def test_the_ties_rule_keeps_more_focal_to_free_ties():
    units, edges = mlfrt.simulate.network_spillover(0)
    network = from_edges(edges, units["id"], directed=False)
    random, chosen = (
        choose_focal(r, units, network, share=0.5, seed=0, assigned_whole=None) for r in ("random", "ties")
    )
    assert network.sums(~chosen)[chosen].sum() > 1.3 * network.sums(~random)[random].sum()
