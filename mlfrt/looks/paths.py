"""
The paths: the real assignment and its redraws, each an order of the bundles that is kept for the whole run.

On a path, a unit is treated if its bundle's rank is below its k. With w = 1 / the chance of the arm that the path
gives it, R a unit's residual and D its denominator, the statistic is

    t = (m1 - m0) / sqrt(sum over bundles of u^2),    m = sum w R / sum w D over an arm,

where u is the bundle's total of w (R - m D) / sum w D, counted for the arm and against the control. Studentizing
keeps the level, in large samples, where the average is unchanged but the spread is not.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from mlfrt.looks.bundles import Totals
from mlfrt.seeds import Stream, generator

_FEWEST, _MOST = 10_000, 100_000  # paths. More would let a long run stop in its first nights, and cost time in each
_BATCH = 500  # paths in memory at once. It is part of their recipe, so it may never change
_PLACE = np.uint16  # of ranks and splits; the kernel indexes a third faster by a type that cannot be negative


def paths_needed(first_level: float) -> int:
    """Enough for one of them to be removed at this level."""
    return min(max(_BATCH * math.ceil(1 / first_level / _BATCH), _FEWEST), _MOST)


@dataclass(frozen=True)
class Paths:
    seed: int
    n_paths: int  # the real one included
    n_bundles: int

    def ranks(self) -> Iterator[np.ndarray]:
        """In batches, by path and bundle. Path 0 is the real one."""
        in_order = np.arange(self.n_bundles, dtype=_PLACE)
        for start in range(0, self.n_paths, _BATCH):
            rng = generator(self.seed, Stream.LOOKS, 1 + start // _BATCH)  # index 0 makes the tickets
            batch = rng.permuted(np.tile(in_order, (min(_BATCH, self.n_paths - start), 1)), axis=1)
            if start == 0:
                batch[0] = in_order
            yield batch

    def statistics(self, totals: Sequence[Totals]) -> np.ndarray:
        """By `totals` and path. NaN where a path leaves an arm empty."""
        splits = [_splits(own) for own in totals]
        return np.hstack([[_studentized(ranks, *own) for own in splits] for ranks in self.ranks()])


def _splits(totals: Totals) -> tuple[np.ndarray, np.ndarray]:
    """
    In split j, a bundle's units with the j lowest k are controls, and the rest are treated. Returns each rank's
    split; and by bundle and split, the arm's weighted R and D and then the control's.
    """
    n_bundles = len(totals.sums)
    chances = totals.ks[:, None] / n_bundles
    splits = np.zeros((n_bundles, len(totals.ks) + 1, 4))
    splits[:, :-1, :2] = np.cumsum((totals.sums / chances)[:, ::-1], axis=1)[:, ::-1]
    splits[:, 1:, 2:] = np.cumsum(totals.sums / (1 - chances), axis=1)
    return np.searchsorted(totals.ks, np.arange(n_bundles), side="right").astype(_PLACE), splits


@njit(nogil=True, cache=True, error_model="numpy")
def _studentized(ranks: np.ndarray, split_of_rank: np.ndarray, splits: np.ndarray) -> np.ndarray:
    n_paths, n_bundles = ranks.shape
    statistics = np.empty(n_paths)
    for path in range(n_paths):
        r1 = d1 = r0 = d0 = 0.0
        for bundle in range(n_bundles):
            split = split_of_rank[ranks[path, bundle]]
            r1 += splits[bundle, split, 0]
            d1 += splits[bundle, split, 1]
            r0 += splits[bundle, split, 2]
            d0 += splits[bundle, split, 3]
        m1, m0 = r1 / d1, r0 / d0
        w1, w0 = 1 / d1, 1 / d0
        variance = 0.0
        for bundle in range(n_bundles):
            split = split_of_rank[ranks[path, bundle]]
            in_arm = w1 * (splits[bundle, split, 0] - m1 * splits[bundle, split, 1])
            in_control = w0 * (splits[bundle, split, 2] - m0 * splits[bundle, split, 3])
            variance += (in_arm - in_control) ** 2
        statistics[path] = (m1 - m0) / np.sqrt(variance)
    return statistics
