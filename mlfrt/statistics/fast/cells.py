"""The partitions of the units that a draw is totalled over: each covariate's bins, and pairs' cells."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.encoding import BINS, MISSING
from mlfrt.statistics.kernels import cell_sums, cell_totals

COARSE = 7  # six ranges and missing, or six levels and the rest


class Cells:
    """It holds no units: `codes` places any units in the cells."""

    def __init__(self, covariates: Covariates, paired: Sequence[int]) -> None:
        width = covariates.width
        self._coarse = {index: _coarsen(covariates, index) for index in paired}
        self.pairs = list(combinations(paired, 2))
        self.singles = [slice(BINS * index, BINS * (index + 1)) for index in range(width)]
        starts = BINS * width + COARSE**2 * np.arange(len(self.pairs) + 1)
        self.doubles = [slice(start, start + COARSE**2) for start in starts[:-1]]
        self.count = int(starts[-1])
        row, zeros = {index: width + place for place, index in enumerate(paired)}, width + len(paired)
        partitions = [(BINS * index, index, 1, zeros) for index in range(width)]
        partitions += [(int(at), row[a], COARSE, row[b]) for at, (a, b) in zip(starts, self.pairs, strict=False)]
        self._partitions = np.array(partitions, np.int64).reshape(-1, 4)

    def codes(self, bins: np.ndarray) -> np.ndarray:
        """Each covariate's bins, then the paired ones' coarse bins, then zeros."""
        coarse = [table.take(bins[index]) for index, table in self._coarse.items()]
        return np.vstack([bins, *coarse, np.zeros(bins.shape[1], np.uint8)])

    def totals(self, codes: np.ndarray, weights: np.ndarray, centres: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Of weight * (regressor - centre), by cell and draw."""
        return cell_totals(codes, self._partitions, self.count, weights, centres, regressors)

    def sums(self, codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of each row of weights, by row and cell."""
        return self.sums_by_group(codes, weights, np.zeros(codes.shape[1], np.int32), 1)[:, :, 0]

    def sums_by_group(self, codes: np.ndarray, weights: np.ndarray, groups: np.ndarray, n_groups: int) -> np.ndarray:
        rows = np.require(weights, float, ["C", "W"]).reshape(len(weights), codes.shape[1])
        return cell_sums(codes, self._partitions, self.count, rows, groups.astype(np.int32), n_groups)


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
