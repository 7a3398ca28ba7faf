"""The experiment's course: units and lifts by night, and the effect by days since entry."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mlfrt.records.decisions import Change
from mlfrt.records.looks import DayEffect, Look
from mlfrt.records.review import Review
from mlfrt.report import phrases
from mlfrt.report.look_notes import change, night
from mlfrt.report.plots import ACCENT, INK, MUTED, Plot
from mlfrt.report.reading import Reading
from mlfrt.report.section import Block, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = TypeVar("Row", bound=Change)

_FURTHEST = 2.5  # times the median interval's reach; the first nights' would squeeze all the others
_MOST_LABELS = 5  # of nights along an axis


def course_section(review: Review) -> Section | None:
    reading = Reading(review)
    looks = reading.rows(Look)
    if not looks:
        return None
    by_subject = _by_subject(looks)
    by_subject.sort(key=lambda own: own[-1].crossed is None)  # only the first few are drawn
    rule = (
        "Each night's interval allows for the looks, so all of an outcome's hold together. It is of the effect on the "
        "units and outcomes seen by that night. Harm is judged more readily than gain on early nights."
    )
    blocks = [_units(reading, by_subject), Block(lines=[rule]), *(_lifts(reading, own) for own in by_subject)]
    last = looks[-1]
    brief = f"This is look {last.number}, as of {night(last.as_of)} and {last.progress:.0%} of the way through."
    return Section("course", "The course of the experiment", blocks, [brief], folded=last.closing, most_plots=5)


def days_section(review: Review) -> Section | None:
    reading = Reading(review)
    blocks = list(_days(reading))
    if not blocks:
        return None
    rule = (
        "Each table follows the same units through their first days, so an effect that shrinks down it may be a "
        "novelty that fades. Outcomes are neither capped nor adjusted. The intervals allow for the number of days, "
        "but not for the looks, and they decide nothing."
    )
    return Section("days", "By days since entry", [Block(lines=[rule]), *blocks])


def _by_subject(rows: Sequence[Row]) -> list[list[Row]]:
    grouped: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        grouped.setdefault((row.outcome, row.arm), []).append(row)
    return list(grouped.values())


def _finding(look: Look) -> str:
    findings = {"worse": look.worse, "better": look.better, "within margin": look.clears_margin}
    return ", ".join(word for word, found in findings.items() if found).capitalize()


def _lifts(reading: Reading, looks: Sequence[Look]) -> Block:
    grid = [
        {
            "Night": night(look.as_of),
            "Change": change(look),
            "Alpha spent": f"{look.alpha_spent:.2g}",
            "Shown": _finding(look),
        }
        for look in looks
    ]
    first, lines = next((look for look in looks if look.shown), None), []
    if first is not None and first.progress < 1:
        lines = [f"It crossed for {first.crossed} on {night(first.as_of)}. That estimate is probably too large."]
    subject = reading.subject(looks[0])
    draw = partial(_draw_changes, rows=looks, places=_days_in(looks), labels=_dates(looks), name="night")
    return Block(f"Effect of {subject}", lines, grid, Plot("course", f"Effect of {subject}, by night", draw))


def _units(reading: Reading, by_subject: Sequence[Sequence[Look]]) -> Block:
    by_arm = {looks[0].arm: looks for looks in by_subject}
    nights = by_subject[0]
    sizes = {reading.run.control: [look.control_units for look in nights]}
    sizes |= {arm: [look.arm_units for look in by_arm[arm]] for arm in sorted(by_arm)}
    grid = [
        {"Night": night(look.as_of)} | {f"Units in {phrases.arm(arm)}": f"{own[at]:,}" for arm, own in sizes.items()}
        for at, look in enumerate(nights)
    ]
    draw = partial(_draw_units, sizes=sizes, places=_days_in(nights), labels=_dates(nights))
    return Block("Units by arm", grid=grid, plot=Plot("course", "Units reviewed, by night", draw))


def _days(reading: Reading) -> Iterator[Block]:
    for rows in _by_subject(reading.rows(DayEffect)):
        labels = [" to ".join(map(str, sorted({row.first_day, row.last_day}))) for row in rows]
        grid = [
            {
                "Day": label,
                "Control": phrases.level(row.control_mean, row.is_rate),
                "Change": change(row),
                "Units": f"{row.n_treated + row.n_control:,}",
            }
            for label, row in zip(labels, rows, strict=True)
        ]
        places, subject = [row.first_day for row in rows], reading.subject(rows[0])
        draw = partial(_draw_changes, rows=rows, places=places, labels=labels, name="day since entry")
        yield Block(f"Effect of {subject}", grid=grid, plot=Plot("days", f"Effect of {subject}, by day", draw))


def _days_in(looks: Sequence[Look]) -> list[float]:
    return [(look.as_of - looks[0].as_of).total_seconds() / 86_400 for look in looks]


def _dates(looks: Sequence[Look]) -> list[str]:
    return [f"{look.as_of:%b} {look.as_of.day}" for look in looks]


def _label(axes: "Axes", places: Sequence[float], labels: Sequence[str], name: str) -> None:
    step = -(-len(places) // _MOST_LABELS)
    axes.set_xticks(places[::-step], labels[::-step])
    axes.set_xlabel(name)


def _draw_changes(
    axes: "Axes", rows: Sequence[Change], places: Sequence[float], labels: Sequence[str], name: str
) -> None:
    """On the last row's scale. A night that has no interval on it is left blank."""
    last = rows[-1]
    if last.judged_in_per_cent:
        values, unit = 100 * np.array([(row.lift_lower, row.relative_lift, row.lift_upper) for row in rows]), ", %"
    else:
        scale, unit = (100, ", points") if last.is_rate else (1, "")
        values = scale * np.array([(row.ci_lower, row.estimate, row.ci_upper) for row in rows])
    colours = [ACCENT if row.shown else INK for row in rows]
    axes.axhline(0, color=MUTED, linewidth=1)
    axes.vlines(places, values[:, 0], values[:, 2], colors=colours, linewidth=2)
    axes.scatter(places, values[:, 1], s=16, c=colours)
    reaches = np.abs(values[np.isfinite(values).all(axis=1)]).max(axis=1)
    if len(reaches) and (limit := _FURTHEST * np.median(reaches)) > 0:
        axes.set_ylim(*np.clip(axes.get_ylim(), -limit, limit))
    axes.set_ylabel(f"change{unit}")
    _label(axes, places, labels, name)


def _draw_units(axes: "Axes", sizes: dict[str, list[int]], places: Sequence[float], labels: Sequence[str]) -> None:
    lines = [axes.plot(places, own, "o-", markersize=3)[0] for own in sizes.values()]
    # A dollar sign would start mathematical text.
    axes.legend(lines, [arm[:22].replace("$", r"\$") for arm in sizes], frameon=False)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("units")
    _label(axes, places, labels, "night")
