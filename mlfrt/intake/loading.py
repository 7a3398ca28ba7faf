"""The load step: an experiment's tables, read, filtered and typed."""

import hashlib

import numpy as np
import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.execution.jobs import Runner
from mlfrt.experiment.spec import Experiment, NetworkKeys, Source
from mlfrt.intake.arms import read_labels, resolve_arms
from mlfrt.intake.duplicates import apply_policy
from mlfrt.intake.filters import apply_filter
from mlfrt.intake.numbers import shown_decimal
from mlfrt.intake.oddities import capped, usable_covariates
from mlfrt.intake.spelling import Spelling, first_row
from mlfrt.intake.units import Units
from mlfrt.intake.values import as_covariate, as_ids, as_numbers
from mlfrt.networks.focal import RULES
from mlfrt.records.notes import Note
from mlfrt.sources.raw import RawTable, Wanted
from mlfrt.sources.reading import read_table


def spelling_of(source: Source, raw: RawTable) -> Spelling:
    text = [column for _, column in raw.frame.items() if pd.api.types.is_string_dtype(column)]
    return Spelling(source.decimal or shown_decimal(text), raw.delimiter, source.missing, source.day_first)


def outcome_columns(experiment: Experiment) -> list[str]:
    return list(dict.fromkeys(column for outcome in experiment.outcomes for column in outcome.columns))


def required_columns(experiment: Experiment) -> list[str]:
    names = [experiment.treatment.column, *outcome_columns(experiment), *experiment.covariates]
    return list(dict.fromkeys([*names, *_id_columns(experiment), *_design_columns(experiment)]))


def _id_columns(experiment: Experiment) -> list[str]:
    tied = experiment.network and experiment.network.cluster
    return [name for name in (experiment.unit, *experiment.design.id_columns, tied) if name]


def _design_columns(experiment: Experiment) -> list[str]:
    network = experiment.network
    focal = [network.focal] if network and network.focal not in RULES else []
    return [*experiment.design.value_columns, *focal]


def load_units(experiment: Experiment, *, raw: RawTable | None = None, runner: Runner | None = None) -> Units:
    """`raw` stands for the experiment's `data`, where an earlier step has built that table."""
    treatment, required = experiment.treatment, required_columns(experiment)
    with concerning(experiment.data.name):
        filtered = [rule.column for rule in experiment.filters]
        raw = raw or read_table(
            experiment.data, Wanted(tuple(dict.fromkeys(required + filtered)), tuple(outcome_columns(experiment)))
        )
        frame, spelling, notes = raw.frame, spelling_of(experiment.data, raw), list(raw.notes)
        for rule in experiment.filters:
            frame, note = apply_filter(frame, rule, spelling)
            notes.append(note)
        labels, respelt = read_labels(frame[treatment.column], spelling)
        if (armless := labels.isna()).any():
            message = f"{armless.sum():,} rows have no arm and were left out (first: row {armless.idxmax()})."
            notes.append(Note("left_out", "arms", message, treatment.column, int(armless.sum())))
            frame, labels = frame[~armless], labels[~armless]
        typed = _typed(frame, experiment, spelling) | {treatment.column: labels}
        table, combined = apply_policy(pd.DataFrame(typed, copy=False), experiment)
        arms = resolve_arms(table[treatment.column], treatment.control)
        table[treatment.column] = arms.labels
        covariates, unusable = usable_covariates(table, experiment.covariates)
        notes += [*respelt, *combined, *unusable]
        for outcome in experiment.outcomes:
            if outcome.numerator is None:
                table[outcome.name], found = capped(table[outcome.name], outcome)
                notes += found
    if experiment.design.two_arms_only and len(arms.others) > 1:
        raise InputError(f"The {experiment.design.kind} design is for two arms, and there are {len(arms.others) + 1}.")
    edges = _load_edges(experiment.network) if experiment.network and experiment.network.edges else None
    source = experiment.design.own_table
    assignments = None if source is None else _load_assignments(source)
    digest = _hash([table, edges, None if assignments is None else pd.DataFrame(assignments.T)], notes)
    return Units(
        table, treatment.column, arms.control, arms.others, covariates, digest, tuple(notes), edges, assignments
    )


def _typed(frame: pd.DataFrame, experiment: Experiment, spelling: Spelling) -> dict[str, pd.Series]:
    columns = {name: as_covariate(frame[name], spelling) for name in _design_columns(experiment)}
    columns |= {name: as_ids(frame[name], spelling) for name in _id_columns(experiment)}
    for name in experiment.covariates:
        grouping = name in _id_columns(experiment) and not pd.api.types.is_numeric_dtype(columns[name])
        if name != experiment.unit or grouping:
            columns[name] = as_covariate(frame[name], spelling, categorical=grouping or name in experiment.categorical)
    columns |= {name: as_numbers(frame[name], spelling) for name in outcome_columns(experiment)}
    return columns


def _load_edges(network: NetworkKeys) -> pd.DataFrame:
    assert network.edges is not None
    with concerning(network.edges.name):
        ends = {"source": network.source, "target": network.target}
        raw = read_table(network.edges, Wanted((*ends.values(), *filter(None, [network.weight]))))
        spelling = spelling_of(network.edges, raw)
        columns = {end: as_ids(raw.frame[name], spelling) for end, name in ends.items()}
        if network.weight is not None:
            weights = columns["weight"] = as_numbers(raw.frame[network.weight], spelling)
            if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
                raise InputError(f"{first_row(bad, weights)}. A weight must be a number, zero or more.")
        return pd.DataFrame(columns, copy=False)


def _load_assignments(source: Source) -> np.ndarray:
    with concerning(source.name):
        columns = [as_numbers(column) for _, column in read_table(source, Wanted()).frame.items()]
        for column in columns:
            if (bad := ~column.isin([0, 1])).any():
                raise InputError(f"{first_row(bad, column)}. Every column must be one assignment, of 0s and 1s.")
        return np.array(columns, np.uint8)


def _hash(frames: list[pd.DataFrame | None], notes: list[Note]) -> str:
    """Of the values in use, so that saving the file another way is no change."""
    digest = hashlib.sha256(repr([note.count for note in notes if note.kind == "left_out"]).encode())
    for frame in frames:
        for name, column in () if frame is None else frame.items():
            digest.update(repr(name).encode())
            if pd.api.types.is_datetime64_any_dtype(column):
                column = column.dt.as_unit("us")
            digest.update(pd.util.hash_pandas_object(column, index=False).to_numpy().tobytes())
    return digest.hexdigest()
