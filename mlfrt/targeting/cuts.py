"""The ways to cut one covariate's bins in two, and the condition that says a cut in words."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.encoding import BINS, MISSING, Levels
from mlfrt.targeting.columns import Kind, kind_of, level_text, read_numbers
from mlfrt.targeting.policy import Condition

_MOST_NAMED = 6  # levels in one condition; more could gain more, and would no longer read as a rule
_MOST_COMBINED = 6  # levels of which every group is tried; each further one doubles their number
_ROUNDING = 0.01  # the share of units that may change sides so that a threshold is round
_DATE_STEPS = (86_400, 3_600, 60, 1)  # seconds


class Cut(NamedTuple):
    covariate: int
    side: np.ndarray  # a mask of bins


def ordered_sides(counts: np.ndarray) -> np.ndarray:
    """For a number, a mask in each row: up to each value, with the missing on either side; and the missing alone."""
    missing = np.arange(BINS) == MISSING
    known = np.flatnonzero((counts > 0) & ~missing)
    below = np.arange(BINS) <= known[:-1, None]
    return np.vstack([below, below | missing, missing]) if counts[MISSING] else below


def level_sides(counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """
    For a category: each level alone, and every group of a few levels. Of many, only the groups that gain most or
    least. The pooled rare ones cannot be named.
    """
    named = np.flatnonzero(counts[:MISSING])
    ranked = named[np.argsort(totals[named] / counts[named], kind="stable")]
    sizes = range(2, min(_MOST_NAMED, int(np.count_nonzero(counts)) // 2) + 1)
    groups = list(named[:, None])
    if len(named) <= _MOST_COMBINED:  # in an interaction, the levels' own gains say nothing of which belong together
        groups += [np.array(group) for size in sizes for group in combinations(named, size)]
    else:
        groups += [*(ranked[:size] for size in sizes), *(ranked[-size:] for size in sizes)]
    return np.array([np.isin(np.arange(BINS), group) for group in groups], bool).reshape(-1, BINS)


def as_condition(cut: Cut, units: Comparison) -> Condition:
    name = units.covariates.names[cut.covariate]
    encoder, column = units.covariates.encoders[name], units.frame[name]
    if isinstance(encoder, Levels):
        return _of_levels(name, encoder, cut.side)
    kind = kind_of(column)
    inside = cut.side[units.covariates.bins[cut.covariate]]
    return _of_numbers(name, kind, read_numbers(column, kind), inside)


def _of_levels(name: str, encoder: Levels, side: np.ndarray) -> Condition:
    labels = [level_text(label) for label in encoder.labels[:MISSING]]
    ours = tuple(label for label, inside in zip(labels, side, strict=False) if inside)
    others = tuple(label for label in labels if label not in ours)
    has_rare = len(encoder.labels) > MISSING
    name_others = side[MISSING] if has_rare else len(others) < len(ours)
    if name_others:
        return Condition(name, "category", "is not", levels=others)
    return Condition(name, "category", "is", levels=ours)


def _of_numbers(name: str, kind: Kind, numbers: np.ndarray, inside: np.ndarray) -> Condition:
    known = ~np.isnan(numbers)
    ours, others = numbers[known & inside], numbers[known & ~inside]
    if len(ours) == 0 or len(others) == 0:
        return Condition(name, kind, "is known" if len(ours) else "is missing")
    or_missing = bool(inside[~known].any())
    if kind == "number" and np.isin(numbers[known], (0, 1)).all():
        return Condition(name, kind, "=", float(ours[0]), or_missing)
    if ours[0] < others[0]:
        return Condition(name, kind, "≤", _round_threshold(np.sort(numbers[known]), len(ours), kind), or_missing)
    return Condition(name, kind, ">", _round_threshold(np.sort(numbers[known]), len(others), kind), or_missing)


def _round_threshold(ordered: np.ndarray, n_below: int, kind: Kind) -> float:
    """The roundest value that has about `n_below` of the `ordered` values at or below it."""
    slack, edge = int(_ROUNDING * len(ordered)), float(ordered[n_below - 1])
    least, above = ordered[max(n_below - 1 - slack, 0)], ordered[min(n_below + slack, len(ordered) - 1)]
    most = (ordered[np.searchsorted(ordered, above) - 1] + above) / 2
    if kind == "date":
        candidates = [float(move(edge / step) * step) for step in _DATE_STEPS for move in (round, math.ceil)]
    else:
        coarsest = -math.ceil(math.log10(np.abs(ordered[[0, -1]]).max())) - 1
        places = range(coarsest, coarsest + 16)
        candidates = [round(edge + up * 10.0**-digits, digits) + 0.0 for digits in places for up in (0, 0.5)]
    return next((value for value in candidates if least <= value <= most), edge)
