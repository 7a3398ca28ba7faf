"""How one covariate becomes a number and a bin. It is learnt from some units, and applies to any."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numba import njit

BINS = 32
MISSING = BINS - 1  # the bin of missing numbers, and of a category's rarest levels
_QUANTILES = 30  # more would place a step more exactly, at the price of more steps to search
_EDGE_SAMPLE = 50_000  # units; enough to place 30 quantiles


@dataclass(frozen=True, eq=False)
class Levels:
    """A category's levels, numbered from the commonest. Missing is a level."""

    labels: pd.Index

    @classmethod
    def learn(cls, column: pd.Series) -> "Levels":
        # Ties go by first appearance, so that spelling changes nothing.
        codes, first_seen = pd.factorize(column.cat.codes)
        ranked = np.asarray(first_seen)[np.argsort(-np.bincount(codes), kind="stable")]
        return cls(_labels_and_missing(column)[ranked])

    def encode(self, column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        column = column.astype("category")
        numbers = self.labels.get_indexer(_labels_and_missing(column))
        numbers[numbers < 0] = max(len(self.labels), MISSING)  # never seen, so rare
        numbers = numbers[column.cat.codes.to_numpy()]
        return numbers, np.minimum(numbers, MISSING)


@dataclass(frozen=True, eq=False)
class Scale:
    """A number or date, standardized, and cut at its quantiles."""

    mean: float
    deviation: float
    edges: np.ndarray  # a bin holds the values above the edge before it, up to its own

    @classmethod
    def learn(cls, column: pd.Series) -> "Scale":
        values = _as_floats(column)
        known = values[~np.isnan(values)]
        if len(known) == 0:
            return cls(0.0, 1.0, known)
        stride = len(known) // _EDGE_SAMPLE + 1
        extremes = [known.min(), known.max()] if stride > 1 else []
        ordered = np.sort(np.concatenate([known[::stride], extremes]))
        edges = np.unique(ordered)
        if len(edges) > _QUANTILES:
            edges = np.unique(ordered[np.arange(1, _QUANTILES + 1) * len(ordered) // _QUANTILES - 1])
        return cls(float(known.mean()), float(known.std()) or 1.0, edges[:-1])

    @property
    def standard_edges(self) -> np.ndarray:
        return (self.edges - self.mean) / self.deviation

    def encode(self, column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        edges = np.full(BINS, np.inf)
        edges[: len(self.edges)] = self.edges
        return _standardize_and_bin(
            np.require(_as_floats(column), requirements=["C", "W"]), self.mean, self.deviation, edges
        )


Encoder = Levels | Scale


def learn_encoder(column: pd.Series) -> Encoder:
    """The column is numeric, datetime or category."""
    return Levels.learn(column) if isinstance(column.dtype, pd.CategoricalDtype) else Scale.learn(column)


def _labels_and_missing(column: pd.Series) -> pd.Index:
    """A missing value's code is -1, so its label goes last."""
    return pd.Index([*column.cat.categories, None], dtype=object)


def _as_floats(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_datetime64_any_dtype(column):
        column = (column - pd.Timestamp(0, tz=column.dt.tz).as_unit(column.dt.unit)).dt.total_seconds()
    return column.to_numpy(float, na_value=np.nan)


@njit(nogil=True, cache=True)
def _standardize_and_bin(
    values: np.ndarray, mean: float, deviation: float, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    standardized, bins = np.empty(len(values), np.float32), np.empty(len(values), np.uint8)
    for unit in range(len(values)):
        value, edges_below = values[unit], 0
        for place in range(BINS):  # a loop of fixed length is vectorized
            edges_below += value > edges[place]
        standardized[unit] = (value - mean) / deviation
        bins[unit] = MISSING if np.isnan(value) else edges_below
    return standardized, bins
