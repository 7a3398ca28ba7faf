"""Every design on ten units, with its law written out literally over all 1,024 assignments."""

from itertools import permutations, product
from math import comb

import numpy as np
import pandas as pd

import mlfrt

UNITS = pd.DataFrame(
    {
        "block": [0, 0, 0, 0, 0, 0, 1, 1, 1, 1],
        "pair": [0, 0, 1, 1, 2, 2, 3, 3, 4, 4],
        "cluster": [0, 0, 0, 1, 2, 2, 3, 4, 4, 5],
        "village": [0, 0, 1, 1, 1, 2, 2, 2, 3, 3],
        "chance": [0.2, 0.5, 0.7, 0.4, 0.3, 0.6, 0, 1, 0, 1],
    }
)
EVERY = np.array(list(product((0, 1), repeat=10)))
MATRIX = EVERY[np.random.default_rng(0).choice(np.flatnonzero(EVERY.sum(axis=1) == 5), 30, replace=False)]


def _totals(z, column):
    return np.bincount(UNITS[column], z)


def _whole(z):
    return np.isin(_totals(z, "cluster") / _totals(np.ones(10), "cluster"), (0, 1)).all()


def _clusters(z):
    return _totals(z, "cluster") > 0


def _two_stage(shares, coins):
    sizes = _totals(np.ones(10), "village").astype(int)

    def weight(z):
        total, treated = 0.0, _totals(z, "village").astype(int)
        for dealt in set(permutations(shares)):
            if coins:
                total += np.prod([s**k * (1 - s) ** (n - k) for s, k, n in zip(dealt, treated, sizes, strict=True)])
            elif all(k == int(s * n + 0.5) for s, k, n in zip(dealt, treated, sizes, strict=True)):
                total += 1 / np.prod([comb(n, k) for n, k in zip(sizes, treated, strict=True)])
        return total

    return weight


def _one_in_each(z):
    treated, sizes = _totals(z, "village"), _totals(np.ones(10), "village")
    return (treated.max() == 1 and treated.sum() == 2) / np.prod(sizes[treated > 0])


# Name: the declaration, and an assignment's weight.
DESIGNS = {
    "complete": (mlfrt.Complete(), lambda z: z.sum() == 2),
    "blocked": (mlfrt.Complete("block"), lambda z: list(_totals(z, "block")) == [2, 1]),
    "paired": (mlfrt.Complete("pair"), lambda z: (_totals(z, "pair") == 1).all()),
    "clustered": (mlfrt.Complete(cluster="cluster"), lambda z: _whole(z) and _clusters(z).sum() == 3),
    "blocked and clustered": (
        mlfrt.Complete("block", "cluster"),
        lambda z: _whole(z) and _clusters(z)[:3].sum() == 1 and _clusters(z)[3:].sum() == 2,
    ),
    "Bernoulli by unit": (
        mlfrt.Bernoulli("chance"),
        lambda z: np.where(z, UNITS["chance"], 1 - UNITS["chance"]).prod(),
    ),
    "clustered Bernoulli": (
        mlfrt.Bernoulli(0.3, "cluster"),
        lambda z: _whole(z) * np.where(_clusters(z), 0.3, 0.7).prod(),
    ),
    "one unit in each chosen cluster": (mlfrt.TwoStage("village"), _one_in_each),
    "matrix": (mlfrt.Custom(MATRIX), lambda z: (z == MATRIX).all(axis=1).any()),
}
# These have too many assignments to run a test under each, so only their samplers are checked.
LARGER = {
    "Bernoulli": (mlfrt.Bernoulli(0.3), lambda z: np.where(z, 0.3, 0.7).prod()),
    "three saturations": (mlfrt.TwoStage("village", "saturation"), _two_stage((0, 0.4, 0.4, 0.7), coins=False)),
    "saturations by coin": (
        mlfrt.TwoStage("village", "saturation", within="bernoulli"),
        _two_stage((0.2, 0.2, 0.7, 0.7), coins=True),
    ),
}
_SATURATIONS = {"three saturations": (0, 0.4, 0.4, 0.7), "saturations by coin": (0.2, 0.2, 0.7, 0.7)}


def law(name):
    weights = np.array([float((DESIGNS | LARGER)[name][1](z)) for z in EVERY])
    return weights / weights.sum()


def bound(name):
    """The design bound to one assignment that it can give, and that assignment."""
    frame, observed = UNITS, EVERY[np.flatnonzero(law(name))[np.count_nonzero(law(name)) // 2]]
    if name in _SATURATIONS:
        frame = UNITS.assign(saturation=np.array(_SATURATIONS[name])[UNITS["village"]])
        observed = np.array([0, 0, 1, 0, 0, 0, 1, 0, 0, 1])
    observed = observed.astype(np.uint8)
    return (DESIGNS | LARGER)[name][0].bind(frame, observed), observed


def number(assignments):
    """Each column's place in EVERY."""
    return 2 ** np.arange(9, -1, -1) @ assignments.astype(int)


def assert_size_holds(pvalues, weights):
    """At every level at once: P(p <= alpha) <= alpha."""
    pvalues, weights = np.asarray(pvalues), np.asarray(weights)
    assert pvalues.min() < 0.5, "a test that can never reject would pass for the wrong reason"
    for alpha in np.unique(pvalues):
        assert weights[pvalues <= alpha].sum() <= alpha + 1e-9
