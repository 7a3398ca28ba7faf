"""Covariates as numbers and as bins, computed once from the covariates alone."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mlfrt.statistics.encoding import BINS, MISSING, Encoder, Levels, learn_encoder

_WIGGLES = 7  # half waves in a number's last shape; finer ones would mostly fit noise

Shared = TypeVar("Shared")


@dataclass(frozen=True, eq=False)
class Covariates:
    """One row a covariate, one column a unit."""

    encoders: dict[str, Encoder]
    values: np.ndarray  # float32: standardized with NaN for missing, or a level's number
    bins: np.ndarray  # uint8
    listed: tuple[str, ...] = ()  # the names in the user's order
    _shared: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def encode(cls, frame: pd.DataFrame, encoders: Mapping[str, Encoder] | None = None) -> "Covariates":
        """Without `encoders`, they are learnt from the frame. They go by name, so that order changes nothing."""
        columns = {str(name): column for name, column in frame.items()}
        if encoders is None:
            encoders = {name: learn_encoder(columns[name]) for name in sorted(columns)}
        values = np.empty((len(encoders), len(frame)), np.float32)
        bins = np.empty(values.shape, np.uint8)
        for index, (name, encoder) in enumerate(encoders.items()):
            values[index], bins[index] = encoder.encode(columns[name])
        return cls(dict(encoders), values, bins, tuple(name for name in columns if name in encoders))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.encoders)

    @cached_property
    def categorical(self) -> tuple[bool, ...]:
        return tuple(isinstance(encoder, Levels) for encoder in self.encoders.values())

    @property
    def width(self) -> int:
        return len(self.encoders)

    def take(self, units: np.ndarray) -> "Covariates":
        return Covariates(self.encoders, self.values.take(units, 1), self.bins.take(units, 1))

    def without(self, index: int) -> "Covariates":
        rest = np.arange(self.width) != index
        encoders = {name: encoder for name, encoder in self.encoders.items() if name != self.names[index]}
        return Covariates(encoders, self.values[rest], self.bins[rest])

    def joined(self, more: "Covariates") -> "Covariates":
        # No column's name holds a control character, so these cannot replace one of the user's.
        encoders = self.encoders | {f"\0{name}": encoder for name, encoder in more.encoders.items()}
        return Covariates(encoders, np.vstack([self.values, more.values]), np.vstack([self.bins, more.bins]))

    def shared(self, key: Hashable, compute: Callable[[], Shared]) -> Shared:
        """Work that every outcome and test of these units needs is done once."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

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
