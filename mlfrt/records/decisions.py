"""What to do about each arm, and the rows that say why. A number that is not known is NaN."""

from dataclasses import dataclass
from math import isnan, nan
from typing import Literal

Action = Literal["ship", "do_not_ship", "no_worthwhile_gain", "inconclusive", "invalid", "continue"]
# "unconfirmed": the interval excludes zero, but the corrected randomization test does not reject.
Direction = Literal["higher", "lower", "unconfirmed", "unclear"]


@dataclass(frozen=True, kw_only=True)
class Decision:
    arm: str
    decision: Action
    reason: str
    outcome: str | None = None  # the one that decides, or that blocks a decision
    units_needed: int | None = None  # in this arm and the control together, to settle what blocks
    best: bool = False  # of several arms that ship, the one with the largest gain in the first goal
    beats_others: bool | None = None  # for the best arm: whether it is shown to beat every other that ships


@dataclass(frozen=True, kw_only=True)
class Change:
    """An arm against the control, adjusted for covariates. Each end of the interval has its own error rate."""

    outcome: str
    arm: str
    control_mean: float
    treated_mean: float
    estimate: float
    ci_lower: float
    ci_upper: float
    relative_lift: float = nan
    lift_lower: float = nan
    lift_upper: float = nan
    lower_tail: float  # the chance that the truth is below the interval
    upper_tail: float  # and above it
    direction: Direction
    lower_is_better: bool | None  # None if no direction was declared
    is_rate: bool
    n_treated: int
    n_control: int

    @property
    def judged_in_per_cent(self) -> bool:
        return not isnan(self.lift_lower)

    @property
    def judged(self) -> tuple[float, float, float]:
        """The interval's lower end, the estimate and the upper end, on the scale that the row is judged and shown."""
        if self.judged_in_per_cent:
            return self.lift_lower, self.relative_lift, self.lift_upper
        return self.ci_lower, self.estimate, self.ci_upper

    @property
    def shown(self) -> bool:
        return self.direction in ("higher", "lower")

    @property
    def better(self) -> bool:
        return self.shown and self.lower_is_better == (self.direction == "lower")

    @property
    def worse(self) -> bool:
        return self.shown and self.lower_is_better == (self.direction == "higher")


@dataclass(frozen=True, kw_only=True)
class Score(Change):
    """A row of the scorecard, at the levels that decide."""

    role: Literal["goal", "guardrail", "secondary"]
    threshold: float = nan  # a goal's mde or a guardrail's margin, as a signed change
    threshold_is_relative: bool | None = None
    below_mde: bool | None = None  # a gain as large as the mde is ruled out
    clears_margin: bool | None = None  # a harm as large as the margin is ruled out
    threshold_z: float = nan  # standard errors by which the change is on the good side of the threshold

    @property
    def judged_in_per_cent(self) -> bool:
        return not isnan(self.lift_lower) and self.threshold_is_relative is not False

    @property
    def lacks_scale(self) -> bool:
        """Its threshold is in per cent, and its change cannot be."""
        return bool(self.threshold_is_relative) and not self.judged_in_per_cent


@dataclass(frozen=True, kw_only=True)
class Segment(Change):
    """A slice that was named beforehand, estimated on all of its units and corrected for the number of slices."""

    segment: str  # the column
    value: str
    share: float  # of the units in the arm and the control
