"""The filters on a log's own columns: which rows are exposures, and whether that depends on the arm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.experiment.filters import Filter
from mlfrt.experiment.spec import Experiment
from mlfrt.intake import attrition
from mlfrt.intake.arms import name_arms
from mlfrt.intake.attrition import Attrition
from mlfrt.intake.filters import cause_of, described, nothing_passes, passes
from mlfrt.intake.grain import named_like
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.values import as_ids
from mlfrt.logs.columns import PHASE, phases_at
from mlfrt.logs.ledger import EXPOSURES, Ledger
from mlfrt.logs.moments import entry_moments
from mlfrt.logs.period import Period
from mlfrt.records.notes import Note

# In a log that experiments share, the others' rows have arms of the same names, in splits of their own.
_EXPERIMENT_NAMES = r"^(ab|split)?(experiment|exp|test|trial|study|campaign|feature|flag|featureflag)(id|key|name)?$"


@dataclass(frozen=True)
class Filtered:
    rows: pd.DataFrame  # those of this experiment
    rules: list[Filter]  # that choose among them
    passed: np.ndarray  # how many of the rules each row passes before one leaves it out

    @property
    def kept(self) -> pd.DataFrame:
        kept = self.passed == len(self.rules)
        return self.rows if kept.all() else self.rows[kept]


def filter_log(frame: pd.DataFrame, experiment: Experiment, spelling: Spelling, ledger: Ledger) -> Filtered:
    ledger.count(EXPOSURES, "rows read", len(frame))
    rules = []
    for rule in experiment.filters:
        if rule.column not in frame:
            continue
        if rule.column == experiment.treatment.column or named_like(_EXPERIMENT_NAMES, [rule.column]):
            frame = frame[_passing(frame[rule.column], rule, spelling, ledger)]
        else:
            rules.append(rule)
    passed = np.zeros(len(frame), np.int16)
    for place, rule in enumerate(rules):
        remaining = passed == place
        passed[remaining] += _passing(frame[rule.column][remaining], rule, spelling, ledger)
    return Filtered(frame, rules, passed)


def _passing(column: pd.Series, rule: Filter, spelling: Spelling, ledger: Ledger) -> np.ndarray:
    kept = passes(column, rule, spelling).to_numpy(bool)
    if not kept.any():
        raise nothing_passes(rule, column)
    ledger.count(EXPOSURES, f"rows left out by {described(rule)}", (~kept).sum())
    return kept


def attrition_by_arm(
    filtered: Filtered, arms: Sequence[str], experiment: Experiment, period: Period, spelling: Spelling, ledger: Ledger
) -> list[Attrition]:
    """Of each filter that leaves out whole units. `arms` are those of the units that entered."""
    if (filtered.passed == len(filtered.rules)).all():
        return []
    try:
        rows, passed = _in_period(filtered, arms, experiment, period, spelling)
    except InputError as reason:  # rows that are left out need not be valid
        message = f"The filters on the log were not tested by arm. {reason}"
        ledger.notes.append(Note("info", "filter", message))
        return []
    cells = attrition.cells(rows, passed, experiment, spelling)
    return [
        found for place, rule in enumerate(filtered.rules) for found in attrition.compare(cells, place, cause_of(rule))
    ]


def _in_period(
    filtered: Filtered, arms: Sequence[str], experiment: Experiment, period: Period, spelling: Spelling
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows at which a unit could have entered, each unit's first one first, and the filters that they pass."""
    rows, unit, treatment = filtered.rows, str(experiment.unit), experiment.treatment.column
    moments = entry_moments(rows, experiment, period, spelling)
    typed = {
        unit: as_ids(rows[unit], spelling),
        treatment: name_arms(dict.fromkeys(arms, 1), treatment).labels(rows[treatment]),
    }
    usable = period.admits(moments) & typed[unit].notna() & typed[treatment].notna()
    if experiment.phases:
        typed[PHASE] = pd.Series(phases_at(moments.to_numpy(), experiment), rows.index)
    rows = rows.assign(**typed)
    if absent := [name for name in attrition.columns(experiment) if name not in rows]:
        raise InputError(f"The design's column {absent[0]!r} is not in the log.")
    order = np.argsort(moments.to_numpy(), kind="stable")
    order = order[usable.to_numpy()[order]]
    return rows.iloc[order], filtered.passed[order]
