"""With no shares declared, do the arms' sizes fit any split that people choose?"""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import chdtrc

# More shares would excuse more lost units; fewer would warn of more sound experiments.
_SMALLER_ARM = (0.001, 0.002, 0.005, 0.01, 0.02, 0.025, 0.03, 0.04, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 1 / 3, 0.4, 0.5)
_ONE_OF_SEVERAL = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)
_MOST_ARMS_COMBINED = 5
_LARGE_BLOCK = 50  # in smaller ones, rounding alone moves the overall share off every usual one


@cache
def usual_splits(n_arms: int) -> np.ndarray:
    """One split in each row, the equal one first."""
    splits = [np.ones(n_arms)]
    if n_arms == 2:
        splits += [np.array(pair) for share in _SMALLER_ARM for pair in ((share, 1 - share), (1 - share, share))]
    else:
        for arm, share in product(range(n_arms), _ONE_OF_SEVERAL):
            splits.append(np.where(np.arange(n_arms) == arm, share, (1 - share) / (n_arms - 1)))
        splits += list(1 + np.eye(n_arms))
    if 2 < n_arms <= _MOST_ARMS_COMBINED:
        splits += [np.array(weights) for weights in product((1, 2), repeat=n_arms)]
        splits += [np.array(tenths) for tenths in product(range(1, 9), repeat=n_arms) if sum(tenths) == 10]
    return np.array(splits) / np.sum(splits, axis=1, keepdims=True)


def best_split(counts: np.ndarray, splits: np.ndarray | None = None) -> tuple[np.ndarray, float]:
    """Of these splits, or the usual ones: the best, and its p-value by Pearson's test, less a unit for rounding."""
    splits = usual_splits(len(counts)) if splits is None else splits
    expected = splits * counts.sum()
    misfits = np.sum(np.maximum(np.abs(counts - expected) - 1, 0) ** 2 / expected, axis=1)
    return splits[misfits.argmin()], float(chdtrc(len(counts) - 1, misfits.min()))


def worst_misfit(blocks: np.ndarray) -> tuple[np.ndarray, float]:
    """
    The arms' sizes that least fit a usual split, and their p-value. `blocks` has each block's sizes in a row.

    Each block may have its own split, so their total is judged only where they seem to share one.
    """
    total = blocks.sum(axis=0)
    if len(blocks) == 1:
        return total, best_split(total)[1]
    blocks = blocks[(blocks > 0).all(axis=1)]
    large = blocks[blocks.sum(axis=1) >= _LARGE_BLOCK]
    fits = [(counts, best_split(counts)[1]) for counts in np.unique(large, axis=0)]
    fits_exactly = all(pvalue == 1 for _, pvalue in fits)
    found = [(counts, min(1.0, pvalue * len(large))) for counts, pvalue in fits]
    if not fits_exactly and _share_a_split(large):
        found.append((large.sum(axis=0), best_split(large.sum(axis=0))[1]))
    return min(found, key=lambda fit: fit[1], default=(total, 1.0))


def _share_a_split(blocks: np.ndarray) -> bool:
    expected = np.outer(blocks.sum(axis=1), blocks.sum(axis=0) / blocks.sum())
    freedom = (blocks.shape[0] - 1) * (blocks.shape[1] - 1)
    return freedom > 0 and chdtrc(freedom, np.sum((blocks - expected) ** 2 / expected)) > 0.05
