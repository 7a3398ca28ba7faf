"""The same experiment, handed over as a log of exposures, a table of events and a table of attributes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.truth.model import ARM, LABELS, OUTCOME, UNIT, Export, Level, Trial, Trouble

_STARTS, _DAY = pd.Timestamp("2026-03-01"), pd.Timedelta(days=1)
_DAYS_OPEN, _WINDOW, _HISTORY = 10, 7, 28


def as_logs(rng: Generator, export: Export, trial: Trial) -> Trouble:
    """Units enter in the table's order, so a ramp-up is one in time. The first export of events stops too early."""
    table, keys = export.table, export.keys["outcomes"][0]
    entries = pd.Series(_STARTS + np.sort(rng.uniform(0, _DAYS_OPEN, len(table))) * _DAY).dt.floor("s")
    units = table[[UNIT]].assign(at=entries)
    measured = {"events": "events", "window": f"{_WINDOW}d"}
    if "numerator" in keys:
        histories = {f"{OUTCOME}_{part}": keys[part] for part in ("numerator", "denominator")}
        parts = 2 * [table[list(trial.control)] / 2]
    elif OUTCOME in trial.control:
        measured |= {"column": OUTCOME, "aggregate": "sum"}
        histories, parts = {OUTCOME: OUTCOME}, 2 * [table[[OUTCOME]] / 2]
    else:  # a quantile over events, with a column for each
        measured |= {"column": OUTCOME}
        histories = {f"mean_{OUTCOME}": OUTCOME}
        parts = [table[column].dropna().to_frame(OUTCOME) for column in trial.control]

    # The first of a unit's events is at the very moment of entry.
    delays = [0 * _DAY, *rng.uniform(0, _WINDOW, (len(parts) - 1, len(table))) * _DAY]
    during = [part.join(units.assign(at=entries + delay)) for part, delay in zip(parts, delays, strict=True)]
    past = units.assign(at=_STARTS - _DAY)
    for column in histories.values():
        past[column] = np.exp(trial.traits.appetite + rng.normal(size=len(table)))
    too_late = past.assign(at=entries + _WINDOW * _DAY)[table[ARM] == LABELS[1]]  # at the window's very end
    events = pd.concat([past, *during, too_late])

    files = {"events.parquet": events, "people.parquet": table[[UNIT, *trial.covariates]]}
    exposures = _exposures(rng, table[[UNIT, ARM, *trial.assignment.columns]].assign(at=entries))
    logs = Export(exposures, export.keys, files).with_outcome_keys(**measured)
    logs = logs.with_keys(
        time="at",
        closes_at=(_STARTS + _DAYS_OPEN * _DAY).isoformat(),
        as_of=(_STARTS + (_DAYS_OPEN + _WINDOW) * _DAY).isoformat(),
        events={"events": {"data": "events.parquet", "time": "at"}},
        attributes=["people.parquet"],
        history=[f"{_HISTORY}d"],
    )
    cut_short = replace(logs, files=files | {"events.parquet": events[events["at"] < _STARTS + _DAYS_OPEN * _DAY]})

    cluster = trial.assignment.columns.get(trial.assignment.keys.get("cluster", ""), np.arange(len(table)))
    built = {f"{name}_{_HISTORY}d_before": past[column] for name, column in histories.items()}
    built |= {"at": entries, "events_days_since_last": (entries.groupby(cluster).transform("min") - past["at"]) / _DAY}
    return Trouble(logs, cut_short, covariates={name: column.to_numpy() for name, column in built.items()})


def _exposures(rng: Generator, first: pd.DataFrame) -> pd.DataFrame:
    """Many units return, a few of them to another arm, and some others come only after the close."""
    again = first[rng.random(len(first)) < 0.3].assign(at=first["at"] + _DAY / 24)
    strays = again[: len(first) // 200].assign(**{ARM: LABELS[1]})
    latecomers = first[:20].assign(**{UNIT: np.arange(20)}, at=_STARTS + _DAYS_OPEN * _DAY)
    return pd.concat([again, strays, first, latecomers])


LEVELS = [Level("rows", "logs", as_logs, only_with={"values": ("all values",)})]
