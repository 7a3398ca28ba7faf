"""The user's own sampler, or matrix of assignments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.designs.base import BATCH, Design, Randomizer, Support, columns, group_codes
from mlfrt.designs.complete import Complete
from mlfrt.designs.keys import Assigned, DesignKeys, either_arm
from mlfrt.errors import InputError, UntestableError
from mlfrt.keys import Source, Text
from mlfrt.seeds import Stream, generator

Sampler = Callable[[np.random.Generator], Any]

_FEWEST_SAMPLED = 19  # fewer draws cannot reject at 5%, so such a matrix must be the whole design
_PROBABILITY_BATCHES = 16


@dataclass(frozen=True, eq=False)
class Custom(Design):
    """
    The user's own design.

    Args:
        assignments: A function from a NumPy Generator to one 0/1 value for each row of the data, or a 0/1 matrix
            with one assignment in each row. A matrix that holds the observed assignment is the whole design, its
            rows equally likely. One that does not is taken as independent draws from the design.
        cluster: A column of groups to keep whole in folds and intervals.

    >>> import mlfrt
    >>> data = mlfrt.simulate.pocket(n=4).assign(z=[0, 1, 0, 1])
    >>> design = mlfrt.Custom([[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 1, 0]])
    >>> mlfrt.global_test(data, outcome="y", treatment="z", design=design).n_draws
    3
    """

    assignments: Sampler | np.ndarray
    cluster: str | None = None

    def bind(self, frame: pd.DataFrame, observed: np.ndarray) -> Randomizer:
        clusters = None if self.cluster is None else group_codes(frame, self.cluster, "cluster")
        if callable(self.assignments):
            return Sampled(self.assignments, observed, clusters)
        matrix = np.asarray(self.assignments)
        if matrix.ndim == 2 and matrix.shape[1] != len(frame):
            matrix = matrix.T
        if matrix.ndim != 2 or matrix.shape[1] != len(frame) or not np.isin(matrix, (0, 1)).all():
            raise InputError(
                f"The design's matrix has shape {np.shape(self.assignments)}. It must hold only 0 and 1, "
                f"with one row for each assignment and one column for each of the {len(frame):,} units."
            )
        table = matrix.T.astype(np.uint8)
        if (table == observed[:, None]).all(axis=0).any():
            return Listed(table, clusters, exhaustive=True)
        if table.shape[1] < _FEWEST_SAMPLED:
            raise InputError(
                "The observed assignment is not in the design's matrix. List every possible assignment, "
                f"or at least {_FEWEST_SAMPLED} independent draws."
            )
        _check_count(table.sum(axis=0), observed)
        return Listed(np.column_stack([observed, table]), clusters, exhaustive=False)

    def describe(self) -> str:
        return "The user's own " + ("sampler" if callable(self.assignments) else "matrix of assignments")


class MatrixKeys(DesignKeys):
    two_arms_only = True

    cluster: Text | None = None
    assignments: Source

    def design(self, assigned: Assigned, arm: str) -> Design:
        assert assigned.listed is not None
        return Custom(assigned.listed, self.cluster)

    def planned_chances(self, assigned: Assigned) -> np.ndarray | None:
        treated = (assigned.table[assigned.treatment] == assigned.labels[1]).to_numpy(np.uint8)
        return either_arm(self.design(assigned, assigned.labels[1]).bind(assigned.table, treated).probabilities)

    @property
    def id_columns(self) -> tuple[str, ...]:
        return columns(self.cluster)

    @property
    def own_table(self) -> Source:
        return self.assignments


def as_design(design: Any) -> Design:
    if design is None:
        return Complete()
    if isinstance(design, Design):
        return design
    if isinstance(design, np.ndarray | pd.DataFrame | list) or (callable(design) and not isinstance(design, type)):
        return Custom(design if callable(design) else np.asarray(design))
    raise InputError(
        f"design must be Complete(), Bernoulli(...), TwoStage(...), a sampler or a matrix, not {design!r}."
    )


def _check_count(counts: np.ndarray, observed: np.ndarray) -> None:
    if np.ptp(counts) == 0 and counts[0] != observed.sum():
        raise InputError(
            f"The design always treats {counts[0]:,} units, but the data has {observed.sum():,} treated. "
            "Correct the data or the design."
        )


def _estimated_chances(times_treated: np.ndarray, draws: int) -> np.ndarray:
    """Where the units' estimates differ by no more than noise, their mean is the better one."""
    chances = times_treated / draws
    common, margin = chances.mean(), 1 + 4 * np.sqrt(2 / len(chances))
    return np.full(len(chances), common) if chances.var() < margin * common * (1 - common) / draws else chances


class Sampled(Randomizer):
    def __init__(self, sampler: Sampler, observed: np.ndarray, clusters: np.ndarray | None) -> None:
        self._sampler, self._size, self.clusters = sampler, len(observed), clusters
        treated, counts = np.zeros(self._size), []
        for index in range(_PROBABILITY_BATCHES):
            batch = self.sample(generator(0, Stream.PILOT, index))
            treated += batch.sum(axis=1)
            counts.append(batch.sum(axis=0))
        _check_count(np.concatenate(counts), observed)
        self.probabilities = _estimated_chances(treated, _PROBABILITY_BATCHES * BATCH)
        if np.isin(self.probabilities, (0, 1)).all():
            raise InputError("The design's sampler always returns the same assignment. It must use its `rng`.")

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        batch = np.empty((BATCH, self._size), np.uint8)
        for lane in range(BATCH):
            drawn = np.asarray(self._sampler(rng))
            if drawn.shape != (self._size,) or not ((drawn == 0) | (drawn == 1)).all():
                raise InputError(
                    f"The design's sampler must return {self._size:,} values, each 0 or 1; "
                    f"it returned shape {drawn.shape}, starting {drawn.ravel()[:3]}."
                )
            batch[lane] = drawn
        return np.ascontiguousarray(batch.T)

    def support(self, limit: int) -> Support | None:
        return None

    def holding(self, held: np.ndarray, observed: np.ndarray) -> Randomizer:
        raise UntestableError(
            "A sampler cannot be conditioned on the focal units' arms. Use a built-in design or a matrix."
        )


class Listed(Randomizer):
    def __init__(self, table: np.ndarray, clusters: np.ndarray | None, *, exhaustive: bool) -> None:
        self._table, self.clusters, self._exhaustive = table, clusters, exhaustive
        self.probabilities = table.mean(axis=1) if exhaustive else _estimated_chances(table.sum(axis=1), table.shape[1])

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return np.ascontiguousarray(self._table[:, rng.integers(self._table.shape[1], size=BATCH)])

    def support(self, limit: int) -> Support | None:
        units, count = self._table.shape
        if count - (not self._exhaustive) > limit:
            return None
        return Support(self._table, np.arange(units), np.full(count, 1 / count), self._exhaustive)

    def holding(self, held: np.ndarray, observed: np.ndarray) -> Randomizer:
        agrees = (self._table[held] == observed[held, None]).all(axis=0)
        return Listed(self._table[:, agrees], self.clusters, exhaustive=self._exhaustive)
