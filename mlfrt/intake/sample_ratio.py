"""Are the arms' sizes what the design would give?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from mlfrt.designs.keys import Assigned, DesignKeys
from mlfrt.intake.hashing import group_keys
from mlfrt.intake.units import Units
from mlfrt.intake.usual_splits import best_split, worst_misfit
from mlfrt.records.notes import Check
from mlfrt.statistics.repeated import repeated_pvalue, repeated_split_pvalue

ALARM = 0.001
_MOST_LEVELS = 20  # distinct chances that are each tested alone. More are grouped, or each would have little power


@dataclass(frozen=True)
class ArmCells:
    """Units by arm, group and cluster. A group is a block, or one planned chance."""

    keys: np.ndarray  # a row for each cell: its arm, the control being 0, its group and its cluster
    units: np.ndarray
    chances: np.ndarray | None  # the mean over a cell's units of each arm's planned chance


@dataclass(frozen=True)
class _Fit:
    where: str
    counts: np.ndarray
    expected: np.ndarray
    pvalue: float


def count_cells(design: DesignKeys, assigned: Assigned, frequency: str | None) -> ArmCells:
    table, chances = assigned.table, design.planned_chances(assigned)
    labels = table[assigned.treatment].cat
    arms = np.array([assigned.labels.index(label) for label in labels.categories], np.uint64)[labels.codes]
    if chances is None:
        groups = group_keys(table, design.blocked_by)
    else:
        chances = np.broadcast_to(chances, (len(table), len(assigned.labels)))
        groups = np.round(1000 * chances[:, 0]).astype(np.uint64)
    units = np.ones(len(table)) if frequency is None else table[frequency].to_numpy(float)
    return _merged(np.column_stack([arms, groups, group_keys(table, design.assigned_by)]), units, chances)


def _merged(keys: np.ndarray, units: np.ndarray, chances: np.ndarray | None) -> ArmCells:
    cells, distinct = pd.factorize(keys[:, 0] + np.uint64(64) * keys[:, 1] + keys[:, 2])
    rows = np.zeros(len(distinct), np.int64)
    rows[cells] = np.arange(len(cells))
    totals = np.bincount(cells, units)
    if chances is None:
        return ArmCells(keys[rows], totals, None)
    return ArmCells(
        keys[rows], totals, np.column_stack([np.bincount(cells, units * own) / totals for own in chances.T])
    )


def check_sample_ratio(design: DesignKeys, units: Units, parts: Sequence[ArmCells], *, running: bool = False) -> Check:
    """Clusters are counted, and not their members. While `running`, the p-value holds over any number of nights."""
    labels, counted = (units.control, *units.arms), "clusters" if design.assigned_by else "units"
    if units.assignments is not None:
        return _judged([_fit_to_matrix(units, units.assignments, running)], labels, counted, units.treatment)
    chances = [part.chances for part in parts if part.chances is not None]
    cells = _merged(
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.units for part in parts]),
        np.concatenate(chances) if chances else None,
    )
    items = np.ones(len(cells.units)) if design.assigned_by else cells.units
    levels, groups = np.unique(cells.keys[:, 1], return_inverse=True)
    counts = np.zeros((len(levels), len(labels)))
    np.add.at(counts, (groups, cells.keys[:, 0].astype(int)), items)
    if cells.chances is None:
        return _undeclared(counts, labels, counted, units.treatment, running)
    expected = np.zeros_like(counts)
    np.add.at(expected, groups, items[:, None] * cells.chances)
    return _judged(_fits(counts, expected, labels, running), labels, counted, units.treatment)


def _fits(counts: np.ndarray, expected: np.ndarray, labels: Sequence[str], running: bool) -> list[_Fit]:
    """Overall, and within each planned chance: an excess in one phase can hide a lack in another."""
    fits = [_fit("", counts.sum(axis=0), expected.sum(axis=0), running)]
    levels = np.arange(len(counts))
    for members in np.array_split(levels, min(len(levels), _MOST_LEVELS)) if len(levels) > 1 else ():
        planned = expected[members].sum(axis=0)
        about = "about " if len(members) > 1 else ""
        where = f" where the planned chance of {labels[1]!r} is {about}{100 * planned[1] / planned.sum():.3g}%"
        fits.append(_fit(where, counts[members].sum(axis=0), planned, running))
    return fits


def _fit(where: str, counts: np.ndarray, expected: np.ndarray, running: bool) -> _Fit:
    """Unequal chances spread the counts less than their mean does (Hoeffding), so this errs towards passing."""
    shares = np.round(expected / expected.sum(), 12)  # the last digits depend on how the table was cut
    if running:
        pvalue = repeated_split_pvalue(counts, shares)
    elif len(counts) == 2:
        pvalue = scipy.stats.binomtest(int(counts[1]), int(counts.sum()), shares[1]).pvalue
    elif expected.min() >= 10:
        pvalue = scipy.stats.chisquare(counts, shares * counts.sum()).pvalue
    else:  # too few for Pearson's test
        alone = [
            scipy.stats.binomtest(int(n), int(counts.sum()), p).pvalue for n, p in zip(counts, shares, strict=True)
        ]
        pvalue = min(1.0, len(counts) * min(alone))
    return _Fit(where, counts, expected, float(pvalue))


def _fit_to_matrix(units: Units, assignments: np.ndarray, running: bool) -> _Fit:
    """Its units may be assigned together in any way, so only its own totals show how far theirs can stray."""
    totals, treated = assignments.sum(axis=1, dtype=float), units.arm_sizes[units.arms[0]]
    gap = abs(treated - totals.mean())
    listed = np.mean(np.abs(totals - totals.mean()) >= gap - 1e-9)
    beyond = 2 * scipy.stats.t.sf(gap / max(totals.std(), 1e-9), max(len(totals) - 1, 1))
    expected = np.array([units.n_units - totals.mean(), totals.mean()])
    pvalue = float(max(listed, beyond))
    if running:
        pvalue = repeated_pvalue(pvalue, units.n_units)
    return _Fit("", np.array([units.n_units - treated, treated]), expected, pvalue)


def _judged(fits: list[_Fit], labels: Sequence[str], counted: str, column: str) -> Check:
    worst = min(fits, key=lambda fit: fit.pvalue)
    pvalue = min(1.0, worst.pvalue * len(fits))
    shown = fits[0] if pvalue >= ALARM else worst
    sizes = "; ".join(
        f"{label} has {count:,.0f} {counted} against {planned:,.0f} planned"
        for label, count, planned in zip(labels, shown.counts, shown.expected, strict=True)
    )
    if pvalue >= ALARM:
        message = f"The arms' sizes fit the design (p = {pvalue:.2g}): {sizes}."
        return Check("sample_ratio", "passed", message, column, pvalue=pvalue)
    message = (
        f"Sample ratio mismatch{worst.where} (p = {pvalue:.1g}): {sizes}. Units were probably lost or added after "
        "assignment, unless the chances under `design` are wrong. Find out which before using any result."
    )
    return Check("sample_ratio", "failed", message, column, int(worst.counts.sum()), pvalue=pvalue)


def _undeclared(blocks: np.ndarray, labels: Sequence[str], counted: str, column: str, running: bool) -> Check:
    counts, pvalue = worst_misfit(blocks)
    if running:
        pvalue = repeated_pvalue(pvalue, counts.sum())
    if pvalue >= ALARM:
        message = "The sample ratio was not checked, because the design declares no `shares` or `probability`."
        return Check("sample_ratio", "skipped", message, column)
    sizes = "; ".join(
        f"{label} has {count:,.0f} {counted} ({count / counts.sum():.1%})"
        for label, count in zip(labels, counts, strict=True)
    )
    where = "" if counts.sum() == blocks.sum() else " in some blocks"
    nearest = "/".join(f"{100 * share:.3g}" for share in best_split(counts)[0])
    message = (
        f"No usual split fits the arms' sizes{where}: {sizes}, and the nearest is {nearest} (p = {pvalue:.1g}). Units "
        "may have been lost after assignment. Declare the planned `shares` under `design`; if they changed during the "
        "run, name the phase as `block`."
    )
    return Check("sample_ratio", "warning", message, column, int(counts.sum()), pvalue=pvalue)
