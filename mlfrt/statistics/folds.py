"""Seeded random folds that keep clusters whole."""

import numpy as np

from mlfrt.seeds import Stream, generator


def make_folds(
    size: int, n_folds: int, seed: int, clusters: np.ndarray | None = None, stream: Stream = Stream.FOLDS
) -> np.ndarray:
    """Each unit's fold. There are fewer folds than asked for if there are fewer clusters."""
    rng = generator(seed, stream)
    if clusters is not None:
        present, codes = np.unique(clusters, return_inverse=True)
        if len(present) > 1:
            return (rng.permutation(len(present)) % n_folds)[codes]
    return rng.permutation(size) % n_folds


def centre(values: np.ndarray, blocks: np.ndarray | None) -> np.ndarray:
    """Take out each block's mean, or the overall one."""
    if blocks is None:
        return values - values.mean()
    return values - (np.bincount(blocks, values) / np.maximum(np.bincount(blocks), 1))[blocks]
