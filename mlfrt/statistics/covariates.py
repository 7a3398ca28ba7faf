"""Covariates as numbers and as bins, computed once from the covariates alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numba import njit

BINS = 32
MISSING = BINS - 1  # the bin of missing numbers, and of a category's rarest levels
_QUANTILES = 30
_EDGE_SAMPLE = 50_000
_WIGGLES = 7


@dataclass(frozen=True)
class Covariates:
    """One row a covariate, one column a unit."""

    names: tuple[str, ...]
    categorical: tuple[bool, ...]
    values: np.ndarray  # float32: standardized with NaN for missing, or a level's number
    bins: np.ndarray  # uint8

    @classmethod
    def encode(cls, frame: pd.DataFrame) -> "Covariates":
        """The frame's columns are numeric, datetime or category."""
        values = np.empty((frame.shape[1], len(frame)), np.float32)
        bins = np.empty(values.shape, np.uint8)
        categorical = tuple(isinstance(dtype, pd.CategoricalDtype) for dtype in frame.dtypes)
        for index, (_, column) in enumerate(frame.items()):
            values[index], bins[index] = _levels(column) if categorical[index] else _numbers(column)
        return cls(tuple(map(str, frame.columns)), categorical, values, bins)

    @property
    def width(self) -> int:
        return len(self.names)

    def take(self, units: np.ndarray) -> "Covariates":
        return Covariates(self.names, self.categorical, self.values.take(units, 1), self.bins.take(units, 1))

    def without(self, index: int) -> "Covariates":
        rest = [other for other in range(self.width) if other != index]
        names, categorical = (
            zip(*[(self.names[j], self.categorical[j]) for j in rest], strict=True) if rest else ((), ())
        )
        return Covariates(names, categorical, self.values[rest], self.bins[rest])

    def joined(self, **columns: np.ndarray) -> "Covariates":
        """These covariates and some more numeric ones."""
        more = Covariates.encode(pd.DataFrame(columns))
        return Covariates(
            self.names + more.names,
            self.categorical + more.categorical,
            np.vstack([self.values, more.values]),
            np.vstack([self.bins, more.bins]),
        )

    def linear(self, index: int, units: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A numeric covariate with its missing values at the mean."""
        values = self.values[index, units]
        return np.where(np.isnan(values), np.float32(0), values) if self.masses[index, MISSING] else values

    def expand(self, index: int) -> np.ndarray:
        """Rows for a model that takes only numbers: indicators of levels, or values and missingness."""
        present = np.flatnonzero(self.masses[index])
        if self.categorical[index]:
            levels = present[1:] if len(present) == 2 else present
            return (self.bins[index] == levels[:, None]).astype(np.float32)
        gaps = [self.bins[index] == MISSING] if MISSING in present else []
        return np.array([self.linear(index), *gaps], dtype=np.float32)

    def matrix(self) -> np.ndarray:
        """Every covariate expanded, one row a unit."""
        rows = [self.expand(index) for index in range(self.width)]
        return np.vstack([np.empty((0, self.values.shape[1]), np.float32), *rows]).T

    @cached_property
    def masses(self) -> np.ndarray:
        """The share of units in each bin."""
        counts = [np.bincount(bins, minlength=BINS) for bins in self.bins]
        return np.reshape(counts, (-1, BINS)) / max(self.bins.shape[1], 1)

    @cached_property
    def shapes(self) -> list[np.ndarray]:
        """
        For each covariate, uncorrelated functions of its bin with mean 0 and variance 1, one in each row.
        A number's first shape is linear, and the later ones wiggle more and more.
        """
        return [self._shapes(index) for index in range(self.width)]

    def _shapes(self, index: int) -> np.ndarray:
        mass = self.masses[index]
        if self.categorical[index]:
            return _orthonormal(np.eye(BINS)[mass > 0], mass)
        totals = np.bincount(self.bins[index], self.linear(index), BINS)
        means = totals / np.maximum(mass * self.bins.shape[1], 1)
        known = np.arange(BINS) != MISSING
        ranks = (np.cumsum(mass) - mass / 2) / max(mass[known].sum(), 1e-12)
        waves = np.cos(np.pi * np.arange(2, _WIGGLES + 1)[:, None] * ranks) * known
        return _orthonormal(np.vstack([means, ~known, waves]), mass)


def _orthonormal(candidates: np.ndarray, mass: np.ndarray) -> np.ndarray:
    basis = np.ones((1, BINS))
    for candidate in candidates:
        rest = candidate - (basis @ (mass * candidate)) @ basis
        if (variance := mass @ rest**2) > 1e-10:
            basis = np.vstack([basis, rest / np.sqrt(variance)])
    return basis[1:] * (mass > 0)


def _levels(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    # Commonest first, and ties by first appearance, so that spelling changes nothing. Missing is a level.
    codes, _ = pd.factorize(column.cat.codes)
    ranks = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))[codes]
    return ranks, np.minimum(ranks, MISSING)


def _numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    if pd.api.types.is_datetime64_any_dtype(column):
        column = (column - column.min()).dt.total_seconds()
    values = column.to_numpy(float, na_value=np.nan)
    gaps = np.isnan(values)
    known = values[~gaps] if gaps.any() else values
    if len(known) == 0:
        return values, np.full(len(values), MISSING)
    stride = len(known) // _EDGE_SAMPLE + 1
    ordered = np.sort(np.concatenate([known[::stride], [known.min(), known.max()] if stride > 1 else []]))
    edges = np.unique(ordered)
    if len(edges) > _QUANTILES:
        edges = np.unique(ordered[np.arange(1, _QUANTILES + 1) * len(ordered) // _QUANTILES - 1])
    return (values - known.mean()) / (known.std() or 1.0), _bin(values.copy(), edges[:-1])


@njit(nogil=True, cache=True)
def _bin(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    bins = np.empty(len(values), np.uint8)
    for unit in range(len(values)):
        above = 0
        for edge in edges:
            above += values[unit] > edge
        bins[unit] = MISSING if np.isnan(values[unit]) else above
    return bins
