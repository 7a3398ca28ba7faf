"""Totals of a batch of regressors. Each column is summed alone, so its place in the batch changes nothing."""

import numpy as np
from numba import njit

from mlfrt.designs.base import BATCH

_TILE = 96  # units whose products stay in the fastest cache while every partition reads them
_LONG_TILE = 4_096  # units whose cells stay in that cache while every row of weights reads them


@njit(nogil=True, cache=True)
def weighted_totals(weights: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """weights @ regressors in float64, without a float copy of the regressors."""
    totals = np.zeros((len(weights), BATCH))
    for row in range(len(weights)):
        running = np.zeros(BATCH)
        for unit in range(len(regressors)):
            weight = weights[row, unit]
            for lane in range(BATCH):
                running[lane] += weight * regressors[unit, lane]
        totals[row] = running
    return totals


@njit(nogil=True, cache=True)
def cell_totals(
    codes: np.ndarray,
    partitions: np.ndarray,
    n_cells: int,
    weights: np.ndarray,
    centres: np.ndarray,
    regressors: np.ndarray,
) -> np.ndarray:
    """
    The total of weight * (regressor - centre) in each cell.

    A partition is (offset, first, stride, second): a unit's cell is offset + stride * codes[first] + codes[second].
    """
    totals = np.zeros(n_cells * BATCH, np.float32)
    tile = np.empty(_TILE * BATCH, np.float32)
    batch = np.uint64(BATCH)
    for start in range(0, len(weights), _TILE):
        count = min(_TILE, len(weights) - start)
        for place in range(count):
            weight, centre = weights[start + place], centres[start + place]
            for lane in range(BATCH):
                tile[np.uint64(place * BATCH + lane)] = weight * (
                    np.float32(regressors[np.uint64(start + place), lane]) - centre
                )
        for index in range(len(partitions)):
            offset, first, stride, second = partitions[index]
            for place in range(count):
                # Unsigned indices spare numba its wrap-around check, which would stop vectorization.
                unit = np.uint64(start + place)
                target = np.uint64(offset + stride * codes[first, unit] + codes[second, unit]) * batch
                source = np.uint64(place) * batch
                for lane in range(BATCH):
                    totals[target + np.uint64(lane)] += tile[source + np.uint64(lane)]
    return totals.reshape(n_cells, BATCH)


@njit(nogil=True, cache=True)
def cell_sums(
    codes: np.ndarray, partitions: np.ndarray, n_cells: int, weights: np.ndarray, groups: np.ndarray, n_groups: int
) -> np.ndarray:
    """The total of each row of weights, by row, cell and group of units. The partitions are those of cell_totals."""
    sums = np.zeros((len(weights), n_cells * n_groups))
    places = np.empty(_LONG_TILE, np.uint32)
    for index in range(len(partitions)):
        offset, first, stride, second = partitions[index]
        for start in range(0, len(groups), _LONG_TILE):
            stop = min(start + _LONG_TILE, len(groups))
            high, low, own = codes[first, start:stop], codes[second, start:stop], groups[start:stop]
            for place in range(stop - start):
                places[place] = (offset + stride * high[place] + low[place]) * n_groups + own[place]
            for row in range(len(weights)):
                target, source = sums[row], weights[row, start:stop]
                for place in range(stop - start):
                    target[places[place]] += source[place]
    return sums.reshape(len(weights), n_cells, n_groups)


def as_batch(regressor: np.ndarray) -> np.ndarray:
    """One regressor in every column."""
    return np.repeat(regressor[:, None], BATCH, axis=1)
