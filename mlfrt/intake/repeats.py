"""Repeated ids, found across partitions. Only their 8-byte hashes travel, and then the rows whose hashes repeat."""

from functools import partial

import numpy as np
import pandas as pd

from mlfrt.execution.jobs import Runner
from mlfrt.execution.partitions import Partition, Sweep
from mlfrt.intake.duplicates import in_two_arms
from mlfrt.intake.hashing import group_keys
from mlfrt.intake.suites import run_suite
from mlfrt.intake.units import Units

_MOST_CONFIRMED = 1_000_000  # rows of a streamed table that are fetched, to count them exactly


def id_hashes(table: pd.DataFrame, unit: str) -> np.ndarray:
    return group_keys(table, [unit])[table[unit].notna().to_numpy()]


class IdHashes:
    def __init__(self, n_units: int) -> None:
        self._hashes, self._count = np.empty(n_units, np.uint64), 0

    def add(self, hashes: np.ndarray | None) -> None:
        if hashes is not None:
            self._hashes[self._count : self._count + len(hashes)] = hashes
            self._count += len(hashes)

    def fault(self, units: Units, unit: str, runner: Runner) -> str | None:
        """What to tell the user, if an id repeats. Two ids with one hash are no fault."""
        hashes = self._hashes[: self._count]
        hashes.sort()
        repeats = hashes[1:] == hashes[:-1]
        if not repeats.any():
            return None
        most = _MOST_CONFIRMED if units.streamed else len(hashes)
        partly = int(np.count_nonzero(repeats)) > most
        searched = len(repeats) if not partly else int(np.argmax(repeats)) + most
        suspects = np.unique(hashes[1:][:searched][repeats[:searched]])
        fetch = Sweep("fetch repeated ids", partial(_suspect_rows, unit, units.treatment, suspects, most))
        fetched, count = [], 0
        for part in runner.sweep(fetch, units.partitions):
            fetched.append(part)
            count += len(part)
            if count > 2 * most:
                partly = True
                break
        rows = pd.concat(fetched).sort_index()
        (result,) = run_suite(rows, [("expect_column_values_to_be_unique", {"column": unit})])
        return None if result.success else _message(rows, unit, units.treatment, "at least " if partly else "")


def _suspect_rows(unit: str, treatment: str, suspects: np.ndarray, most: int, part: Partition) -> pd.DataFrame:
    table = part.read([unit, treatment])[[unit, treatment]].dropna()
    return table[pd.Series(id_hashes(table, unit)).isin(suspects).to_numpy()].head(2 * most)


def _message(rows: pd.DataFrame, unit: str, treatment: str, bound: str) -> str:
    ids = rows[unit]
    shown = ", ".join(f"row {row} ({value})" for row, value in ids[ids.duplicated(keep=False)].head(3).items())
    message = f"In {unit!r}, {bound}{ids.duplicated().sum():,} rows repeat an earlier id: see {shown}."
    if len(crossed := ids[in_two_arms(rows, unit, treatment)].unique()):
        message += (
            f" {bound.capitalize()}{len(crossed):,} units are in two arms, such as {', '.join(map(str, crossed[:3]))}."
        )
    return f"{message} Set `duplicates` in the experiment file to drop, keep_first or aggregate."
