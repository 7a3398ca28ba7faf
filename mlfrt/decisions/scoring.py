"""From an estimate to a row of the scorecard. Each finding is read off the interval that the row shows."""

import math
from collections.abc import Callable
from dataclasses import replace

from mlfrt.decisions.levels import Tails
from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.estimate import Estimate
from mlfrt.metrics.measurement import Slice
from mlfrt.records.decisions import Change, Direction, Score, Segment


def score(outcome: Outcome, arm: str, estimate: Estimate, tails: Tails, *, is_rate: bool = False) -> Score:
    """
    The row for this `outcome` in this `arm`, from its `estimate`, with the error rates in `tails`.

    The changes of an outcome that `is_rate` are shown in percentage points.
    """
    row = Score(**vars(_change(outcome, arm, estimate, tails, is_rate)), role=outcome.role or "secondary")
    threshold = outcome.threshold
    if threshold is None:
        return row

    sign = -1 if outcome.lower_is_better else 1  # of a gain
    bar = sign * threshold.size if row.role == "goal" else -sign * threshold.size
    if threshold.relative:
        z = estimate.z(1 + bar) if row.judged_in_per_cent else math.nan
    else:
        z = (row.estimate - bar) / estimate.standard_error if estimate.standard_error > 0 else math.nan
    row = replace(row, threshold=bar, threshold_is_relative=threshold.relative, threshold_z=sign * z)

    # A size in per cent means nothing without a scale. Zero is then the one bar that implies it.
    lower, _, upper = row.judged
    worst, best = sorted((sign * lower, sign * upper))
    needed = 0 if row.lacks_scale else sign * bar
    if row.role == "goal":
        return replace(row, below_mde=bool(best < needed))
    return replace(row, clears_margin=bool(worst > needed))


def segment(outcome: Outcome, arm: str, part: Slice, tails: Tails, *, column: str, of: Score) -> Segment:
    """As `score`, for one `part` of the units by their `column`. `of` is the row of the whole."""
    change = _change(outcome, arm, part.estimate, tails, of.is_rate)
    share = (change.n_treated + change.n_control) / max(of.n_treated + of.n_control, 1)
    return Segment(**vars(change), segment=column, value=part.label, share=share)


def with_tails(row: Score, tails: Tails) -> Score:
    """The same interval, said to have these error rates."""
    lower_tail, upper_tail = _by_side(row, tails.margin or tails.gain, tails.harm)
    return replace(row, lower_tail=lower_tail, upper_tail=upper_tail)


def _change(outcome: Outcome, arm: str, estimate: Estimate, tails: Tails, is_rate: bool) -> Change:
    """An end that misses with chance t is that end of the two-sided interval at level 2 t."""
    lower_tail, upper_tail = _by_side(outcome, tails.margin or tails.gain, tails.harm)
    lower, upper = _ends(estimate.interval, lower_tail, upper_tail)
    lifts = _ends(estimate.lift_interval, lower_tail, upper_tail)
    # The absolute interval gives the direction, so a lift that disagreed with it would contradict the words.
    agrees = (lifts[0] > 0, lifts[1] < 0) == (lower > 0, upper < 0)
    has_lift = agrees and all(map(math.isfinite, lifts))
    return Change(
        outcome=outcome.name,
        arm=arm,
        control_mean=float(estimate.levels[0]),
        treated_mean=float(estimate.levels[1]),
        estimate=estimate.effect,
        ci_lower=lower,
        ci_upper=upper,
        relative_lift=estimate.lift if has_lift else math.nan,
        lift_lower=lifts[0] if has_lift else math.nan,
        lift_upper=lifts[1] if has_lift else math.nan,
        lower_tail=lower_tail,
        upper_tail=upper_tail,
        direction=_direction(outcome, estimate, tails) if lower > 0 or upper < 0 else "unclear",
        lower_is_better=bool(outcome.lower_is_better) if outcome.direction_declared else None,
        is_rate=is_rate,
        n_treated=estimate.n_treated,
        n_control=estimate.n_control,
    )


def _ends(
    interval: Callable[[float], tuple[float, float]], lower_tail: float, upper_tail: float
) -> tuple[float, float]:
    if lower_tail == upper_tail:
        return interval(2 * lower_tail)
    return interval(2 * lower_tail)[0], interval(2 * upper_tail)[1]


def _by_side(outcome: Outcome | Score, worst: float, best: float) -> tuple[float, float]:
    """The lower end is the worst case, unless lower is better."""
    return (best, worst) if outcome.lower_is_better else (worst, best)


def _direction(outcome: Outcome, estimate: Estimate, tails: Tails) -> Direction:
    """Of an interval that excludes zero. A guardrail's worst case is at its margin's level: too lax to show a gain."""
    lower, upper = _ends(estimate.interval, *_by_side(outcome, tails.gain, tails.harm))
    if lower > 0:
        return "higher"
    return "lower" if upper < 0 else "unconfirmed"
