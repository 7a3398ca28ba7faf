"""A review for the terminal."""

import shutil
import textwrap
from collections.abc import Iterable
from itertools import pairwise

from mlfrt.records.review import Review
from mlfrt.report.claims import Answer
from mlfrt.report.escaping import printable
from mlfrt.report.opening import Opening
from mlfrt.report.reading import Reading
from mlfrt.report.scorecard import Line, Scorecard, segment_card
from mlfrt.report.sections import sections
from mlfrt.report.size import QUESTION as SIZE

_FEW = 2  # comparisons, of which every sentence is shown
_MOST_DETAILS = 3  # under one question otherwise
_MOST_SEGMENTS = 24  # rows


def summary(review: Review) -> str:
    reading = Reading(review)
    opening, run = Opening.of(reading), reading.run
    few = len(opening.card.lines) <= _FEW
    health = [said.text for said in opening.health.statements if few or not said.routine]
    paragraphs = [
        [printable(f"{opening.title}."), *_wrapped([f"{run.n_units:,} units. {run.design}."], "")],
        _wrapped(opening.decision_lines, "") + _wrapped(opening.beyond, "  ! "),
        [_question(opening.health), *_wrapped(health)],
        _table(opening.card),
        _segments(segment_card(reading)),
    ]
    answered = [[_question(answer), *_wrapped(_details(answer, opening, few))] for answer in opening.answers[1:]]
    paragraphs += answered if few else [[line for lines in answered for line in lines]]
    paragraphs += [[printable(part.title), *_wrapped(part.brief)] for part in sections(reading) if part.brief]
    if review.report:
        paragraphs.append([f"Report: {printable(review.report)}"])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _wrapped(texts: Iterable[str], bullet: str = "  - ") -> list[str]:
    width = max(min(shutil.get_terminal_size((110, 24)).columns, 120), 40)
    wrapper = textwrap.TextWrapper(width, bullet, "    ", break_on_hyphens=False)
    return [wrapper.fill(printable(text)) for text in texts]


def _question(answer: Answer) -> str:
    alarm = "!!! " if answer.tone == "bad" else ""
    return f"{alarm}{answer.question} {answer.answer}"


def _details(answer: Answer, opening: Opening, few: bool) -> list[str]:
    """Without what has been said above."""
    statements = [said for said in answer.statements if said.text not in opening.beyond]
    if few:
        return [said.text for said in statements]
    if answer.question == SIZE:
        statements = [said for said in statements if not said.claims]
    details = [said.text for said in statements if not said.routine]
    if len(details) > _MOST_DETAILS + 1:
        details[_MOST_DETAILS:] = [f"And {len(details) - _MOST_DETAILS} more."]
    return details


def _segments(card: Scorecard) -> list[str]:
    if len(card.lines) <= _MOST_SEGMENTS:
        return _table(card)
    return [f"The {len(card.lines)} rows of segments are in the report, and in the table `segments`."]


def _table(card: Scorecard) -> list[str]:
    if not card.groups:
        return []
    header = ["", "arm", "control", "with it", "change", "interval", ""]
    cells = [_cells(line, before) for before, line in pairwise([None, *card.lines]) if line]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    rows = (_aligned(row, widths) for row in cells)
    lines = [_aligned(header, widths)]
    for group in card.groups:
        lines += [printable(f"{group.title} ({group.levels})"), *(next(rows) for _ in group.lines)]
    return lines


def _cells(line: Line, before: Line | None) -> list[str]:
    """A remark is made once for all arms."""
    repeated = before is not None and (before.name, before.remark) == (line.name, line.remark)
    finding = f"{line.finding.words} ({line.remark})" if line.remark and not repeated else line.finding.words
    cells = line.name, line.arm, line.control, line.treated, line.change, line.interval, finding
    return [printable(cell) for cell in cells]


def _aligned(cells: list[str], widths: list[int]) -> str:
    sides = "<<>>><<"
    return "".join(f"  {cell:{side}{width}}" for cell, side, width in zip(cells, sides, widths, strict=True)).rstrip()
