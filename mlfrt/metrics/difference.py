"""A difference in means with the standard error that its design calls for."""

from dataclasses import dataclass

import numpy as np
import scipy

from mlfrt.designs import Randomizer
from mlfrt.designs.clustered import Clustered

_LEAST_SKEW, _MOST_SKEW = 0.15, 0.45  # below, the t interval is adequate; above, the transformation runs away


@dataclass(frozen=True)
class Difference:
    control_mean: float
    treated_mean: float
    standard_error: float
    degrees_of_freedom: float
    n_control: int
    n_treated: int
    skewness: float = 0.0  # of the estimate

    @property
    def estimate(self) -> float:
        return self.treated_mean - self.control_mean

    def margin(self, alpha: float) -> float:
        return float(scipy.stats.t.isf(alpha / 2, self.degrees_of_freedom) * self.standard_error)

    def reach(self, alpha: float) -> tuple[float, float]:
        """
        How far the interval goes below and above the estimate. A skewed outcome in a small arm makes the
        t interval too short on the long side, so that side is stretched by Hall's (1992) transformation.
        """
        skew, margin = min(abs(self.skewness), _MOST_SKEW), self.margin(alpha)
        if skew < _LEAST_SKEW or not margin > 0:
            return margin, margin
        stretch = 3 / skew * (1 - np.cbrt(1 - skew * (margin / self.standard_error + skew / 6)))
        longer = max(float(stretch * self.standard_error), margin)
        return (margin, longer) if self.skewness > 0 else (longer, margin)

    def interval(self, alpha: float) -> tuple[float, float]:
        below, above = self.reach(alpha)
        return self.estimate - below, self.estimate + above

    @property
    def pvalue(self) -> float:
        if self.standard_error == 0:
            return float(self.estimate == 0)
        return float(2 * scipy.stats.t.sf(abs(self.estimate) / self.standard_error, self.degrees_of_freedom))


def difference(outcome: np.ndarray, observed: np.ndarray, randomizer: Randomizer) -> Difference:
    """
    Units whose outcome is NaN are left out, and so are blocks that then lack an arm. Blocks count by their
    size; without blocks, units count by the inverse of their chance of the arm that they are in.
    """
    chances = randomizer.probabilities
    blocks = np.zeros(len(outcome), np.int64) if randomizer.blocks is None else randomizer.blocks
    cells, n_cells = 2 * blocks + observed, 2 * (blocks.max() + 1)
    kept = ~np.isnan(outcome) & (chances > 0) & (chances < 1)
    kept &= np.bincount(cells, kept, n_cells).reshape(-1, 2).min(axis=1)[blocks] > 0
    if not kept.any():
        return Difference(np.nan, np.nan, np.nan, np.nan, 0, 0)
    outcome, arms, cells, chances = outcome[kept], observed[kept], cells[kept], chances[kept]

    weights = 1 / np.where(arms, chances, 1 - chances)
    weights /= np.bincount(cells, weights, n_cells)[cells]
    means = np.bincount(cells, weights * outcome, n_cells).reshape(-1, 2)
    shares = np.bincount(cells // 2, minlength=len(means)) / len(outcome)
    deviations = weights * (outcome - means.ravel()[cells])
    influences = np.where(arms, deviations, -deviations) * shares[cells // 2]
    if randomizer.clusters is None:
        parts = _within_cells(deviations, weights, cells, means, shares)
    else:
        clusters = np.unique(randomizer.clusters[kept], return_inverse=True)[1]
        influences = np.bincount(clusters, influences)
        if isinstance(randomizer, Clustered):
            cell_of = np.zeros(clusters.max() + 1, np.int64)
            cell_of[clusters] = cells
            parts = _within_cells(
                np.bincount(clusters, deviations), np.bincount(clusters, weights), cell_of, means, shares
            )
        else:  # a cluster may hold both arms
            parts = _between(influences, np.bincount(clusters, weights) / 2)
    variances, freedoms = parts
    variance = variances.sum()
    freedom = variance**2 / np.sum(variances**2 / freedoms) if variance > 0 else 1.0  # Satterthwaite
    control, treated = shares @ means
    skewness = np.sum((influences / np.sqrt(variance)) ** 3) if variance > 0 else 0.0
    return Difference(control, treated, np.sqrt(variance), freedom, int(np.sum(arms == 0)), int(arms.sum()), skewness)


def _within_cells(
    deviations: np.ndarray, weights: np.ndarray, cells: np.ndarray, means: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Neyman's variance (HC2) and its degrees of freedom, in parts. One entry for each thing assigned."""
    counts = np.bincount(cells, minlength=means.size).reshape(-1, 2)
    large, small = counts.min(axis=1) > 1, counts.min(axis=1) == 1
    spreads = np.bincount(cells, deviations**2 / np.maximum(1 - weights, 1e-12), means.size).reshape(-1, 2)
    effective = 1 / np.maximum(np.bincount(cells, weights**2, means.size).reshape(-1, 2), 1e-300)
    variances, freedoms = ((spreads * shares[:, None] ** 2)[large].ravel(), np.maximum(effective[large].ravel() - 1, 1))
    if small.any():
        # An arm of one shows no spread, so such blocks, pairs among them, are compared with each other.
        effects = means[:, 1] - means[:, 0]
        among = small if small.sum() > 1 else shares > 0
        gaps = shares[small] * (effects[small] - np.average(effects[among], weights=shares[among]))
        variance, freedom = _between(gaps, shares[small] / shares[among].sum())
        variances, freedoms = np.append(variances, variance), np.append(freedoms, freedom)
    return variances, freedoms


def _between(deviations: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if weights.max() > 1 - 1e-9:
        return np.array([np.nan]), np.array([1.0])
    freedom = max(weights.sum() ** 2 / (weights @ weights) - 1, 1)
    return np.array([np.sum(deviations**2 / (1 - weights))]), np.array([freedom])
