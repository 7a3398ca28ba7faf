"""The validate step, with Great Expectations. Its counts add up over partitions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.designs.keys import Assigned
from mlfrt.errors import InputError, concerning
from mlfrt.execution.jobs import Runner
from mlfrt.execution.partitions import Partition, Sweep
from mlfrt.execution.threads import ThreadRunner
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.attrition import attrition_checks
from mlfrt.intake.opening import naming_files
from mlfrt.intake.repeats import IdHashes, id_hashes
from mlfrt.intake.roles import count_column, outcome_columns
from mlfrt.intake.sample_ratio import ArmCells, check_sample_ratio, count_cells
from mlfrt.intake.suites import run_suite
from mlfrt.intake.units import Units
from mlfrt.records.notes import Check


@dataclass(frozen=True)
class _Rule:
    check: str
    column: str
    expectation: str
    arguments: dict[str, Any]
    passed: str
    remedy: str


@dataclass(frozen=True)
class _Findings:
    faults: list[pd.Series]  # for each rule, the first values that break it
    counts: list[int]
    cells: ArmCells | None
    ids: np.ndarray | None


def validate(experiment: Experiment, units: Units, runner: Runner | None = None, running: bool = False) -> list[Check]:
    """Raises InputError if no review is possible. A failed health check is reported, and the review goes on."""
    if runner is None or not units.streamed:  # a table in memory is not sent anywhere
        with ThreadRunner() as local:
            return _validate(experiment, units, local, running)
    return _validate(experiment, units, runner, running)


def _validate(experiment: Experiment, units: Units, runner: Runner, running: bool) -> list[Check]:
    rules, unit = list(_rules(experiment, units)), experiment.unit
    assigned = replace(units.assigned, table=pd.DataFrame())
    found, hashes = [], IdHashes(units.n_units if unit else 0)
    for part in runner.sweep(Sweep("validate", partial(_examine, experiment, assigned, rules)), units.partitions):
        hashes.add(part.ids)
        found.append(replace(part, ids=None))
    faults = [_fault(rule, place, found) for place, rule in enumerate(rules)]
    if unit is not None:
        faults.append(hashes.fault(units, unit, runner))
    with concerning(experiment.data.name), naming_files(units.files):
        if any(faults):
            raise InputError(" ".join(filter(None, faults)))
    ratio = check_sample_ratio(experiment.design, units, [part.cells for part in found if part.cells], running=running)
    checks = [Check("columns", "passed", "Every column is there.")]  # reading refuses a table that lacks one
    checks += [Check(rule.check, "passed", rule.passed, rule.column) for rule in rules]
    if unit is not None:
        checks.insert(2, Check("ids_unique", "passed", "No id repeats.", unit))
    return [
        *checks,
        ratio,
        *attrition_checks(units.attrition),
        *(units.own_checks() if units.own_checks else ()),
    ]


def _rules(experiment: Experiment, units: Units) -> Iterator[_Rule]:
    if experiment.unit is not None:
        yield _Rule(
            "ids_present",
            experiment.unit,
            "expect_column_values_to_not_be_null",
            {},
            "Every row has an id.",
            "is empty in {rows}. Fill it in, or filter on `present`.",
        )
    yield _Rule(
        "arms",
        units.treatment,
        "expect_column_values_to_be_in_set",
        {"value_set": [arm for arm, size in units.arm_sizes.items() if size > 1]},
        "Every arm has at least two units.",
        "names an arm with only one unit in {rows}. Correct the label, or filter it out.",
    )
    for column in outcome_columns(experiment):
        yield _Rule(
            "finite_outcome",
            column,
            "expect_column_values_to_be_between",
            {"min_value": -1e100, "max_value": 1e100},
            f"{column!r} is finite.",
            "is not finite in {rows}. Correct it, or leave it empty.",
        )


def _examine(experiment: Experiment, assigned: Assigned, rules: Sequence[_Rule], part: Partition) -> _Findings:
    design, unit = experiment.design, experiment.unit
    ruled = list(dict.fromkeys(rule.column for rule in rules))
    table = part.read([*ruled, *design.id_columns, *design.value_columns])
    if table.empty:
        return _Findings([table[rule.column] for rule in rules], [0] * len(rules), None, None)
    expectations = [(rule.expectation, {"column": rule.column, **rule.arguments}) for rule in rules]
    results = run_suite(table[ruled].sort_index(kind="stable").reset_index(drop=True), expectations)
    faults, counts = [], []
    for rule, result in zip(rules, results, strict=True):
        if not result.success and "unexpected_count" not in result.result:
            raise RuntimeError(f"The check {rule.check!r} could not be run: {result.exception_info}")
        places = [] if result.success else result.result["partial_unexpected_index_list"][:3]
        faults.append(table[rule.column].sort_index(kind="stable").iloc[places] if places else table[rule.column][:0])
        counts.append(0 if result.success else result.result["unexpected_count"])
    with concerning(experiment.data.name):
        cells = None if any(counts) else count_cells(design, replace(assigned, table=table), count_column(experiment))
    return _Findings([values.copy() for values in faults], counts, cells, id_hashes(table, unit) if unit else None)


def _fault(rule: _Rule, place: int, found: Sequence[_Findings]) -> str | None:
    if (count := sum(part.counts[place] for part in found)) == 0:
        return None
    examples = [example for part in found for example in part.faults[place].items()][:3]
    shown = ", ".join(f"row {row}" + ("" if pd.isna(value) else f" ({value})") for row, value in examples)
    return f"Column {rule.column!r} {rule.remedy.format(rows=f'{count:,} rows, such as {shown}')}"
