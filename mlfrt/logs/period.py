"""The stretch of time that a review covers."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pandas as pd

from mlfrt.experiment.spec import Experiment
from mlfrt.experiment.times import length_of


@dataclass(frozen=True)
class Period:
    starts: datetime | None
    closes: datetime | None
    as_of: datetime  # the data is complete up to here, and nothing from here on counts
    closed: bool
    wait: timedelta  # a unit is reviewed once it has been in for this long

    @property
    def ends(self) -> datetime:
        """Of entry, and of outcomes that have no window."""
        return self.as_of if self.closes is None else min(self.closes, self.as_of)

    def admits(self, moments: pd.Series) -> pd.Series:
        """A mask of the moments, in UTC, at which a unit can enter."""
        admitted = moments < pd.Timestamp(self.ends).tz_convert(None)
        if self.starts is not None:
            admitted &= moments >= pd.Timestamp(self.starts).tz_convert(None)
        return admitted


def longest_window(experiment: Experiment) -> timedelta:
    windows = [measure.window for measure in (*experiment.outcomes, *experiment.measures)]
    return max(map(length_of, filter(None, windows)), default=timedelta(0))


def period_of(experiment: Experiment, closed_at: datetime | None = None) -> Period:
    """`closed_at` is a close recorded in the store. With no `as_of`, the data is taken to be complete up to now."""
    now = datetime.now(UTC)
    as_of = experiment.as_of or now
    closes = min(filter(None, (experiment.closes_at, closed_at)), default=None)
    closed = experiment.is_closed(now, closed_at)
    # Health checks read no outcome, so they need not wait; and if they did, the clock alone would change the units.
    waits = closed or experiment.as_of is not None or experiment.looks is not None
    return Period(experiment.starts_at, closes, as_of, closed, longest_window(experiment) if waits else timedelta(0))


def settled_at(experiment: Experiment) -> datetime | None:
    """From this moment on, only a change in the files changes the units. None if the clock always may."""
    if experiment.time is None and not experiment.events:
        return datetime.min.replace(tzinfo=UTC)
    return experiment.closes_at and experiment.closes_at + longest_window(experiment)
