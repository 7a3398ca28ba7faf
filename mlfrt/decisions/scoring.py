"""From an estimate to a row of the scorecard. Each finding is read off the interval that the row shows."""

import math
from dataclasses import replace
from typing import Protocol

from mlfrt.decisions.levels import Tails
from mlfrt.experiment.outcomes import Outcome
from mlfrt.records.decisions import Change, Direction, Score, Segment


class Estimated(Protocol):
    """An arm against the control. Its intervals are two-sided, and agree on whether they hold zero."""

    @property
    def control_mean(self) -> float: ...
    @property
    def treated_mean(self) -> float: ...
    @property
    def standard_error(self) -> float: ...
    @property
    def n_treated(self) -> int: ...
    @property
    def n_control(self) -> int: ...
    @property
    def is_rate(self) -> bool: ...

    def interval(self, alpha: float) -> tuple[float, float]: ...

    def lift_interval(self, alpha: float) -> tuple[float, float]:
        """NaN where the control's level is not clearly above zero."""

    def z(self, k: float) -> float:
        """Of treated_mean - k control_mean."""


def score(outcome: Outcome, arm: str, estimate: Estimated, tails: Tails) -> Score:
    """The row for this `outcome` in this `arm`, from its `estimate`, with the error rates in `tails`."""
    row = Score(**vars(_change(outcome, arm, estimate, tails)), role=outcome.role or "secondary")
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


def segment(
    outcome: Outcome, arm: str, estimate: Estimated, tails: Tails, *, column: str, value: str, share: float
) -> Segment:
    """As `score`, for the `share` of the units whose `column` has this `value`."""
    return Segment(**vars(_change(outcome, arm, estimate, tails)), segment=column, value=value, share=share)


def _change(outcome: Outcome, arm: str, estimate: Estimated, tails: Tails) -> Change:
    """An end that misses with chance t is that end of the two-sided interval at level 2 t."""
    lower_tail, upper_tail = _by_side(outcome, tails.margin or tails.gain, tails.harm)
    lower, upper = estimate.interval(2 * lower_tail)[0], estimate.interval(2 * upper_tail)[1]
    lifts = estimate.lift_interval(2 * lower_tail)[0], estimate.lift_interval(2 * upper_tail)[1]
    has_lift = all(map(math.isfinite, lifts))
    return Change(
        outcome=outcome.name,
        arm=arm,
        control_mean=estimate.control_mean,
        treated_mean=estimate.treated_mean,
        estimate=estimate.treated_mean - estimate.control_mean,
        ci_lower=lower,
        ci_upper=upper,
        relative_lift=estimate.treated_mean / estimate.control_mean - 1 if has_lift else math.nan,
        lift_lower=lifts[0] if has_lift else math.nan,
        lift_upper=lifts[1] if has_lift else math.nan,
        lower_tail=lower_tail,
        upper_tail=upper_tail,
        direction=_direction(outcome, estimate, tails, excludes_zero=lower > 0 or upper < 0),
        lower_is_better=bool(outcome.lower_is_better) if outcome.direction_declared else None,
        is_rate=estimate.is_rate,
        n_treated=estimate.n_treated,
        n_control=estimate.n_control,
    )


def _by_side(outcome: Outcome, worst: float, best: float) -> tuple[float, float]:
    """The lower end is the worst case, unless lower is better."""
    return (best, worst) if outcome.lower_is_better else (worst, best)


def _direction(outcome: Outcome, estimate: Estimated, tails: Tails, *, excludes_zero: bool) -> Direction:
    """A guardrail's worst case is drawn at its margin's level, which is too lax to show a gain."""
    rise_tail, fall_tail = _by_side(outcome, tails.gain, tails.harm)
    if not excludes_zero:
        return "unclear"
    if estimate.interval(2 * rise_tail)[0] > 0:
        return "higher"
    return "lower" if estimate.interval(2 * fall_tail)[1] < 0 else "unconfirmed"
