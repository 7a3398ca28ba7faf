"""Who is affected: a tree of depth two, found on some of the units and estimated on the others. Exploratory."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.encoding import BINS, MISSING
from mlfrt.statistics.fast.cells import sides
from mlfrt.statistics.target import Target

_LEAST_SHARE = 0.1  # smaller groups are seldom worth acting on, and multiply the cuts that chance can favour
_FEWEST_PER_ARM = 10
_SECOND_SPLIT = 12.0  # the t^2 that a further split needs; the best of many chance splits is near 8
_MOST_SEARCHED = 200_000


class Cut(NamedTuple):
    covariate: int
    side: np.ndarray  # a mask of bins


@dataclass(frozen=True)
class Tree:
    leaves: list[list[Cut]]
    rules: list[str]
    shares: list[float]  # of all units
    importances: dict[str, float]  # each covariate's best cut, as a share of all their strengths

    def held_out_leaves(self, units: Comparison) -> np.ndarray:
        """Each unit's leaf, or -1 if it could have helped to find the tree."""
        places = np.full(len(units.observed), -1)
        for place, cuts in enumerate(self.leaves):
            places[_members(units, cuts) & ~units.layout.exploring] = place
        return places


class _Searched(NamedTuple):
    """Units, each with its own noisy estimate of how far its effect is from the average, times its weight."""

    units: np.ndarray
    effects: np.ndarray
    weights: np.ndarray  # what it would gain from an effect of 1

    def inside(self, comparison: Comparison, cut: Cut) -> "_Searched":
        kept = cut.side[comparison.covariates.bins[cut.covariate, self.units]]
        return _Searched(*(part[kept] for part in self))


def find_tree(target: Target, comparison: Comparison) -> Tree | None:
    """None if the experiment is too small, or has no covariates."""
    explained, chances = target.explained(comparison), comparison.randomizer.probabilities
    residuals = target.values(comparison) if explained is None else explained[1]
    units = np.flatnonzero(comparison.layout.exploring & ~np.isnan(residuals) & (chances > 0) & (chances < 1))
    units = units[:: len(units) // _MOST_SEARCHED + 1]
    arms, chances, weights = comparison.observed[units], chances[units], target.gained(comparison)[units]
    if np.bincount(arms, minlength=2).min() < 2 * _FEWEST_PER_ARM or np.bincount(arms, weights).min() <= 0:
        return None
    levels = np.bincount(arms, residuals[units]) / np.bincount(arms, weights)
    effects = (residuals[units] - levels[arms] * weights) * (arms - chances) / (chances * (1 - chances))
    searched = _Searched(units, effects, weights)
    fewest = max(_LEAST_SHARE * len(units), _FEWEST_PER_ARM / min(arms.mean(), 1 - arms.mean()))
    if not (best := _best_cuts(comparison, searched, fewest)):
        return None
    leaves = []
    for first in _both_sides(best[0][0]):
        further = _best_cuts(comparison, searched.inside(comparison, first), fewest)
        if further and further[0][1] > _SECOND_SPLIT:
            leaves += [_merged(first, second) for second in _both_sides(further[0][0])]
        else:
            leaves.append([first])
    total = sum(strength for _, strength in best) or 1.0
    return Tree(
        leaves,
        rules=[" and ".join(_describe(comparison, *cut) for cut in cuts) for cuts in leaves],
        shares=[float(_members(comparison, cuts).mean()) for cuts in leaves],
        importances={comparison.covariates.names[cut.covariate]: strength / total for cut, strength in best},
    )


def _members(units: Comparison, cuts: list[Cut]) -> np.ndarray:
    return np.all([cut.side[units.covariates.bins[cut.covariate]] for cut in cuts], axis=0)


def _both_sides(cut: Cut) -> tuple[Cut, Cut]:
    return cut, Cut(cut.covariate, ~cut.side)


def _merged(first: Cut, second: Cut) -> list[Cut]:
    return [Cut(first.covariate, first.side & second.side)] if first.covariate == second.covariate else [first, second]


def _best_cuts(comparison: Comparison, searched: _Searched, fewest: float) -> list[tuple[Cut, float]]:
    """
    Each covariate's best cut and its t^2, the strongest first. With s a side's share of the weight, the contrast
    is the sum of (1[side] - s) * effect. Its variance is the larger of its own and what the pooled one implies,
    so that a side with hardly any events does not win.
    """
    covariates, cuts, total_weight = comparison.covariates, [], searched.weights.sum()
    if not total_weight > 0:
        return []
    effects = searched.effects - searched.weights * searched.effects.sum() / total_weight
    total_square = effects @ effects
    for index in range(covariates.width if total_square > 0 else 0):
        bins = covariates.bins[index, searched.units]
        counts = np.bincount(bins, minlength=BINS)
        masks = sides(counts, categorical=covariates.categorical[index])
        masks = masks[np.minimum(masks @ counts, len(bins) - masks @ counts) >= fewest]
        if len(masks):
            shares = masks @ np.bincount(bins, searched.weights, BINS) / total_weight
            squares = masks @ np.bincount(bins, effects**2, BINS)
            own = (1 - shares) ** 2 * squares + shares**2 * (total_square - squares)
            variances = np.maximum(own, shares * (1 - shares) * total_square)
            strengths = (masks @ np.bincount(bins, effects, BINS)) ** 2 / np.maximum(variances, 1e-300)
            cuts.append((Cut(index, masks[strengths.argmax()] == 1), float(strengths.max())))
    # A covariate with many cuts has many chances, so it must win by more.
    return sorted(cuts, key=lambda found: np.log(len(covariates.shapes[found[0].covariate]) + 1e-9) - found[1])


def _describe(comparison: Comparison, index: int, side: np.ndarray) -> str:
    name, bins = comparison.covariates.names[index], comparison.covariates.bins[index]
    column, inside = comparison.frame[name], side[bins]
    if comparison.covariates.categorical[index]:
        ours, others = (
            ["missing" if pd.isna(v) else str(v) for v in column[rows].unique()] for rows in (inside, ~inside)
        )
        verb, levels = ("is", ours) if len(ours) <= len(others) else ("is not", others)
        return f"{name} {verb} {' or '.join(levels[:4])}{' or others' if len(levels) > 4 else ''}"
    known, gaps = column[inside].dropna(), side[MISSING] and (bins == MISSING).any()
    if known.empty:
        return f"{name} is missing"
    low, high = known.min(), known.max()
    if low == high:
        rule = f"{name} = {_show(low)}"
    elif low > column.min() and high < column.max():
        rule = f"{_show(low)} ≤ {name} ≤ {_show(high)}"
    elif low > column.min():
        rule = f"{name} ≥ {_show(low)}"
    else:
        rule = f"{name} ≤ {_show(high)}" if high < column.max() else f"{name} is known"
    return f"({rule} or missing)" if gaps else rule


def _show(value: Any) -> str:
    return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else f"{float(value):.6g}"
