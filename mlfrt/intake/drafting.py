"""`mlfrt init`: a first experiment file for a table of units, a log or a table of totals."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.experiment.flags import table_name
from mlfrt.intake.arms import default_control, read_labels
from mlfrt.intake.grain import MEANS_REFUSED, SPREAD_NAMES, find_cluster, named_like
from mlfrt.intake.guessing import Columns, guess_shares, guess_treatment, typed_columns
from mlfrt.intake.opening import open_table, spelling_of
from mlfrt.keys import Source
from mlfrt.labels import find_label
from mlfrt.locations import absolute, is_url
from mlfrt.sources.raw import RawTable, Wanted

_CONTROL_NAMES = r"control|^a$|^no\b|none|holdout|baseline|placebo|^old"


@dataclass(frozen=True)
class _Shape:
    """What differs between the kinds of table."""

    keys: list[str]  # lines
    outcomes: list[str]  # entries
    candidates: list[str]  # entries to offer where there are no outcomes
    assigned: pd.DataFrame  # one row for each unit, or for each total
    used: list[str | None] = field(default_factory=list)  # columns that are no covariates
    count: str | None = None


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_][\w./-]*|0|[1-9]\d*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


def draft(table: str, folder: Path, *, treatment: str | None, control: str | None, outcomes: Sequence[str]) -> str:
    """The file's text, for saving in `folder`. Guesses are marked, and no covariate is switched on."""
    source = Source(path=absolute(table))
    data = _quoted(source.name if is_url(table) else os.path.relpath(source.name, folder))
    with concerning(table):
        raw, complete = _read(source)
        names, spelling = list(raw.frame.columns), spelling_of(source, raw)
        places = Wanted((*filter(None, [treatment]), *outcomes)).locate(names)
        column = names[places[treatment]] if treatment else guess_treatment(raw.frame)
        arms = read_labels(raw.frame[column], spelling)[0]
        labels = list(arms.cat.categories)
        if len(labels) < 2:
            raise InputError(f"{column!r} has fewer than two arms. Name the right column with --treatment.")
        guessed = [label for label in labels if re.search(_CONTROL_NAMES, label.lower())] or labels
        control = find_label(control, labels, "control") if control else default_control(labels) or guessed[0]
        typed = typed_columns(raw.frame, spelling)
        typed[column] = arms
        columns, given = Columns(typed[arms.notna()], column), [names[places[name]] for name in outcomes]
        shape = _totals(columns, given) or _log(columns, given, data) or _units(columns, given)
    design, cluster = _design(columns, shape, complete)
    if shape.outcomes:
        listed = [f"outcomes:{'' if outcomes else '  # a guess'}", *(f"  - {entry}" for entry in shape.outcomes)]
    else:
        listed = ["outcomes:  # CHOOSE: the table does not tell", *(f"  # - {entry}" for entry in shape.candidates)]
    return "\n".join(
        [
            "# Drafted by `mlfrt init`. Check each guess, then run `mlfrt review` on this file.",
            f"id: {_quoted(table_name(table))}",
            "status: closed  # or running, for health checks only",
            f"data: {data}",
            *shape.keys,
            "treatment:",
            f"  column: {_quoted(column)}{'' if treatment else '  # a guess'}",
            f"  control: {_quoted(control)}  # check: the arms are {', '.join(map(_quoted, labels))}",
            *listed,
            "",
            "# Candidates. Uncomment only those measured BEFORE the treatment: any other biases the review.",
            "covariates:",
            *(f"  # - {_quoted(name)}" for name in columns.rest if name not in (*shape.used, cluster)),
            "",
            *design,
            "",
        ]
    )


def _read(source: Source) -> tuple[RawTable, bool]:
    """Every column, and whether these are all the rows. Of a large table, its start, middle and end will do."""
    opened = open_table(source, Wanted(), None)
    if not opened.streamed:
        return opened.start, True
    places = sorted({0, len(opened.parts) // 2, len(opened.parts) - 1})
    frames = [opened.parts[place].read(list(opened.start.frame)).head(100_000) for place in places]
    return RawTable(pd.concat(frames)), False


def _totals(columns: Columns, given: list[str]) -> _Shape | None:
    table, count = columns.table, columns.count()
    if named_like(SPREAD_NAMES, list(table)) and (count or table[columns.treatment].is_unique):
        raise InputError(MEANS_REFUSED)
    if count is None or count in given:
        return None
    numeric = [name for name in table if table[name].dtype.kind == "f" and name != count]
    chosen = given or columns.outcomes(numeric)
    shared = [name for name in chosen if columns.lists_values(name, count)]
    if shared == chosen != []:
        keys = [f"frequency: {_quoted(count)}  # a guess: a row stands for this many units, all with its values"]
        return _Shape(keys, [*map(_quoted, chosen)], [], table, [count, *chosen], count)
    entries = {name: f"{{name: {_quoted(name)}, trials: {_quoted(count)}}}" for name in numeric}
    keys = [f"# A guess: a row is a total over {_quoted(count)}, which must count what was randomized."]
    outcomes = [entries[name] for name in chosen if name in entries and name not in shared]
    return _Shape(keys, outcomes, list(entries.values()), table, [count, *chosen], count)


def _log(columns: Columns, given: list[str], data: str) -> _Shape | None:
    """Exposures alone, or exposures and events in one file."""
    table, unit, time, action = columns.table, columns.owner(), columns.time(), columns.action()
    if unit is None or time is None:
        return None
    amounts = given or columns.outcomes(columns.numeric)
    has_events = bool(action or amounts) and columns.repeats_often(unit)
    if not has_events and (given or columns.numeric):
        return None
    entries = table.sort_values(time, kind="stable").drop_duplicates(unit)
    keys = [f"unit: {_quoted(unit)}  # a guess", f"time: {_quoted(time)}  # a guess: a unit enters at its first row"]
    if not has_events:
        keys += ["# events:  # FILL IN: what the units did", "#   orders: {data: FILE, unit: COLUMN, time: COLUMN}"]
        example = "{name: revenue, events: orders, column: amount, aggregate: sum, window: 7d}"
        return _Shape(keys, [], [example], entries, [time])
    keys += ["events:", f"  log: {{data: {data}, time: {_quoted(time)}}}"]
    outcomes = [f"{{name: {_quoted(name)}, events: log, column: {_quoted(name)}, aggregate: sum}}" for name in amounts]
    if action is not None and not given:
        exposure = entries[action].mode().iloc[0]
        for kind in table[action].value_counts().index.drop(exposure):
            name = _quoted(f"any_{kind}" if kind in table else kind)
            rule = f"{{column: {_quoted(action)}, in: [{_quoted(kind)}]}}"
            outcomes.append(f"{{name: {name}, events: log, aggregate: any, filters: [{rule}]}}")
        rule = f"{{column: {_quoted(action)}, in: [{_quoted(exposure)}]}}"
        keys.append(f"filters: [{rule}]  # a guess: these rows are the exposures")
    return _Shape(keys, outcomes, [], entries, [time, action, *amounts])


def _units(columns: Columns, given: list[str]) -> _Shape:
    table, unit = columns.table, columns.unit()
    chosen = given or columns.outcomes(columns.numeric)
    if not chosen and not columns.numeric:
        raise InputError("No column looks like an outcome. Name one with --outcome.")
    keys = [f"unit: {_quoted(unit)}  # a guess" if unit else "# unit: the column of ids, if there is one"]
    if unit is not None and (repeats := int(table[unit].dropna().duplicated().sum())):
        policy = "aggregate" if columns.repeats_often(unit) else "keep_first"
        keys.append(f"duplicates: {policy}  # a guess: {repeats:,} rows repeat an id. `aggregate` sums their outcomes")
        table = table.drop_duplicates(unit)
    return _Shape(keys, [*map(_quoted, chosen)], [*map(_quoted, columns.numeric)], table, [unit, *chosen])


def _design(columns: Columns, shape: _Shape, complete: bool) -> tuple[list[str], str | None]:
    """Its lines, and the column of clusters."""
    table, treatment = shape.assigned, columns.treatment
    lines = [
        "# How the treatment was assigned: a fixed number of units, chosen at random. Add `block: COLUMN` if that was",
        "# done within blocks. For a coin for each unit, write `kind: bernoulli`, and `probability` for `shares`.",
        "design:",
        "  kind: complete",
    ]
    candidates = [name for name in table if name not in (treatment, *shape.used)]
    cluster = None if shape.count else find_cluster(table, table[treatment].cat.codes.to_numpy(), candidates)
    if cluster is not None:
        lines.append(f"  cluster: {_quoted(cluster)}  # a guess: it repeats, and the arm does not change within it")
        table = table.drop_duplicates(cluster)
    arms = table.groupby(treatment, observed=False)
    sizes = arms[shape.count].sum() if shape.count else arms.size()
    shares, fits = guess_shares(sizes.to_numpy())
    listed = ", ".join(f"{_quoted(arm)}: {share:.4g}" for arm, share in zip(sizes.index, shares, strict=True))
    if fits and complete:
        return [*lines, f"  shares: {{{listed}}}  # a guess from the arms' sizes: write what was PLANNED"], cluster
    why = ", as no usual split fits the arms' sizes" if complete else ""
    return [*lines, f"  # shares: {{{listed}}}  # write what was PLANNED{why}"], cluster
