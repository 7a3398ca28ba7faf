"""Who is affected: subgroups found on one half of the units and estimated on the other. Exploratory."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.metrics.difference import difference
from mlfrt.records.effects import Driver, Subgroup
from mlfrt.seeds import Stream
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.covariates import BINS, MISSING
from mlfrt.statistics.fast.cells import sides
from mlfrt.statistics.folds import make_folds

_LEAST_SHARE = 0.1
_FEWEST_PER_ARM = 10
_SECOND_SPLIT = 12.0  # the t^2 that a further split needs; the best of many chance splits is near 8
_MOST_SEARCHED = 200_000


@dataclass(frozen=True)
class _Split:
    covariate: int
    side: np.ndarray  # a mask of bins
    strength: float


def find_subgroups(
    comparison: Comparison, residuals: np.ndarray, name: str, alpha: float
) -> tuple[list[Driver], list[Subgroup]]:
    """Rows of the `drivers` and the `subgroups` tables. Both are empty if the experiment is too small."""
    design, arms, bins = comparison.randomizer, comparison.observed, comparison.covariates.bins
    small_blocks = design.blocks is not None and len(arms) < 20 * (design.blocks.max() + 1)
    together = design.blocks if small_blocks else design.clusters
    exploring = make_folds(len(arms), 2, comparison.options.seed, together, Stream.HALVES) == 0
    usable = ~np.isnan(residuals) & (design.probabilities > 0) & (design.probabilities < 1)
    searched = np.flatnonzero(exploring & usable)
    searched = searched[:: len(searched) // _MOST_SEARCHED + 1]
    if np.bincount(arms[searched], minlength=2).min() < 2 * _FEWEST_PER_ARM:
        return [], []

    # Each unit's own noisy estimate of how far its effect is from the average.
    arm, chance = arms[searched], design.probabilities[searched]
    deviations = residuals[searched] - (np.bincount(arm, residuals[searched]) / np.bincount(arm))[arm]
    effects = deviations * (arm - chance) / (chance * (1 - chance))
    fewest = max(_LEAST_SHARE * len(searched), _FEWEST_PER_ARM / min(arm.mean(), 1 - arm.mean()))
    splits = _best_splits(comparison, searched, effects, fewest)
    if not splits:
        return [], []
    names, total = comparison.covariates.names, sum(split.strength for split in splits)
    drivers = [
        Driver(outcome=name, arm=comparison.arm, covariate=names[split.covariate], importance=split.strength / total)
        for split in splits
    ]

    leaves: list[list[tuple[int, np.ndarray]]] = []
    for side in (splits[0].side, ~splits[0].side):
        first, inside = (splits[0].covariate, side), side[bins[splits[0].covariate, searched]]
        further = _best_splits(comparison, searched[inside], effects[inside], fewest)
        if further and further[0].strength > _SECOND_SPLIT:
            leaves += [[first, (further[0].covariate, half)] for half in (further[0].side, ~further[0].side)]
        else:
            leaves.append([first])

    if small_blocks:  # few pairs lie wholly inside a subgroup, so compare its units without their pairs
        design = copy(design)
        design.blocks = None
    subgroups = []
    for conditions in leaves:
        if len(conditions) == 2 and conditions[0][0] == conditions[1][0]:
            conditions = [(conditions[0][0], conditions[0][1] & conditions[1][1])]
        members = np.all([side[bins[index]] for index, side in conditions], axis=0)
        found = difference(np.where(members & ~exploring, residuals, np.nan), arms, design)
        lower, upper = found.interval(alpha)
        subgroups.append(
            Subgroup(
                outcome=name,
                arm=comparison.arm,
                rule=" and ".join(_describe(comparison, *condition) for condition in conditions),
                share=members.mean(),
                estimate=found.estimate,
                standard_error=found.standard_error,
                ci_lower=lower,
                ci_upper=upper,
                n_treated=found.n_treated,
                n_control=found.n_control,
            )
        )
    return drivers, subgroups


def _best_splits(comparison: Comparison, units: np.ndarray, effects: np.ndarray, fewest: float) -> list[_Split]:
    """Each covariate's best cut, the strongest first."""
    covariates, splits, centred = comparison.covariates, [], effects - effects.mean()
    for index in range(covariates.width if centred.any() else 0):
        bins = covariates.bins[index, units]
        counts = np.bincount(bins, minlength=BINS)
        cuts = sides(counts, categorical=covariates.categorical[index])
        cuts = cuts[np.minimum(cuts @ counts, len(units) - cuts @ counts) >= fewest]
        if len(cuts):
            shares = cuts @ counts / len(units)
            strengths = (cuts @ np.bincount(bins, centred, BINS)) ** 2 / (shares * (1 - shares) * (centred @ centred))
            splits.append(_Split(index, cuts[strengths.argmax()] == 1, float(strengths.max())))
    # A covariate with many cuts has many chances, so it must win by more.
    return sorted(splits, key=lambda split: np.log(len(covariates.shapes[split.covariate])) - split.strength)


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
