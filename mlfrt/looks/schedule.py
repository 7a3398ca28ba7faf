"""Whether a review is a look, and how much of the run has passed."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from mlfrt.experiment.spec import Experiment
from mlfrt.logs.period import longest_window
from mlfrt.records.looks import Look

Occasion = Literal["look", "rerun", "earlier", "revision", "reopened"]


def moment_of(experiment: Experiment) -> datetime:
    return (experiment.as_of or datetime.now(UTC)).astimezone(UTC)


def occasion_of(experiment: Experiment, moment: datetime, last: Look | None, *, closed: bool) -> Occasion:
    """`last` is the latest look. With no `as_of`, there is one look in each day of UTC."""
    if last is None:
        return "look"
    if last.closing and closed:
        return "revision"
    if moment < last.as_of:
        return "earlier"
    if last.closing:
        return "reopened"
    same_night = moment == last.as_of if experiment.as_of else moment.date() == last.as_of.date()
    return "rerun" if same_night and not closed else "look"


def _span(experiment: Experiment) -> tuple[datetime, datetime]:
    """No unit has an outcome until the longest window has passed, so that is when spending starts."""
    assert experiment.starts_at is not None
    assert experiment.closes_at is not None
    return experiment.starts_at + longest_window(experiment), experiment.closes_at


def progress_at(experiment: Experiment, moment: datetime) -> float:
    """t, from 0 to 1."""
    first, last = _span(experiment)
    if moment >= last:
        return 1.0
    return 0.0 if moment <= first else (moment - first) / (last - first)


def nights_of(experiment: Experiment) -> float:
    first, last = _span(experiment)
    return max((last - first) / timedelta(days=1), 1)
