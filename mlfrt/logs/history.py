"""Covariates from each unit's events strictly before its entry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mlfrt.experiment.events import Measure
from mlfrt.experiment.spec import Experiment
from mlfrt.experiment.times import length_of
from mlfrt.logs.tallies import Tally, in_history

_DEFAULT_SPANS = ("7d", "28d", "90d")  # recent habits, and enough of the past to see a rare buyer


def spans_of(experiment: Experiment) -> tuple[str, ...]:
    return _DEFAULT_SPANS if experiment.history is None else experiment.history


def history_tallies(table: str, measures: Sequence[Measure], spans: Sequence[str]) -> dict[str, Tally]:
    """By the name of its covariate: each measure and the count of events over each span, and the recency."""
    if not spans:
        return {}
    tallies: dict[str, Tally] = {}
    for measure in [*measures, Measure(name=f"{table}_events", events=table, aggregate="count")]:
        for span in spans:
            tally, name = Tally.of(measure, in_history(length_of(span))), measure.name
            if measure.aggregate == "each":
                tally, name = replace(tally, aggregate="mean"), f"mean_{name}"
            if tally not in tallies.values():
                tallies[f"{name}_{span}_before"] = tally
    return tallies | {recency_of(table): Tally("days_since_last", (in_history(),))}


def history_names(table: str, measures: Sequence[Measure], spans: Sequence[str]) -> list[str]:
    return [*history_tallies(table, measures, spans), _flag_of(table)] if spans else []


def _flag_of(table: str) -> str:
    return f"{table}_no_history"


def recency_of(table: str) -> str:
    return f"{table}_days_since_last"


def no_history_flag(table: str, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    recency = columns.get(recency_of(table))
    return {} if recency is None else {_flag_of(table): np.isnan(recency).astype(float)}


def history_ends(units: pd.DataFrame, entries: np.ndarray, experiment: Experiment) -> np.ndarray:
    """
    A unit's entry, unless an arm can reach it sooner.

    The first of a cluster to enter may act on the rest, and in a network anyone may. What a unit did after that
    is an outcome, and adjusting for it would hide part of the effect.
    """
    design, network = experiment.design, experiment.network
    if network is not None and network.cluster is None:
        return np.full_like(entries, entries.min())
    ends, times = entries, pd.Series(entries, units.index)
    for group in (design.assigned_by, (design.tied_within,), (network and network.cluster,)):
        if any(group):
            firsts = times.groupby([units[column] for column in group], dropna=False, observed=True).transform("min")
            ends = np.minimum(ends, firsts.to_numpy())
    return ends


def informative(table: pd.DataFrame, names: Sequence[str]) -> tuple[str, ...]:
    """Those that vary, and differ from the one before, as they do not when the events reach back only a week."""
    kept: list[str] = []
    for name in names:
        column = table[name]
        constant = column.isna().all() or (column == column.iloc[0]).all()
        if not constant and not (kept and column.equals(table[kept[-1]])):
            kept.append(name)
    return tuple(kept)
