"""A review as Markdown, for Prefect's artifacts."""

from collections.abc import Iterable
from itertools import islice

from mlfrt.records.review import Review
from mlfrt.report.diagnostics import effects_plots
from mlfrt.report.escaping import markdown
from mlfrt.report.grids import Grid
from mlfrt.report.images import embed, review_images
from mlfrt.report.opening import Opening
from mlfrt.report.reading import Reading
from mlfrt.report.scorecard import segment_card
from mlfrt.report.section import Block
from mlfrt.report.sections import sections

_MOST_EFFECTS = 2  # plots; the scorecard has every outcome


def verdict_markdown(review: Review) -> str:
    reading = Reading(review)
    opening = Opening.of(reading)
    health, *others = opening.answers
    parts = [f"# {markdown(opening.title)}", _bullets([*opening.decision_lines, *opening.beyond])]
    parts += [f"### {health.question} {health.answer}", _bullets(health.details)]
    parts += [_table(opening.card.grid()), _table(segment_card(reading).grid("Segment", "Slice"))]
    for answer in others:
        parts += [f"### {answer.question} {answer.answer}", _bullets(answer.details)]
    for section in sections(reading):
        parts += [f"## {markdown(section.title)}", *(part for block in section.blocks for part in _block(block))]
    return "\n\n".join(filter(None, [*parts, f"Report: {markdown(review.report or 'not stored')}"]))


def _block(block: Block) -> list[str]:
    """Code stays on the page, where it folds away."""
    parts = [*map(markdown, block.lines), _table(block.grid or [])]
    return [f"#### {markdown(block.heading)}", *parts] if block.heading and any(parts) else parts


def _bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {markdown(line)}" for line in lines)


def _table(grid: Grid) -> str:
    if not grid:
        return ""
    header, *rows = ("| " + " | ".join(map(markdown, cells)) + " |" for cells in (grid[0], *map(dict.values, grid)))
    return "\n".join([header, "|" + "---|" * len(grid[0]), *rows])


def plots_markdown(review: Review) -> str:
    effects = islice(effects_plots(Reading(review)), _MOST_EFFECTS)
    images = [*map(embed, effects), *review_images(review)]
    return "\n\n".join(f"#### {markdown(image.title)}\n\n![{image.kind}]({image.uri})" for image in images)
