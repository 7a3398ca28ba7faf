"""The per-cent axis that the rows of a scorecard share. A place on it runs from 0 to 100."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Self

_STEPS = (1, 2, 2.5, 5, 10)
_MOST_STEPS = 6  # more labels would touch on a phone
_PADDING = 0.04
_FURTHEST = 3  # times the median interval's reach; one wild interval may not squeeze all the others


@dataclass(frozen=True)
class Bar:
    left: float
    point: float | None  # None if it is off the axis
    right: float
    open_left: bool  # the interval runs off the axis
    open_right: bool
    threshold: float | None


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    @classmethod
    def around(cls, intervals: Sequence[tuple[float, float]], essential: Sequence[float]) -> Self:
        """It holds zero, all that is `essential`, and the `intervals` as far as it can."""
        known = [interval for interval in intervals if all(map(math.isfinite, interval))]
        ends = [end for interval in known for end in interval]
        limit = _FURTHEST * median(max(-lower, upper) for lower, upper in known) if known else 0
        held = [0.0, *filter(math.isfinite, essential), *(min(max(end, -limit), limit) for end in ends)]
        width = max(held) - min(held) or 0.02
        return cls(min(*held, -0.1 * width) - _PADDING * width, max(*held, 0.1 * width) + _PADDING * width)

    def place(self, lift: float) -> float:
        return round(100 * (min(max(lift, self.low), self.high) - self.low) / (self.high - self.low), 1)

    def bar(self, lower: float, lift: float, upper: float, threshold: float) -> Bar:
        return Bar(
            left=self.place(lower),
            point=self.place(lift) if self.low <= lift <= self.high else None,
            right=self.place(upper),
            open_left=lower < self.low,
            open_right=upper > self.high,
            threshold=None if math.isnan(threshold) else self.place(threshold),
        )

    @property
    def ticks(self) -> list[tuple[float, str]]:
        least = (self.high - self.low) / _MOST_STEPS
        power = 10 ** math.floor(math.log10(least))
        step = next(multiple * power for multiple in _STEPS if multiple * power >= least)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self.place(count * step), f"{100 * count * step:+g}%" if count else "0") for count in counts]
