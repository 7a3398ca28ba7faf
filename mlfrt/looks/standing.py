"""What the decision rests on: tonight's row, and whatever earlier looks have shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from mlfrt.records.decisions import Score
from mlfrt.records.looks import Look


@dataclass(frozen=True)
class Standing:
    score: Score
    rests_on: Look | None  # the earlier look that showed what tonight's does not


def crossed(rows: Sequence[Score]) -> Literal["harm", "gain"] | None:
    """By any of one outcome's `rows` in one arm."""
    if any(row.worse for row in rows):
        return "harm"
    return "gain" if any(row.better for row in rows) else None


def standing(tonight: Score, earlier: Sequence[Look]) -> Standing:
    """
    A finding was paid for when it was made, so it need not be made again every night. A harm always stands. A gain
    or a cleared margin stands while the estimate stays on its side, which can only lower the error rate.
    """
    harms = [look for look in earlier if look.worse]
    gains = [look for look in earlier if look.better and look.role == "goal" and look.estimate * tonight.estimate > 0]
    clearings = [look for look in earlier if look.clears_margin and tonight.threshold_z > 0]

    row, rests_on = tonight, None
    if harms and not tonight.worse:
        row, rests_on = harms[-1].score, harms[-1]
    elif gains and not tonight.shown:
        row, rests_on = gains[-1].score, gains[-1]
    if tonight.clears_margin is None:
        return Standing(row, rests_on)
    if tonight.clears_margin:
        return Standing(replace(row, clears_margin=True), None)
    if clearings:
        return Standing(replace(row, clears_margin=True), clearings[-1])
    return Standing(replace(row, clears_margin=False), rests_on)
