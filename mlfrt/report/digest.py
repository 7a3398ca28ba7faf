"""A review in a few lines and tables, for the digest, notifications and the UI's artifacts."""

from mlfrt.records.review import Review
from mlfrt.records.tests import Result
from mlfrt.report import grids
from mlfrt.report.grids import Grid
from mlfrt.report.opening import Opening
from mlfrt.report.reading import Reading
from mlfrt.report.scorecard import segment_card

_MOST_SECONDARY = 5  # rows; a digest covers many experiments


def digest_lines(review: Review) -> list[str]:
    """
    What follows the headline, as plain text that is not yet escaped: each arm's decision, what the average hides,
    and the scorecard's rows. Of many secondary rows, only the first few are given, and those that moved come first.
    """
    opening = Opening.of(Reading(review))
    lines = [*(row.line for row in opening.advice), *opening.beyond]
    for group in opening.card.groups:
        shown = group.lines if group.decides else group.lines[:_MOST_SECONDARY]
        for line in shown:
            name = f"{line.name} ({line.remark})" if line.remark else line.name
            levels = f"{line.control} to {line.treated}"
            lines.append(f"{name}, {line.arm}: {levels}, {line.change} ({line.interval}). {line.finding.words}.")
        if len(shown) < len(group.lines):
            lines.append(f"The report has {len(group.lines) - len(shown)} more rows.")
    return lines


def artifact_tables(review: Review) -> dict[str, Grid]:
    """The tables that have rows, by name."""
    reading = Reading(review)
    opening = Opening.of(reading)
    tables = {
        "decisions": [{"Arm": row.arm, "Decision": row.style.label, "Reason": row.reason} for row in opening.advice],
        "scorecard": opening.card.grid(),
        "segments": segment_card(reading).grid("Segment", "Slice"),
        "results": grids.tests(reading.rows(Result)),
        "effects": grids.effects(reading.effects, reading.name),
    }
    return {name: grid for name, grid in tables.items() if grid}
