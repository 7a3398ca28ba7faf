"""The scorecard as every display shows it: the same rows, in the same order and the same words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mlfrt.records.decisions import Change, Score, Segment
from mlfrt.report import phrases
from mlfrt.report.axis import Axis, Bar
from mlfrt.report.claims import Tone
from mlfrt.report.grids import Grid
from mlfrt.report.reading import Reading
from mlfrt.report.scores import scores
from mlfrt.report.size import word

_TITLES = {"goal": "Goals", "guardrail": "Guardrails", "secondary": "Secondary"}
_THRESHOLDS = {"goal": "mde", "guardrail": "margin"}


@dataclass(frozen=True)
class Finding:
    words: str
    mark: str  # so that colour is never the only signal
    tone: Tone


@dataclass(frozen=True)
class Line:
    name: str  # the outcome, or the slice
    remark: str  # its cap, direction and threshold, or the slice's share
    arm: str
    control: str
    treated: str
    change: str
    interval: str
    finding: Finding
    moved: bool  # a change is shown
    bar: Bar | None  # None where the change cannot be put in per cent


@dataclass(frozen=True)
class Group:
    title: str
    levels: str  # of its intervals
    lines: list[Line]
    decides: bool = False


@dataclass(frozen=True)
class Scorecard:
    groups: list[Group]
    axis: Axis

    @property
    def lines(self) -> list[Line]:
        return [line for group in self.groups for line in group.lines]

    @property
    def several_arms(self) -> bool:
        return len({line.arm for line in self.lines}) > 1

    def grid(self, heading: str = "Role", name: str = "Outcome") -> Grid:
        return [
            {
                heading: group.title,
                name: f"{line.name} ({line.remark})" if line.remark else line.name,
                "Arm": line.arm,
                "Control": line.control,
                "With the arm": line.treated,
                "Change": line.change,
                "Interval": line.interval,
                "Finding": line.finding.words,
            }
            for group in self.groups
            for line in group.lines
        ]


def scorecard(reading: Reading) -> Scorecard:
    rows = scores(reading)
    moved = {row.outcome for row in rows if row.shown}
    outcomes = list(dict.fromkeys(row.outcome for row in rows))
    rows = sorted(rows, key=lambda row: (row.outcome not in moved, outcomes.index(row.outcome)))
    deciding = [row for row in rows if row.role != "secondary"]
    axis = _axis(rows, [*map(_threshold, deciding), *(_in_per_cent(row)[1] for row in deciding)])
    groups = []
    for role, title in _TITLES.items():
        if own := [row for row in rows if row.role == role]:
            lines = [_line(row, row.outcome, _remark(reading, row), _finding(row), axis) for row in own]
            groups.append(Group(title if deciding else "Outcomes", _levels(own), lines, role != "secondary"))
    return Scorecard(groups, axis)


def segment_card(reading: Reading) -> Scorecard:
    """A group for each outcome and column."""
    rows = reading.rows(Segment)
    axis, grouped = _axis(rows, []), dict[tuple[str, str], list[Segment]]()
    for row in rows:
        grouped.setdefault((row.outcome, row.segment), []).append(row)
    groups = []
    for (outcome, column), own in grouped.items():
        values = list(dict.fromkeys(row.value for row in own))
        own.sort(key=lambda row: values.index(row.value))
        lines = [_line(row, row.value, f"{row.share:.0%} of units", _direction(row), axis) for row in own]
        groups.append(Group(f"{reading.name(outcome)} by {column}", _levels(own), lines))
    return Scorecard(groups, axis)


def _in_per_cent(row: Change) -> tuple[float, float, float]:
    """An absolute threshold is judged on the absolute interval, so that is the one drawn, over the control's level."""
    if row.judged_in_per_cent or math.isnan(row.lift_lower):
        return row.lift_lower, row.relative_lift, row.lift_upper
    return row.ci_lower / row.control_mean, row.relative_lift, row.ci_upper / row.control_mean


def _threshold(row: Change) -> float:
    if not isinstance(row, Score) or math.isnan(row.lift_lower):
        return math.nan
    return row.threshold if row.threshold_is_relative else row.threshold / row.control_mean


def _axis(rows: Sequence[Change], essential: list[float]) -> Axis:
    return Axis.around([_in_per_cent(row)[::2] for row in rows], essential)


def _line(row: Change, name: str, remark: str, finding: Finding, axis: Axis) -> Line:
    lifts = _in_per_cent(row)
    drawn = not any(map(math.isnan, lifts))
    change = phrases.amount(row.estimate, row.is_rate)
    interval = phrases.span(row.ci_lower, row.ci_upper, row.is_rate).removesuffix(" points")
    if row.judged_in_per_cent:
        change = phrases.percent(row.relative_lift)
        interval = f"{phrases.percent(row.lift_lower)} to {phrases.percent(row.lift_upper)}"
    control, treated = phrases.levels(row.control_mean, row.treated_mean, row.is_rate)
    bar = axis.bar(*lifts, _threshold(row)) if drawn else None
    return Line(name, remark, row.arm, control, treated, change, interval, finding, row.shown, bar)


def _remark(reading: Reading, row: Score) -> str:
    parts = [reading.qualifier(row.outcome)]
    if row.lower_is_better:
        parts.append("lower is better")
    if not math.isnan(row.threshold):
        size = phrases.threshold(row.threshold, bool(row.threshold_is_relative), row.is_rate)
        parts.append(f"{_THRESHOLDS[row.role]} {size}")
    return ", ".join(filter(None, parts))


def _direction(row: Change) -> Finding:
    words = word(row).capitalize()
    if row.better:
        return Finding(words, "✓", "good")
    if row.worse:
        return Finding(words, "✕", "bad")
    if row.shown:
        return Finding(words, "▲" if row.direction == "higher" else "▼", "found")
    return Finding(words, "·", "neutral")


def _finding(row: Score) -> Finding:
    if row.clears_margin and row.worse:
        return Finding("Worse, within margin", "✓", "caution")
    if row.below_mde and row.better:
        return Finding("Better, below the mde", "✓", "good")
    if row.better or row.worse:
        return _direction(row)
    if row.clears_margin:
        return Finding("Within margin", "✓", "good")
    if row.clears_margin is False:
        return Finding("Margin not cleared", "?", "caution")
    if row.below_mde:
        return Finding("No worthwhile gain", "=", "neutral")
    if row.role == "guardrail":
        return Finding("No harm shown", "·", "neutral")
    return _direction(row)


def _levels(rows: Sequence[Change]) -> str:
    tails = sorted({tail for row in rows for tail in (row.lower_tail, row.upper_tail)})
    if len(tails) == 1:
        return f"{phrases.confidence(2 * tails[0])} intervals"
    worst, best = rows[0].lower_tail, rows[0].upper_tail
    if rows[0].lower_is_better:
        worst, best = best, worst
    return f"one-sided bounds: worst case {phrases.confidence(worst)}, best case {phrases.confidence(best)}"
