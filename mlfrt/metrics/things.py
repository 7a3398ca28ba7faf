"""What an estimate is made from: totals for each thing that was assigned, or for bundles of such things."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from mlfrt.designs import Randomizer
from mlfrt.statistics.bundled import Bundled, Sums
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.dealing import Piece


class Parts(NamedTuple):
    """A metric's level is the total numerator over the total denominator. One value of each for each unit."""

    numerator: np.ndarray  # NaN where the outcome is missing
    denominator: np.ndarray
    prediction: np.ndarray  # from the covariates alone: of the numerator less the pooled level times the denominator


@dataclass(frozen=True, kw_only=True)
class Things:
    """One row for each. Units outside the slice that is estimated count as zeros, so the design stays whole."""

    totals: np.ndarray  # of the numerator, denominator, prediction and units
    arms: np.ndarray
    chances: np.ndarray
    counts: np.ndarray  # of assigned things in the row: 1, or more if they are identical or a bundle
    blocks: np.ndarray | None = None
    clusters: np.ndarray | None = None  # where a cluster may hold both arms
    scatter: np.ndarray | None = None  # 4 by 4 for each bundle: its units' sums of products about their own mean
    offset: float = 0.0  # this times the denominator was taken out of the numerator, to keep the products accurate


def frequency_of(units: Comparison) -> np.ndarray | None:
    """How many identical units each row stands for, in a table of counts."""
    return units.frequency if isinstance(units, Piece) else None


def of_units(
    parts: Parts,
    members: np.ndarray | None,
    observed: np.ndarray,
    design: Randomizer,
    frequency: np.ndarray | None = None,
) -> Things:
    """Units with no outcome, or no chance of one of the arms, are left out."""
    chances, blocks, clusters = design.probabilities, design.blocks, design.clusters
    known = ~np.isnan(parts.numerator)
    inside = known if members is None else known & members
    totals = np.where(inside[:, None], np.column_stack([*parts, inside]), 0.0)
    counts = known.astype(float)
    if frequency is not None:
        totals, counts = totals * frequency[:, None], counts * frequency
    if design.whole_clusters and clusters is not None:
        first = np.unique(clusters, return_index=True)[1]
        totals = np.column_stack([np.bincount(clusters, column) for column in totals.T])[clusters[first]]
        return _randomized(totals, observed[first], chances[first], np.ones(len(first)), _at(blocks, first))
    return _randomized(totals, observed, chances_of(counts, observed, design), counts, blocks, clusters)


def chances_of(known: np.ndarray, observed: np.ndarray, design: Randomizer) -> np.ndarray:
    """Each unit's chance of treatment, as the estimator weighs it."""
    if design.whole_clusters or design.blocks is None:
        return design.probabilities
    return _shares_treated(design.blocks, observed, known)


def tally_bundles(parts: Parts, groups: np.ndarray, n_groups: int, piece: Piece, n_bundles: int, offset: float) -> Sums:
    """By group and bundle, the four totals and their products; and each bundle's known units. Group -1 is none."""
    known = ~np.isnan(parts.numerator)
    weights = known * (1.0 if piece.frequency is None else piece.frequency)
    values = np.array([parts.numerator - offset * parts.denominator, parts.denominator, parts.prediction])
    rows = np.where(known & (groups >= 0), groups * n_bundles + piece.bundles, -1)
    products = _products(values, weights, rows, n_groups * n_bundles)
    return [products.reshape(n_groups, n_bundles, 4, 4), np.bincount(piece.bundles, weights, n_bundles)]


def of_bundles(products: np.ndarray, known: np.ndarray, comparison: Bundled, offset: float) -> Things:
    """From one group's sums of `tally_bundles`. Bundles of clusters count as clusters themselves."""
    bundles, design = comparison.dealing.bundles, comparison.dealing.reader.design
    totals, blocks = products[:, 3], bundles.strata if design.strata and design.chances is None else None
    chances = comparison.dealing.chances[bundles.strata]
    if design.assigned_by:
        filled = ~bundles.left_over | (bundles.counts.ravel()[bundles.groups] % bundles.size > 0)
        return _randomized(totals, bundles.arms, chances, filled.astype(float), blocks, offset=offset)
    if blocks is not None:
        chances = _shares_treated(blocks, bundles.arms, known)
    scatter = products - totals[:, :, None] * totals[:, None, :] / np.maximum(known, 1)[:, None, None]
    return _randomized(totals, bundles.arms, chances, known, blocks, scatter=scatter, offset=offset)


def _shares_treated(blocks: np.ndarray, arms: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Given how many of a block's units with an outcome are treated, any such choice among them is as likely."""
    return (np.bincount(blocks, known * arms) / np.maximum(np.bincount(blocks, known), 1))[blocks]


def _randomized(
    totals: np.ndarray,
    arms: np.ndarray,
    chances: np.ndarray,
    counts: np.ndarray,
    blocks: np.ndarray | None,
    clusters: np.ndarray | None = None,
    *,
    scatter: np.ndarray | None = None,
    offset: float = 0.0,
) -> Things:
    kept = np.flatnonzero((counts > 0) & (chances > 0) & (chances < 1))
    return Things(
        totals=totals[kept],
        arms=arms[kept].astype(np.intp),
        chances=chances[kept],
        counts=counts[kept],
        blocks=_at(blocks, kept),
        clusters=_at(clusters, kept),
        scatter=_at(scatter, kept),
        offset=offset,
    )


def _at(values: np.ndarray | None, rows: np.ndarray) -> np.ndarray | None:
    return None if values is None else values[rows]


@njit(nogil=True, cache=True)
def _products(values: np.ndarray, weights: np.ndarray, rows: np.ndarray, n_rows: int) -> np.ndarray:
    """The sum of weight * v v' in each row, where v is a unit's three values and 1."""
    sums, v = np.zeros((n_rows, 4, 4)), np.ones(4)
    for unit in range(len(rows)):
        if rows[unit] >= 0:
            v[0], v[1], v[2] = values[0, unit], values[1, unit], values[2, unit]
            for first in range(4):
                for second in range(4):
                    sums[rows[unit], first, second] += weights[unit] * v[first] * v[second]
    return sums
