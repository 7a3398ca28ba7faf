"""
One look at one outcome in one arm: the paths say what is shown, and the interval agrees with them.

The interval is a repeated confidence interval (Jennison and Turnbull, 1989): the ordinary one, at the level that
tonight's boundary has as a single test. All of a run's intervals then hold together, in large samples.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from mlfrt.decisions.levels import Tails
from mlfrt.decisions.scoring import score
from mlfrt.experiment.outcomes import Outcome
from mlfrt.looks.spending import Boundary, spend
from mlfrt.metrics.estimate import Estimate
from mlfrt.records.decisions import Score

Side = Literal["gain", "harm", "margin"]
Removed = Mapping[Side, Sequence[int]]  # the paths that are gone

_LEAST_TAIL, _MOST_TAIL = 1e-14, 0.25  # an interval is not bent beyond these to agree with the paths
_LEAST_SHIFT = 1e-6  # in standard errors; it keeps an end clear of zero


@dataclass(frozen=True)
class Judgement:
    score: Score  # with the tails of tonight's interval alone
    tails: Tails
    statistic: float  # positive for a gain
    boundaries: Mapping[Side, Boundary]

    @property
    def removed(self) -> dict[Side, list[int]]:
        return {side: boundary.removed for side, boundary in self.boundaries.items()}


def judge(
    outcome: Outcome,
    arm: str,
    statistics: np.ndarray,
    estimate: Estimate,
    levels: Tails,
    removed: Removed,
    *,
    is_rate: bool = False,
) -> Judgement:
    """From every path's statistic tonight, and the `levels` that are due by now."""
    sign = -1 if outcome.lower_is_better else 1
    gains = sign * statistics
    gain = spend(gains, removed.get("gain", ()), levels.gain)
    harm = spend(-gains, removed.get("harm", ()), levels.harm)
    boundaries: dict[Side, Boundary] = {"gain": gain, "harm": harm}

    z = sign * _normal_score(estimate)
    tails = Tails(gain=_agreeing_tail(gain, gains[0], z), harm=_agreeing_tail(harm, -gains[0], -z))
    if levels.margin is not None:
        # A margin is no sharp null, so here the paths give only the level. A gain clears any margin.
        boundaries["margin"] = spend(gains, removed.get("margin", ()), levels.margin)
        tails = replace(tails, margin=max(boundaries["margin"].tail, tails.gain))

    row = score(outcome, arm, estimate, tails, is_rate=is_rate)
    if gain.beyond or harm.beyond:
        row = replace(row, direction="higher" if statistics[0] > 0 else "lower")
    elif row.shown:
        row = replace(row, direction="unconfirmed")
    return Judgement(row, tails, float(gains[0]), boundaries)


def _normal_score(estimate: Estimate) -> float:
    """The normal quantile at which the estimate's interval just reaches zero, with the effect's sign."""
    return math.copysign(float(ndtri(estimate.pvalue() / 2)), estimate.effect)


def _agreeing_tail(boundary: Boundary, real: float, z: float) -> float:
    """
    The paths and the interval have slightly different standard errors, so near the boundary they can disagree about
    zero. There the exact test rules: the interval's end is put as far from zero as the real path is from the cut.
    """
    excludes_zero = z > -ndtri(boundary.tail)
    if excludes_zero == boundary.beyond or not math.isfinite(z + real + boundary.cut):
        return boundary.tail
    shift = max(abs(real - boundary.cut), _LEAST_SHIFT)
    tail = float(ndtr(-z + shift if boundary.beyond else -z - shift))
    return tail if _LEAST_TAIL < tail < _MOST_TAIL else boundary.tail
