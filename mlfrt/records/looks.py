"""The nightly looks at a running experiment."""

from dataclasses import dataclass, fields
from datetime import datetime
from math import nan
from typing import Literal

from mlfrt.records.decisions import Change, Score


@dataclass(frozen=True, kw_only=True)
class Look(Score):
    """One goal or guardrail in one arm, on one night. `lower_tail` and `upper_tail` hold over all looks together."""

    as_of: datetime
    number: int  # 1 for the first look
    progress: float  # t, the share of the run that had passed
    closing: bool  # this was the closing review
    alpha_spent: float  # by this look and all before it, on gain and harm together
    gain_spent: float
    harm_spent: float
    crossed: Literal["harm", "gain"] | None  # at this look or before it
    statistic: float  # studentized, and positive for a gain
    gain_boundary: float  # a gain is shown if the statistic is above this
    harm_boundary: float  # and a harm if it is below this
    gain_tail: float  # the one-sided error rates of this night's interval, were it the only one
    harm_tail: float
    margin_tail: float = nan
    arm_units: int  # with or without a value
    control_units: int

    @property
    def score(self) -> Score:
        return Score(**{field.name: getattr(self, field.name) for field in fields(Score)})


@dataclass(frozen=True, kw_only=True)
class DayEffect(Change):
    """The unadjusted effect on some days since entry. All of an outcome's rows in one arm are of the same units."""

    first_day: int  # day 1 is the 24 hours from a unit's entry
    last_day: int
