"""
Spending a one-sided error rate over the looks.

Each night the highest scorers among the living paths are removed, until floor(level * paths) are gone in all.
Under the sharp null the real path is exchangeable with the rest, so it is ever removed with chance at most the
last level, however the nights' scores depend on each other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlfrt.decisions.levels import Tails

_TIE = 1e-9  # of a studentized statistic: scores that differ by rounding alone are tied
_NO_PATH = 0.01  # of one path's share: the tail of a night that could remove none, so that its interval is finite


def due(budget: Tails, progress: float, *, accumulates: bool = False) -> Tails:
    """
    What may be spent in all by this share t of the run. Harm goes as t, to alarm early. The others go as the square
    of the share of the information, which keeps most for the end. That share is taken to be t; or t^2 if the outcome
    `accumulates`, since then both the units and each one's time grow.

    >>> due(Tails(gain=0.024, harm=0.024), 0.5)
    Tails(gain=0.006, harm=0.012, margin=None)
    """
    information = progress**2 if accumulates else progress
    margin = None if budget.margin is None else budget.margin * information**2
    return Tails(gain=budget.gain * information**2, harm=budget.harm * progress, margin=margin)


@dataclass(frozen=True)
class Boundary:
    cut: float  # the highest score of a path that stays
    tail: float  # the share of all paths that score above it: the level of this night's test, were it the only one
    beyond: bool  # the real path scores above it
    removed: list[int]  # tonight or before


def spend(scores: np.ndarray, removed: Sequence[int], level: float) -> Boundary:
    """`scores` are tonight's for every path, the real one first. Paths tied at the cut stay, and so does a NaN."""
    scores = np.where(np.isnan(scores), -np.inf, scores)
    living = np.delete(scores, list(removed))
    allowed = math.floor(round(level * len(scores), 9)) - len(removed)
    cut = float(np.sort(living)[-1 - max(allowed, 0)])
    above = scores > cut + _TIE
    return Boundary(
        cut=cut,
        tail=max(int(above.sum()), _NO_PATH) / len(scores),
        beyond=bool(above[0]),
        removed=sorted({*removed, *np.flatnonzero(above).tolist()}),
    )
