"""Seeded random folds that keep clusters whole, and centring within strata."""

from dataclasses import dataclass

import numpy as np

from mlfrt.seeds import Stream, generator

FOLDS = 10  # of the baseline. Ridge folds cost next to nothing, and more of them waste less data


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


@dataclass(frozen=True)
class Centring:
    """Each stratum's mean on some units, to take out of any units."""

    means: np.ndarray  # the last is the overall mean, for a stratum that had no unit

    @classmethod
    def learn(cls, values: np.ndarray, strata: np.ndarray | None) -> "Centring":
        overall = values.mean()
        if strata is None:
            return cls(np.array([overall]))
        deviations = np.bincount(strata, values - overall) / np.maximum(np.bincount(strata), 1)
        return cls(overall + np.append(deviations, 0))

    def of(self, strata: np.ndarray | None) -> np.ndarray:
        return self.means[-1] if strata is None else self.means.take(strata, mode="clip")


def centre(values: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
    """Take out each stratum's mean, or the overall one."""
    return values - Centring.learn(values, strata).of(strata)
