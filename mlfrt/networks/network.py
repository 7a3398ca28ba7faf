"""A network among the units. It is always sparse: cluster mates are never listed pair by pair."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numba import njit
from scipy import sparse

from mlfrt.designs import BATCH
from mlfrt.errors import InputError, suggest


class Network(ABC):
    counts: dict[str, int]

    @abstractmethod
    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each unit, the weighted total of its neighbours' values."""

    @abstractmethod
    def operator(self, listeners: np.ndarray, free: np.ndarray) -> list[sparse.csr_array]:
        """Matrices that, applied in turn, total each listener's neighbours in the mask `free`."""

    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """Row i holds the weights of the units that i is exposed to."""

    @abstractmethod
    def cut(self, focal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Change the mask `focal` so that more ties join a focal unit to a free one."""


@dataclass
class Ties(Network):
    adjacency: sparse.csr_array
    counts: dict[str, int] = field(default_factory=dict)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return self.adjacency @ values.astype(float)

    def operator(self, listeners: np.ndarray, free: np.ndarray) -> list[sparse.csr_array]:
        rows = self.adjacency[listeners]
        rows.data *= free[rows.indices]
        rows.eliminate_zeros()
        return [rows]

    def matrix(self) -> sparse.csr_array:
        return self.adjacency

    def cut(self, focal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        both = (self.adjacency + self.adjacency.T).tocsr()
        focal = _improve_cut(both.indptr, both.indices, focal.copy(), rng.permutation(len(focal)))
        return focal & (self.sums(~focal) > 0)


@dataclass
class ClusterMates(Network):
    codes: np.ndarray
    counts: dict[str, int] = field(default_factory=dict)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes, values)[self.codes] - values

    def _membership(self) -> sparse.csr_array:
        units = np.arange(len(self.codes))
        return sparse.csr_array((np.ones(len(units), np.float32), (units, self.codes)))

    def operator(self, listeners: np.ndarray, free: np.ndarray) -> list[sparse.csr_array]:
        # The first makes the clusters' totals and copies the listeners. The second takes one from the other.
        membership, heard = self._membership(), sparse.diags_array(free.astype(np.float32), format="csr")
        totals = sparse.vstack([membership.T @ heard, heard[listeners]], format="csr")
        own = sparse.eye_array(len(listeners), dtype=np.float32)
        return [totals, sparse.hstack([membership[listeners], -own], format="csr")]

    def matrix(self) -> sparse.csr_array:
        membership = self._membership()
        mates = sparse.csr_array(membership @ membership.T - sparse.eye_array(len(self.codes)))
        mates.eliminate_zeros()
        return mates

    def cut(self, focal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        order = np.lexsort((rng.random(len(focal)), self.codes))
        sizes = np.bincount(self.codes)
        places = np.argsort(order) - (np.cumsum(sizes) - sizes)[self.codes]
        return places < sizes[self.codes] // 2


def from_clusters(codes: np.ndarray) -> ClusterMates:
    sizes = np.bincount(codes)
    return ClusterMates(codes, {"ties": int(sizes @ (sizes - 1) // 2), "isolated": int(np.sum(sizes == 1))})


def from_matrix(matrix: Any, kept: np.ndarray) -> Ties:
    """`kept` masks the rows of the data that are in this comparison."""
    if matrix.shape != (len(kept), len(kept)):
        raise InputError(
            f"The network's matrix has shape {matrix.shape}, but the data has {len(kept):,} rows. "
            "It needs one row and one column for each."
        )
    entries, places = sparse.coo_array(matrix), np.where(kept, np.cumsum(kept) - 1, -1)
    symmetric = (sparse.csr_array(matrix) != sparse.csr_array(matrix).T).nnz == 0
    listed = (entries.data != 0) & ((entries.row <= entries.col) | (not symmetric))
    sources, targets = places[entries.row[listed]], places[entries.col[listed]]
    return _ties(sources, targets, entries.data[listed].astype(float), int(kept.sum()), directed=not symmetric)


def from_edges(edges: pd.DataFrame, ids: pd.Series, *, directed: bool, weight: str | None = None) -> Ties:
    """In a directed network the source is exposed to the target, as someone is to the friends they name."""
    for name in ("source", "target", *([weight] if weight else [])):
        if name not in edges.columns:
            raise InputError(f"The edge list has no column {name!r}. {suggest(name, edges.columns)}")
    if (unusable := ids.duplicated() | ids.isna()).any():
        raise InputError(
            f"The unit column {ids.name!r} is empty or repeats an id in {unusable.sum():,} rows, first in row "
            f"{unusable.idxmax()}. A network needs one row for each id."
        )
    ends = [edges["source"], edges["target"]]
    if len({pd.api.types.is_numeric_dtype(column) for column in (ids, *ends)}) > 1:
        ids, *ends = (column.astype(str).str.removesuffix(".0") for column in (ids, *ends))
    index = pd.Index(ids)
    sources, targets = (index.get_indexer(pd.Index(end)) for end in ends)
    if len(edges) and not ((sources >= 0) & (targets >= 0)).any():
        raise InputError(
            f"No tie joins two units: the edge list has ids like {edges['source'].iloc[0]}, and {ids.name!r} "
            f"has ids like {ids.iloc[0]}. Check the unit column."
        )
    weights = None if weight is None else pd.to_numeric(edges[weight], errors="coerce").to_numpy(float, na_value=np.nan)
    return _ties(sources, targets, weights, len(ids), directed=directed)


def _ties(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None, size: int, *, directed: bool) -> Ties:
    if weights is not None and (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            f"{bad.sum():,} ties have a weight that is missing, negative or not a number, first tie number "
            f"{bad.argmax() + 1:,}. Correct them, or leave the weights out."
        )
    inside = (sources >= 0) & (targets >= 0)
    usable = inside & (sources != targets)
    rows, columns = sources[usable].astype(np.int32), targets[usable].astype(np.int32)
    if not directed:
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
    # A repeated tie counts once, at its mean weight: lists often give a mutual tie from both ends.
    adjacency = sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape=(size, size))
    if weights is None:
        adjacency.data[:] = 1
    else:
        totals = sparse.csr_array((weights[usable], (rows, columns)), shape=(size, size))
        adjacency.data = (totals.data / adjacency.data).astype(np.float32)
    counts = {
        "ties": adjacency.nnz,
        "self_loops": int(inside.sum() - usable.sum()),
        "repeated": len(rows) - adjacency.nnz,
        "outside": int(np.sum(~inside)),
    }
    if not directed:
        adjacency = adjacency + adjacency.T
    return Ties(adjacency, counts | {"isolated": int(np.sum(np.diff(adjacency.indptr) == 0))})


@njit(nogil=True, cache=True)
def _improve_cut(starts: np.ndarray, neighbours: np.ndarray, focal: np.ndarray, order: np.ndarray) -> np.ndarray:
    for _ in range(3):
        for unit in order:
            alike = 0
            for neighbour in neighbours[starts[unit] : starts[unit + 1]]:
                alike += 1 if focal[neighbour] == focal[unit] else -1
            if alike > 0:
                focal[unit] = not focal[unit]
    return focal


@njit(nogil=True, cache=True)
def _multiply(starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, batch: np.ndarray) -> np.ndarray:
    product = np.zeros((len(starts) - 1, BATCH), np.float32)
    for row in range(len(product)):
        for entry in range(starts[row], starts[row + 1]):
            weight, column = weights[entry], np.uint64(columns[entry])
            for lane in range(BATCH):
                product[np.uint64(row), lane] += weight * np.float32(batch[column, lane])
    return product


def multiply(matrix: sparse.csr_array, batch: np.ndarray) -> np.ndarray:
    """matrix @ batch, without a float copy of the batch."""
    return _multiply(matrix.indptr, matrix.indices, matrix.data, batch)
