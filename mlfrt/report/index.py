"""The store's index. Each experiment's entry is rendered alone, so that saving a review reads no other's."""

from collections.abc import Sequence

from mlfrt.records.review import Review
from mlfrt.records.run import StoredRun
from mlfrt.report.decision import advice
from mlfrt.report.page import render
from mlfrt.report.reading import Reading
from mlfrt.report.scorecard import scorecard
from mlfrt.report.verdict import FAILED


def index_entry(latest: Review, listed: Sequence[StoredRun]) -> str:
    """One experiment as HTML. Of `latest`, only runs, decisions and scorecard are read; `listed` begins with it."""
    reading = Reading(latest)
    return render(
        "entry.html",
        experiment_id=reading.experiment_id,
        advice=advice(reading),
        card=scorecard(reading),
        latest=listed[0],
        earlier=listed[1:],
        failed=reading.run.headline == FAILED,
    )


def index_of(entries: Sequence[str]) -> str:
    return render("index.html", entries=entries)
