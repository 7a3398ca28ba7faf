"""A first, narrow pass: which rows are units, in which arms, and what the columns of text hold."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mlfrt.execution.jobs import Runner
from mlfrt.execution.partitions import Partition, Sweep
from mlfrt.intake import attrition, roles
from mlfrt.intake.arms import count_labels, name_arms, with_control
from mlfrt.intake.attrition import Attrition
from mlfrt.intake.filters import cause_of, filter_note, nothing_passes
from mlfrt.intake.opening import Opened
from mlfrt.intake.recipe import Recipe
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.values import Evidence, are_whole_ids, id_evidence, is_text, text_evidence
from mlfrt.labels import spelling_key, tidy_label
from mlfrt.records.notes import Note


@dataclass(frozen=True)
class Census:
    recipe: Recipe
    control: str | None  # as declared, or the name of the pool
    n_rows: int  # that pass the filters and have an arm
    notes: tuple[Note, ...]
    attrition: tuple[Attrition, ...]


@dataclass(frozen=True)
class _Count:
    passed: np.ndarray  # the rows that pass none of the filters, only the first, and so on
    labels: Counter[str]  # of the rows that pass them all; "" for none
    first_rows: dict[str, int]
    seen: dict[str, Evidence]
    cells: pd.DataFrame | None


def take_census(opened: Opened, recipe: Recipe, runner: Runner) -> Census:
    experiment = recipe.experiment
    treatment, filters = experiment.treatment, experiment.filters
    filtered, texts, ids = _doubtful(opened, recipe)
    if filtered:
        looks = runner.sweep(
            Sweep("read the filters' columns", partial(_look, filtered, recipe.spelling)), opened.parts
        )
        recipe = replace(recipe, seen_unfiltered=_added(list(looks)))
    counts = list(runner.sweep(Sweep("count the rows", partial(_count, recipe, texts, ids)), opened.parts))

    passed = np.sum([count.passed for count in counts], axis=0)
    if passed[-1] == 0:
        last = filters[int(np.flatnonzero(passed).max())]
        raise nothing_passes(last, opened.start.frame[last.column])
    notes = [filter_note(rule, int(count)) for rule, count in zip(filters, passed, strict=False)]

    labels = dict(sorted(sum((count.labels for count in counts), Counter[str]()).items()))
    naming, control = with_control(name_arms(labels, treatment.column, recipe.spelling), treatment.control)
    armless = [label for label in labels if spelling_key(label) not in naming.arm_of]
    if n_armless := sum(labels[label] for label in armless):
        first = min(row for count in counts for label, row in count.first_rows.items() if label in armless)
        message = f"{n_armless:,} rows have no arm and were left out (first: row {first})."
        notes.append(Note("left_out", "arms", message, treatment.column, n_armless))

    found = []
    if filters:
        cells = pd.concat([count.cells for count in counts], ignore_index=True)
        cells["arm"] = naming.labels(cells["arm"])
        cells = attrition.merged(cells)
        for place, rule in enumerate(filters):
            if passed[place] and rule.column != treatment.column:
                found += attrition.compare(cells, place, cause_of(rule))
    recipe = replace(recipe, naming=naming, seen=_added([count.seen for count in counts]))
    return Census(recipe, control, int(passed[-1]) - n_armless, (*notes, *naming.notes), tuple(found))


def _doubtful(opened: Opened, recipe: Recipe) -> tuple[list[str], list[str], list[str]]:
    """The columns of filters, of values and of ids whose kind two partitions might judge differently."""
    if len(opened.parts) == 1:
        return [], [], []
    experiment, start = recipe.experiment, opened.start.frame
    ids = roles.id_columns(experiment)
    settled = {*ids, *experiment.categorical, *experiment.segments}
    values = [name for name in (*experiment.covariates, *roles.design_columns(experiment)) if name not in settled]
    return (
        [name for name in roles.filter_columns(experiment) if is_text(start[name])],
        [name for name in values if is_text(start[name])],
        [name for name in ids if not are_whole_ids(start[name], recipe.spelling)],
    )


def _look(columns: list[str], spelling: Spelling, part: Partition) -> dict[str, Evidence]:
    frame = part.read(columns)
    return {name: text_evidence(frame[name], spelling) for name in columns}


def _added(parts: Sequence[Mapping[str, Evidence]]) -> dict[str, Evidence]:
    return {name: sum((part[name] for part in parts), Counter[str]()) for name in parts[0]}


def _count(recipe: Recipe, texts: list[str], ids: list[str], part: Partition) -> _Count:
    experiment = recipe.experiment
    treatment, n_filters = experiment.treatment.column, len(experiment.filters)
    tested = attrition.columns(experiment) if n_filters else []
    frame = part.read(list(dict.fromkeys([treatment, *roles.filter_columns(experiment), *tested, *texts, *ids])))
    passed = recipe.filters_passed(frame)
    cells = attrition.cells(frame, passed, experiment, recipe.spelling) if n_filters else None

    kept = frame.loc[passed == n_filters, list(dict.fromkeys([treatment, *texts, *ids]))] if n_filters else frame
    labels = count_labels(kept[treatment])
    labels[""] += len(kept) - labels.total()
    firsts = kept[treatment].drop_duplicates()[::-1]
    first_rows = {"" if pd.isna(label) else tidy_label(label): int(row) for row, label in firsts.items()}
    seen = {name: text_evidence(kept[name], recipe.spelling) for name in texts}
    seen |= {name: id_evidence(kept[name], recipe.spelling) for name in ids}
    return _Count(np.bincount(passed, minlength=n_filters + 1), labels, first_rows, seen, cells)
