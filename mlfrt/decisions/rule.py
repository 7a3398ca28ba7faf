"""The launch rule, for one arm's rows of the scorecard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

from mlfrt.records.decisions import Action, Score

POWER = 0.8  # of the larger experiment that an inconclusive one calls for
_MOST_UNITS = 10**12  # an estimate next to its bar would call for any number


@dataclass(frozen=True)
class Need:
    """This many units, in the arm and the control together, would settle a row if its true change is `assumed`."""

    units: int
    assumed: float  # on the row's own scale: see `Score.judged`


@dataclass(frozen=True)
class Ruling:
    arm: str
    action: Action
    because: Sequence[Score]  # the rows that decide, or that block a decision; the foremost first
    need: Need | None = None


def rule(scores: Sequence[Score], *, healthy: bool, final: bool = True) -> Ruling:
    """
    The first action that applies to one arm's `scores`, of which at least one is a goal's. `healthy` says that no
    health check failed. Unless the look is `final`, what is not settled continues.
    """
    arm = scores[0].arm
    goals = [row for row in scores if row.role == "goal"]
    guardrails = [row for row in scores if row.role == "guardrail"]
    harmed = [row for row in goals + guardrails if row.worse and not row.clears_margin]
    gained = [row for row in goals if row.better]
    uncleared = [row for row in guardrails if row.clears_margin is False]

    if not healthy:
        return Ruling(arm, "invalid", [])
    if harmed:
        return Ruling(arm, "do_not_ship", harmed)
    if gained and not uncleared:
        return Ruling(arm, "ship", gained)
    if all(row.below_mde for row in goals):
        return Ruling(arm, "no_worthwhile_gain", goals)

    # Every guardrail must clear, so the hardest counts. One goal is enough, so the easiest does.
    if gained:
        blocking = sorted(uncleared, key=_units, reverse=True)
    else:
        blocking = sorted((row for row in goals if not row.below_mde), key=_units)
    return Ruling(arm, "inconclusive" if final else "continue", blocking, need(blocking[0]))


def _units(row: Score) -> float:
    found = need(row)
    return math.inf if found is None else found.units


def need(row: Score) -> Need | None:
    """
    A change that is `gap` from the bar is told from it, one-sidedly at level a and with power 1 - b, by

        n' = n ((z_a + z_b) se / gap)^2

    units, where the standard error se comes from n units. None if no number of units is likely to do.
    """
    sign = -1 if row.lower_is_better else 1
    lower, change, upper = row.judged
    worst, tail = (upper, row.upper_tail) if row.lower_is_better else (lower, row.lower_tail)
    z_level, z_power = -NormalDist().inv_cdf(tail), NormalDist().inv_cdf(POWER)
    detectable = (z_level + z_power) * abs(change - worst) / z_level

    if row.role == "guardrail":
        assumed = change if sign * change < 0 else 0.0  # a chance gain is nothing to count on
        gap = sign * (assumed - row.threshold)
    else:
        # If these units were already enough for the mde, the estimate is the better guess.
        assumed = row.threshold if abs(row.threshold) < detectable else change
        gap = abs(assumed)
    if not (gap > 0 and math.isfinite(detectable) and detectable > 0) or row.lacks_scale:
        return None
    units = (row.n_treated + row.n_control) * (detectable / gap) ** 2
    return Need(math.ceil(units), assumed) if units < _MOST_UNITS else None
