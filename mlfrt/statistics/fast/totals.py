"""
All that the fast statistic needs from the units: totals of weights.

A form is fitted to some units. It then gives weights for any units, and makes a scorer from their totals. The
totals come from the units themselves for each batch of draws, or from bundles that were totalled once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mlfrt.designs.bundles import Bundles
from mlfrt.statistics.base import Problem
from mlfrt.statistics.fast.cells import Cells
from mlfrt.statistics.kernels import weighted_totals

Made = TypeVar("Made")

_EVEN = 0.05  # of |1 - 2 pi|. Nearer to even odds, terms with that factor are not worth their passes


def is_lopsided(problem: Problem) -> bool:
    return problem.regressor_is_arm and bool(np.abs(1 - 2 * problem.regressor_mean).max() > _EVEN)


class Weights(NamedTuple):
    """Each list has one weight for each unit in every entry."""

    codes: np.ndarray  # the units' cells
    drawn: list[np.ndarray]  # w, for the total of w (z - pi) in each cell and draw
    fixed: list[np.ndarray]  # w, for the total of w in each cell
    whole: list[np.ndarray]  # w, for the total of w in each thing that is redrawn


class Form(ABC, Generic[Made]):
    cells: Cells

    @abstractmethod
    def weights(self, problem: Problem) -> Weights: ...

    @abstractmethod
    def scorer(self, totals: "Totals") -> Made: ...

    def on_units(self, problem: Problem) -> Made:
        return self.scorer(UnitTotals(self.cells, self.weights(problem), problem))


@dataclass(frozen=True)
class Redrawn:
    """The things that a draw labels: units, clusters or bundles."""

    means: np.ndarray  # of each one's regressor
    variances: np.ndarray
    strata: np.ndarray | None
    clustered: bool  # they are clusters, or bundles of clusters
    rows: np.ndarray | None = None  # each one's row of the regressors, where that is not its own number

    def totals(self, weights: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Of weight * (regressor - mean), by row of weights and draw."""
        own = regressors if self.rows is None else regressors.take(self.rows, axis=0)
        return weighted_totals(weights, own) - (weights @ self.means)[:, None]


class Totals(ABC):
    fixed: np.ndarray  # by weight and cell
    whole: np.ndarray  # by weight and thing
    things: Redrawn
    pilot: Callable[[], Iterator[np.ndarray]] | None  # draws, where units' regressors depend on each other

    @abstractmethod
    def drawn(self, regressors: np.ndarray) -> np.ndarray:
        """By weight, cell and draw, in float32."""


class UnitTotals(Totals):
    def __init__(self, cells: Cells, weights: Weights, problem: Problem) -> None:
        self._cells, self._codes, self.pilot = cells, weights.codes, problem.pilot
        self._weights, self._means = np.array(weights.drawn, np.float32), problem.regressor_mean.astype(np.float32)
        self.fixed = cells.sums(weights.codes, np.array(weights.fixed))
        means, variances, strata = problem.regressor_mean, problem.regressor_variance, problem.blocks
        if problem.whole_clusters and problem.clusters is not None:
            _, first, clusters = np.unique(problem.clusters, return_index=True, return_inverse=True)
            self.whole = np.array([np.bincount(clusters, row) for row in weights.whole])
            self.things = Redrawn(
                means[first], variances[first], None if strata is None else strata[first], True, first
            )
        else:
            self.whole, self.things = np.array(weights.whole), Redrawn(means, variances, strata, False)

    def drawn(self, regressors: np.ndarray) -> np.ndarray:
        return np.array([self._cells.totals(self._codes, row, self._means, regressors) for row in self._weights])


def total_by_bundle(
    cells: Cells, weights: Weights, bundles: np.ndarray, n_bundles: int, frequency: np.ndarray | None
) -> list[np.ndarray]:
    """What BundleTotals is made from. Those of several partitions add up."""
    drawn, fixed, whole = (np.array(rows, float).reshape(len(rows), len(bundles)) for rows in weights[1:])
    if frequency is not None:
        drawn, fixed, whole = drawn * frequency, fixed * frequency, whole * frequency
    return [
        cells.sums_by_group(weights.codes, drawn, bundles, n_bundles),
        cells.sums(weights.codes, fixed),
        np.array([np.bincount(bundles, row, n_bundles) for row in whole]),
    ]


class BundleTotals(Totals):
    """A batch of draws is one product of matrices, whatever the number of units."""

    def __init__(
        self, sums: list[np.ndarray], bundles: Bundles, cluster_pilot: Callable[[], Iterator[np.ndarray]] | None
    ) -> None:
        by_bundle, self.fixed, self.whole = sums
        self._by_bundle, self.pilot = by_bundle.astype(np.float32), cluster_pilot
        # Leftovers add the same to every draw. They still count, so that the observed score is that of all units.
        chances = bundles.shares_treated[bundles.strata]
        self.things = Redrawn(chances, chances * (1 - chances), bundles.strata, cluster_pilot is not None)

    def drawn(self, regressors: np.ndarray) -> np.ndarray:
        return self._by_bundle @ (regressors - self.things.means[:, None]).astype(np.float32)
