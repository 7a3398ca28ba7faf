"""The validate step, with Great Expectations."""

import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mlfrt import telemetry
from mlfrt.errors import InputError, concerning
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.duplicates import in_two_arms
from mlfrt.intake.loading import outcome_columns, required_columns
from mlfrt.intake.sample_ratio import check_sample_ratio
from mlfrt.intake.units import Units
from mlfrt.records.notes import Check

_lock = threading.Lock()  # contexts share global state
_POLICY = "Set `duplicates` in the experiment file to drop, keep_first or aggregate."


@dataclass(frozen=True)
class _Rule:
    check: str
    column: str | None
    expectation: str
    arguments: dict[str, Any]
    passed: str
    remedy: str


def validate(experiment: Experiment, units: Units) -> list[Check]:
    """Raises InputError if no review is possible. A sample ratio mismatch is reported, and the review goes on."""
    rules = list(_rules(experiment, units))
    results = _run_suite(units.table, rules)
    with concerning(experiment.data.name):
        if faults := [
            _fault(rule, result, experiment, units)
            for rule, result in zip(rules, results, strict=True)
            if not result.success
        ]:
            raise InputError(" ".join(faults))
        return [
            *(Check(rule.check, "passed", rule.passed, rule.column) for rule in rules),
            check_sample_ratio(experiment, units),
        ]


def _rules(experiment: Experiment, units: Units) -> Iterator[_Rule]:
    columns = {"column_set": required_columns(experiment), "exact_match": False}
    yield _Rule("columns", None, "ExpectTableColumnsToMatchSet", columns, "Every column is there.", "Add them.")
    if (unit := experiment.unit) is not None:
        yield _Rule(
            "ids_present",
            unit,
            "ExpectColumnValuesToNotBeNull",
            {},
            "Every row has an id.",
            "is empty in {rows}. Fill it in, or filter on `present`.",
        )
        yield _Rule("ids_unique", unit, "ExpectColumnValuesToBeUnique", {}, "No id repeats.", _POLICY)
    sizes = units.table[experiment.treatment.column].value_counts()
    yield _Rule(
        "arms",
        experiment.treatment.column,
        "ExpectColumnValuesToBeInSet",
        {"value_set": list(sizes.index[sizes > 1])},
        "Every arm has at least two units.",
        "names an arm with only one unit in {rows}. Correct the label, or filter it out.",
    )
    for column in outcome_columns(experiment):
        bounds = {"min_value": -1e100, "max_value": 1e100}
        yield _Rule(
            "finite_outcome",
            column,
            "ExpectColumnValuesToBeBetween",
            bounds,
            f"{column!r} is finite.",
            "is not finite in {rows}. Correct it, or leave it empty.",
        )


def _run_suite(table: pd.DataFrame, rules: list[_Rule]) -> list[Any]:
    telemetry.switch_off()
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its own deprecations are nothing that a user can act on
        import great_expectations as gx
        from great_expectations.data_context.types.base import ProgressBarsConfig

        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        asset = context.data_sources.add_pandas("experiment").add_dataframe_asset("units")
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
        expectations = [
            getattr(gx.expectations, rule.expectation)(
                **rule.arguments, **({"column": rule.column} if rule.column else {}), meta={"rule": index}
            )
            for index, rule in enumerate(rules)
        ]
        outcome = batch.validate(gx.ExpectationSuite("review", expectations), result_format="SUMMARY")
    return sorted(outcome.results, key=lambda result: result.expectation_config.meta["rule"])


def _fault(rule: _Rule, result: Any, experiment: Experiment, units: Units) -> str:
    if rule.column is None or "unexpected_count" not in result.result:
        absent = [name for name in required_columns(experiment) if name not in units.table]
        return f"The check {rule.check!r} failed. " + (
            f"These columns are missing: {absent}. {rule.remedy}" if absent else ""
        )
    column, examples = units.table[rule.column], result.result["partial_unexpected_index_list"][:3]
    shown = ", ".join(f"row {row}" + ("" if pd.isna(column[row]) else f" ({column[row]})") for row in examples)
    if rule.check != "ids_unique":
        rows = f"{result.result['unexpected_count']:,} rows, such as {shown}"
        return f"Column {rule.column!r} {rule.remedy.format(rows=rows)}"
    crossed = column[in_two_arms(units.table, rule.column, experiment.treatment.column)].unique()
    two_arms = (
        f" {len(crossed):,} units are in two arms, such as {', '.join(map(str, crossed[:3]))}." if len(crossed) else ""
    )
    repeats = column.dropna().duplicated().sum()
    return f"In {rule.column!r}, {repeats:,} rows repeat an earlier id: see {shown}.{two_arms} {rule.remedy}"
