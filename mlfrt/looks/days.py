"""
The effect by days since entry.

Lifts by night mix new units with old ones. Here every day is of the same units, those that have been in for all
of the days, so a change from day to day is a change in the effect and not in who is counted.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from mlfrt.decisions.levels import two_sided
from mlfrt.decisions.scoring import score
from mlfrt.experiment.events import Measure
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from mlfrt.experiment.times import length_of
from mlfrt.logs.columns import measures_of
from mlfrt.logs.session import Logs, open_logs
from mlfrt.logs.tallies import Tally, since_entry
from mlfrt.looks.terms import deciding_outcomes
from mlfrt.metrics.levels import estimate_levels
from mlfrt.metrics.things import Parts, of_units
from mlfrt.records.decisions import Change
from mlfrt.records.looks import DayEffect
from mlfrt.statistics.comparison import Comparison

_DAY = timedelta(days=1)
_EVERY_DAY = ("sum", "count", "count_distinct", "any")  # a day with no events has no mean and no maximum
_MOST_STEPS = 14  # a longer stay is shown several days at a time, since each step is a total for every unit


def effects_by_day(
    experiment: Experiment, comparisons: Sequence[Comparison], closed_at: datetime | None
) -> list[DayEffect]:
    """Of the goals and guardrails that have a value for every unit on every day. It reads the logs again."""
    measures = {measure.name: measure for measure in measures_of(experiment) if measure.aggregate in _EVERY_DAY}
    outcomes = [
        outcome
        for outcome in deciding_outcomes(experiment)
        if outcome.quantile is None and all(column in measures for column in outcome.columns)
    ]
    if not outcomes:
        return []
    with open_logs(experiment, closed_at) as logs:
        return [
            row
            for outcome in outcomes
            for row in _of_outcome(logs, outcome, [measures[column] for column in outcome.columns], comparisons)
        ]


def _stay(logs: Logs, measures: Sequence[Measure]) -> tuple[int, np.ndarray]:
    """The whole days to show, and a mask of the units that have had them: a window's, or the median unit's."""
    windows = [length_of(measure.window) for measure in measures if measure.window]
    until = logs.period.as_of if len(windows) == len(measures) else logs.period.ends
    stays = (pd.Timestamp(until).tz_convert(None) - pd.DatetimeIndex(logs.timeline.entries)) // _DAY
    n_days = min(window // _DAY for window in windows) if windows else int(np.median(stays))
    return n_days, np.asarray(stays >= n_days)


def _of_outcome(
    logs: Logs, outcome: Outcome, measures: Sequence[Measure], comparisons: Sequence[Comparison]
) -> Iterator[DayEffect]:
    n_days, stayed = _stay(logs, measures)
    if n_days < 2:
        return
    step = math.ceil(n_days / _MOST_STEPS)
    spans = {
        str(start): since_entry(start * _DAY, (start + step) * _DAY) for start in range(0, n_days - step + 1, step)
    }
    numerators, *denominators = (
        logs.tally(str(measure.events), {start: Tally.of(measure, span) for start, span in spans.items()})
        for measure in measures
    )
    tails = two_sided(logs.experiment.alpha, len(spans))
    is_rate = not denominators and measures[0].aggregate == "any"
    for units in (comparison.widest for comparison in comparisons):
        rows = logs.units.index.get_indexer(units.frame.index)
        for start in spans:
            denominator = denominators[0][start][rows] if denominators else np.ones(len(rows))
            parts = Parts(numerators[start][rows], denominator, np.zeros(len(rows)))
            things = of_units(parts, stayed[rows], units.observed, units.randomizer)
            estimate = estimate_levels(things, adjusted=False, is_rate=is_rate)
            row = score(outcome, units.arm, estimate, tails, is_rate=is_rate)
            change = {field.name: getattr(row, field.name) for field in fields(Change)}
            yield DayEffect(**change, first_day=int(start) + 1, last_day=int(start) + step)
