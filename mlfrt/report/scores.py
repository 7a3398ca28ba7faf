"""The scorecard's rows, for a review of any format."""

from mlfrt.records.decisions import Direction, Score
from mlfrt.records.effects import Effect
from mlfrt.report.hypotheses.no_effect import doubts
from mlfrt.report.reading import Reading


def scores(reading: Reading) -> list[Score]:
    return reading.rows(Score) or [_from_effect(reading, effect) for effect in reading.effects]


def _from_effect(reading: Reading, effect: Effect) -> Score:
    """Format 1 has no scorecard and no roles, and only the uncorrected intervals."""
    direction: Direction = "unclear"
    if effect.ci_lower > 0:
        direction = "higher"
    elif effect.ci_upper < 0:
        direction = "lower"
    if direction != "unclear" and doubts(reading, effect):
        direction = "unconfirmed"
    return Score(
        outcome=effect.outcome,
        arm=effect.arm,
        role="secondary",
        control_mean=effect.control_mean,
        treated_mean=effect.treated_mean,
        estimate=effect.estimate,
        ci_lower=effect.ci_lower,
        ci_upper=effect.ci_upper,
        relative_lift=effect.relative_lift,
        lift_lower=effect.lift_lower,
        lift_upper=effect.lift_upper,
        lower_tail=reading.run.alpha / 2,
        upper_tail=reading.run.alpha / 2,
        direction=direction,
        lower_is_better=effect.lower_is_better if effect.direction_declared else None,
        is_rate=effect.is_rate,
        n_treated=effect.n_treated,
        n_control=effect.n_control,
    )
