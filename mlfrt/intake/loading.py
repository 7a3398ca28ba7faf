"""
The load step: an experiment's tables, read, filtered and typed.

A table in memory is one partition, and a large one is many. Both go through the same two passes, a census and a
survey, and whatever is fitted comes from the same sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.execution.jobs import Runner
from mlfrt.execution.partitions import InMemory, Partition
from mlfrt.execution.threads import ThreadRunner
from mlfrt.experiment.spec import Experiment
from mlfrt.intake import counts, roles
from mlfrt.intake.arms import choose_control
from mlfrt.intake.attrition import Attrition
from mlfrt.intake.categories import settle_categories
from mlfrt.intake.census import take_census
from mlfrt.intake.duplicates import apply_policy
from mlfrt.intake.format_1_hash import format_1_hash
from mlfrt.intake.grain import refuse_summaries, with_spares
from mlfrt.intake.hashing import assignment_keys, digest, group_keys, row_sum
from mlfrt.intake.judging import judge_sample
from mlfrt.intake.opening import Opened, held, naming_files, open_table, spelling_of
from mlfrt.intake.own_suite import OwnSuite, as_expected, read_suite
from mlfrt.intake.recipe import Finish, Finished, Recipe, Typed
from mlfrt.intake.roles import outcome_columns, required_columns
from mlfrt.intake.side_tables import by_unit, load_assignments, load_edges
from mlfrt.intake.survey import take_survey
from mlfrt.intake.units import Units
from mlfrt.limits import MAX_CATEGORIES
from mlfrt.records.notes import Check, Note
from mlfrt.sources.raw import RawTable, Wanted

__all__ = ["load_units", "outcome_columns", "required_columns", "spelling_of"]

_LISTED = "\0assignments"  # no header can hold this


@dataclass(frozen=True)
class _Whole:
    """What comes of the steps that need all rows at once."""

    table: pd.DataFrame | None = None
    assignments: np.ndarray | None = None
    notes: list[Note] = field(default_factory=list)
    attrition: list[Attrition] = field(default_factory=list)
    hashed: list[str] = field(default_factory=list)  # columns of `table` that the units will not have
    own_checks: Callable[[], list[Check]] | None = None


def load_units(
    experiment: Experiment,
    *,
    raw: RawTable | None = None,
    spare: Sequence[str] = (),
    runner: Runner | None = None,
    all_rows: str | None = None,
) -> Units:
    """
    `raw` stands for the experiment's `data`, where an earlier step has built that table, and `spare` are its columns
    that only the checks read. `runner` makes the passes over a streamed table. `all_rows` is the reason why the
    review needs every row in memory, if it does.
    """
    _check_keys(experiment)
    suite = read_suite(experiment.expectations) if experiment.expectations else None
    wanted = _wanted(experiment, suite)
    with concerning(experiment.data.name):
        if raw is None:
            opened = open_table(experiment.data, wanted, all_rows or _needs_all_rows(experiment))
        else:
            opened = held(replace(raw, frame=raw.frame.filter(items=[*(wanted.columns or ()), *spare])))
    edges, assignments = load_edges(experiment), load_assignments(experiment)
    with concerning(experiment.data.name), naming_files(opened.start.files), ThreadRunner() as local:
        units = _load(experiment, opened, suite, assignments, runner if runner and opened.streamed else local)
    if experiment.design.two_arms_only and len(units.arms) > 1:
        raise InputError(f"The {experiment.design.kind} design is for two arms, and there are {len(units.arms) + 1}.")
    ties = None if edges is None else row_sum(group_keys(edges, list(edges)))
    return replace(
        units,
        edges=edges,
        data_hash=digest(units.data_hash, ties, suite and suite.content),
        format_1_hash=None if raw is not None else partial(format_1_hash, experiment),
    )


def _check_keys(experiment: Experiment) -> None:
    counts.check_count_keys(experiment)
    for name in {experiment.treatment.column, *roles.outcome_columns(experiment)} & set(experiment.segments):
        raise InputError(f"{name!r} is the treatment or an outcome, so it cannot be in `segments`. Take it off.")


def _needs_all_rows(experiment: Experiment) -> str | None:
    reasons = {
        f"for `duplicates: {experiment.duplicates}`": experiment.duplicates != "error",
        "for a table of counts": roles.count_column(experiment),
        "for `expectations`": experiment.expectations,
        "for a matrix of assignments": experiment.design.own_table,
        "for a network": experiment.network,
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def _named_columns(experiment: Experiment) -> list[str]:
    return list(dict.fromkeys(roles.required_columns(experiment) + roles.filter_columns(experiment)))


def _wanted(experiment: Experiment, suite: OwnSuite | None) -> Wanted:
    named = Wanted(tuple(_named_columns(experiment)), tuple(roles.outcome_columns(experiment)))
    return with_spares(named, suite.columns if suite else ())


def _load(
    experiment: Experiment, opened: Opened, suite: OwnSuite | None, assignments: np.ndarray | None, runner: Runner
) -> Units:
    treatment, required = experiment.treatment.column, roles.required_columns(experiment)
    columns = list(opened.start.frame)
    spelling = spelling_of(experiment.data, opened.start, _named_columns(experiment))
    census = take_census(opened, Recipe(experiment, spelling), runner)
    typed = [Typed(part, census.recipe) for part in opened.parts]

    whole = _Whole() if opened.streamed else _hold(typed[0].read(columns), census.recipe, suite, assignments)
    parts: Sequence[Partition] = typed if whole.table is None else [InMemory(whole.table)]
    n_rows = census.n_rows if whole.table is None else len(whole.table)
    survey = take_survey(parts, experiment, columns, required + whole.hashed, n_rows, runner)
    control = choose_control(list(survey.arm_sizes.index), census.control, treatment)

    categories, respelt = settle_categories(survey.spellings, experiment)
    crowded = survey.spellings.keys() - categories.keys()
    for name in crowded & set(experiment.segments):
        raise InputError(f"The segment {name!r} has over {MAX_CATEGORIES:,} values. Group them, or take it off.")
    sample = Finish(categories).apply(_in_order(survey.sample, experiment.unit))
    judged = judge_sample(sample.drop(columns=_LISTED, errors="ignore"), experiment, crowded, n_rows / len(sample))
    finish = Finish(categories, judged.caps)

    notes = (*opened.start.notes, *census.notes, *whole.notes, *respelt, *judged.notes)
    attrition = (*census.attrition, *whole.attrition)
    left_out = [note.count for note in notes if note.kind == "left_out"]
    return Units(
        table=finish.apply((sample if whole.table is None else whole.table)[required]),
        treatment=treatment,
        control=control,
        arms=tuple(arm for arm in survey.arm_sizes.index if arm != control),
        covariates=judged.covariates,
        data_hash=digest(sorted(required), n_rows, survey.rows_hash, left_out),
        notes=notes,
        assignments=whole.assignments,
        streamed=tuple(Finished(part, finish) for part in typed) if opened.streamed else (),
        frequency=roles.count_column(experiment),
        joint_known=counts.joint_known(experiment),
        arm_sizes={arm: int(size) for arm, size in survey.arm_sizes.items()},
        pooled=census.recipe.naming.pooled,
        order_hash="" if experiment.unit else digest(survey.order_hash),
        attrition=attrition,
        files=opened.start.files,
        own_checks=whole.own_checks,
    )


def _hold(table: pd.DataFrame, recipe: Recipe, suite: OwnSuite | None, assignments: np.ndarray | None) -> _Whole:
    experiment, required = recipe.experiment, roles.required_columns(recipe.experiment)
    table, notes, attrition = apply_policy(table, experiment)
    table = counts.checked_counts(table, experiment)
    refuse_summaries(table, experiment)

    hashed, own_checks = [], None
    if suite is not None:
        hashed = [name for name in suite.columns if name in table and name not in required]
        for name in hashed:
            table[name] = as_expected(table[name], recipe.spelling)
        own_checks = partial(suite.checks, table[required + hashed])

    if assignments is not None:
        assignments = by_unit(assignments, len(table))
        table[_LISTED], hashed = assignment_keys(assignments), [*hashed, _LISTED]
    ordered = _in_order(table, experiment.unit)
    if assignments is not None:
        assignments = assignments[:, table.index.get_indexer(ordered.index)]
    table = counts.split_trials(ordered, experiment)
    labels = table[experiment.treatment.column]
    table[experiment.treatment.column] = labels.cat.remove_unused_categories()
    return _Whole(table, assignments, notes, attrition, hashed, own_checks)


def _in_order(table: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """By id, so that the order of the file changes no number."""
    if unit is None:
        return table
    ids = table[unit].astype("str") if isinstance(table[unit].dtype, pd.CategoricalDtype) else table[unit]
    return table if ids.is_monotonic_increasing else table.iloc[ids.array.argsort(kind="stable")]
