"""
The covariance of the two levels that the design calls for, from each thing's influence u = loading * residual.

    no blocks, or a block with two or more in each arm   sum of u u' / (1 - h), with u centred within the
                                                         block's arm: Neyman's variance, or HC2
    smaller blocks, pairs among them; and clusters       sum of U U' / (1 - H), where U is the group's total
    that hold both arms                                  of u: an arm of one shows no spread of its own

h is a thing's leverage, and H a group's. The degrees of freedom are (sum s^2)^2 / sum s^4 less what was fitted,
where s is a thing's share of its arm (Bell and McCaffrey, 2002): a few large clusters count as few.
"""

import numpy as np

from mlfrt.metrics.estimate import Part
from mlfrt.metrics.things import Things


def in_small_block(things: Things) -> np.ndarray:
    if things.blocks is None:
        return np.zeros(len(things.arms), bool)
    by_arm = np.bincount(2 * things.blocks + things.arms, things.counts, 2 * things.blocks.max() + 2)
    return by_arm.reshape(-1, 2).min(axis=1)[things.blocks] < 2


def design_covariance(
    things: Things,
    loadings: np.ndarray,
    residuals: np.ndarray,
    *,
    within: np.ndarray,
    shares: np.ndarray,
    slope_leverages: np.ndarray,
) -> tuple[Part, ...]:
    """`within` is each bundle's sum of squared residuals about its own mean. The leverages are for one thing."""
    if shares.max() > 1 - 1e-9:  # an arm of one
        return (Part(np.full((2, 2), np.nan), 1.0),)
    influences = loadings * residuals[:, None]
    grouped = in_small_block(things) if things.clusters is None else np.ones(len(shares), bool)
    parts = []
    for arm in (0, 1):
        if (rows := np.flatnonzero(~grouped & (things.arms == arm))).size:
            # A bundle's units also differ from each other.
            scatter = loadings[rows] * np.sqrt(np.maximum(within[rows], 0))[:, None]
            cells = None if things.blocks is None else np.unique(things.blocks[rows], return_inverse=True)[1]
            leverages = shares[rows], slope_leverages[rows]
            parts.append(_of_one_arm(influences[rows], things.counts[rows], cells, *leverages, scatter))
    if grouped.any():
        groups = things.blocks if things.clusters is None else things.clusters
        assert groups is not None
        parts.append(_between_groups(influences[grouped], groups[grouped], shares[grouped], slope_leverages[grouped]))
    return tuple(parts)


def _of_one_arm(
    influences: np.ndarray,
    counts: np.ndarray,
    blocks: np.ndarray | None,
    shares: np.ndarray,
    slope_leverages: np.ndarray,
    scatter: np.ndarray,
) -> Part:
    leverages, n_means = shares + slope_leverages, 1
    if blocks is not None:
        sizes, n_means = np.bincount(blocks, counts), blocks.max() + 1
        means = np.column_stack([np.bincount(blocks, column) / sizes for column in influences.T])
        influences = influences - counts[:, None] * means[blocks]
        # The block's own mean takes the place of the arm's.
        leverages += (1 / sizes - np.bincount(blocks, counts * shares) / sizes)[blocks]
    inflation = _inflation(leverages)
    covariance = (influences * (inflation / counts)[:, None]).T @ influences
    covariance += (scatter * inflation[:, None]).T @ scatter
    effective = _effective_count(shares, counts)
    freedom = effective * (1 - (n_means - 1) / counts.sum()) - 1 - counts @ slope_leverages
    return Part(covariance, max(float(freedom), 1.0))


def _between_groups(
    influences: np.ndarray, groups: np.ndarray, shares: np.ndarray, slope_leverages: np.ndarray
) -> Part:
    totals = np.column_stack([np.bincount(groups, column) for column in influences.T])
    group_shares = np.bincount(groups, shares) / 2  # each arm's shares total 1
    if group_shares.max() > 1 - 1e-9:
        return Part(np.full((2, 2), np.nan), 1.0)
    inflation = _inflation(group_shares + np.bincount(groups, slope_leverages))
    # A group weighs as its larger arm does, which for an arm of one cluster is that cluster's size.
    freedom = _effective_count(np.sqrt(np.bincount(groups, shares**2)), 1) - 1 - slope_leverages.sum()
    return Part((totals * inflation[:, None]).T @ totals, max(float(freedom), 1.0))


def _inflation(leverages: np.ndarray) -> np.ndarray:
    return 1 / np.maximum(1 - leverages, 0.01)


def _effective_count(shares: np.ndarray, counts: np.ndarray | int) -> float:
    squares = (shares / max(shares.max(), 1e-300)) ** 2
    return float(np.sum(counts * squares) ** 2 / max(np.sum(counts * squares**2), 1e-300))
