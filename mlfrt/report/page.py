"""A review's HTML page."""

import json
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from mlfrt.records.notes import Check, Note
from mlfrt.records.review import Image, Review
from mlfrt.records.tests import Result
from mlfrt.report import grids, phrases
from mlfrt.report.hypotheses import balance
from mlfrt.report.images import embed, review_images
from mlfrt.report.opening import Opening
from mlfrt.report.reading import Reading
from mlfrt.report.scorecard import Line, segment_card
from mlfrt.report.section import Section
from mlfrt.report.sections import sections


def _by_name(lines: Sequence[Line]) -> list[list[Line]]:
    return [list(own) for _, own in groupby(lines, lambda line: line.name)]


@cache
def _templates() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters.update(by_name=_by_name, arm=phrases.arm)
    return templates


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def review_page(review: Review) -> str:
    reading = Reading(review)
    run, notes = reading.run, reading.rows(Note)
    return render(
        "review.html",
        run=run,
        experiment_id=reading.experiment_id,
        review_id=review.run["review_id"],
        opening=Opening.of(reading),
        failures=reading.checks("failed"),
        revisions=[note.message for note in reading.notes("warning", "revision")],
        looked=bool(reading.settings.get("looks")),
        segments=segment_card(reading),
        sections=[(section, _images(section)) for section in sections(reading)],
        plots=review_images(review),
        effects=grids.effects(reading.effects, reading.name),
        confidence=phrases.confidence(run.alpha),
        checks=[{"Status": row.status, "Check": row.check, "Finding": row.message} for row in reading.rows(Check)],
        balance=balance.grid(reading.results(balance.TEST)),
        balance_kind=balance.TEST,
        tests=grids.tests([row for row in reading.rows(Result) if row.test != balance.TEST]),
        left_out=[note.message for note in notes if note.kind == "left_out"],
        remarks=[note.message for note in notes if note.kind != "left_out"],
        settings=yaml.safe_dump(reading.settings, sort_keys=False, allow_unicode=True),
        versions=", ".join(f"{name} {version}" for name, version in json.loads(run.versions).items()),
    )


def _images(section: Section) -> dict[int, Image]:
    """By the place of their blocks."""
    plots = [(place, block.plot) for place, block in enumerate(section.blocks) if block.plot is not None]
    return {place: embed(plot) for place, plot in plots[: section.most_plots]}
