"""The partitions of the units that a draw is totalled over: each covariate's bins, and pairs' cells."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mlfrt.statistics.covariates import BINS, MISSING, Covariates
from mlfrt.statistics.kernels import cell_sums, cell_totals

COARSE = 7  # six ranges and missing, or six levels and the rest
MOST_PAIRED = 14  # pairs grow with the square of the covariates


class Cells:
    def __init__(self, covariates: Covariates, paired: Sequence[int]) -> None:
        width = covariates.width
        coarse = {index: _coarsen(covariates, index) for index in paired}
        self._codes = np.vstack(
            [
                covariates.bins,
                *[coarse[index][covariates.bins[index]] for index in paired],
                np.zeros(covariates.bins.shape[1], np.uint8),
            ]
        )
        self.pairs = list(combinations(paired, 2))
        row = {index: width + place for place, index in enumerate(paired)}
        self.singles = [slice(BINS * index, BINS * (index + 1)) for index in range(width)]
        starts = BINS * width + COARSE**2 * np.arange(len(self.pairs) + 1)
        self.doubles = [slice(start, start + COARSE**2) for start in starts[:-1]]
        self.count = int(starts[-1])
        partitions = [(BINS * index, index, 1, len(self._codes) - 1) for index in range(width)]
        partitions += [(int(at), row[a], COARSE, row[b]) for at, (a, b) in zip(starts, self.pairs, strict=False)]
        self._partitions = np.array(partitions, np.int64).reshape(-1, 4)

    def totals(self, weights: np.ndarray, centres: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        return cell_totals(self._codes, self._partitions, self.count, weights, centres, regressors)

    def sums(self, weights: np.ndarray) -> np.ndarray:
        return cell_sums(self._codes, self._partitions, self.count, np.array(weights, float))


def _coarsen(covariates: Covariates, index: int) -> np.ndarray:
    """Each bin's coarse bin."""
    if covariates.categorical[index]:
        return np.minimum(np.arange(BINS), COARSE - 1).astype(np.uint8)
    mass = covariates.masses[index, :MISSING]
    if np.count_nonzero(mass) < COARSE:
        ranges = np.cumsum(mass > 0) - 1
    else:
        ranges = np.floor((np.cumsum(mass) - mass / 2) / mass.sum() * (COARSE - 1))
    return np.append(np.clip(ranges, 0, COARSE - 2), COARSE - 1).astype(np.uint8)


def sides(mass: np.ndarray, *, categorical: bool) -> np.ndarray:
    """One 0/1 row for each way to cut the bins in two: at a value, by missingness, or one level from the rest."""
    present, size = np.flatnonzero(mass > 0), len(mass)
    if categorical:
        return np.eye(size)[present if len(present) > 2 else present[1:]]
    known = present[present < size - 1]
    cuts = np.arange(size) <= known[:-1, None]
    return np.vstack([cuts, np.eye(size)[present[len(known) :] if len(known) else []]])
