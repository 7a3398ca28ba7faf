"""
Does a unit's arm depend on when it entered?

It does if the split was changed during the run, or if an arm changes who gets exposed. Either way the arms hold
different mixes of early and late units, and a plain comparison is biased.

With z the indicator of an arm and p its chance, the running sum of z - p over units in order of entry, divided by
sqrt(sum p (1 - p)), is close to a Brownian bridge. Its largest distance from zero has Kolmogorov's law, and lies
where the split changed. Ties in time and blocks only shorten that distance.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import kolmogorov

from mlfrt.experiment.spec import Experiment
from mlfrt.intake.units import Units
from mlfrt.records.notes import Check

# This is checked every night of a run, so both are far below the level of a single test.
_WARNING, _FAILURE = 0.002, 0.0001


def check_split(experiment: Experiment, units: Units, entries: pd.Series) -> Check:
    design, table = experiment.design, units.table
    if design.own_table is not None:
        return Check("entry_time", "skipped", "Entry times were not compared: the design gives no chances.")
    labels = (units.control, *units.arms)
    planned = design.planned_chances(units.assigned)
    planned = np.broadcast_to(1 / len(labels) if planned is None else planned, (len(table), len(labels)))
    order = np.argsort(entries.to_numpy(), kind="stable")
    if design.assigned_by:  # a cluster enters with its first unit
        order = order[~table[list(design.assigned_by)].iloc[order].duplicated()]
    strata = [column for column in (*design.blocked_by, design.tied_within) if column]
    blocks = table.groupby(strata, observed=True, dropna=False).ngroup() if strata else pd.Series(0, table.index)
    blocks, _ = pd.factorize(blocks.to_numpy()[order])
    times, arms = entries.to_numpy()[order], table[units.treatment].iloc[order]
    tested = labels[1:] if len(labels) == 2 else labels  # two arms mirror each other
    distances = {
        label: _largest_distance((arms == label).to_numpy(), planned[order, labels.index(label)], blocks, times)
        for label in tested
    }
    arm = max(distances, key=lambda label: distances[label][0])
    distance, place = distances[arm]
    pvalue = min(1.0, len(distances) * float(kolmogorov(distance)))
    if pvalue > _WARNING:
        message = f"There is no evidence that the split between the arms changed during the run (p = {pvalue:.2g})."
        return Check("entry_time", "passed", message, experiment.time, pvalue=pvalue)
    in_arm = (arms == arm).to_numpy()
    change = f"{pd.Timestamp(times[place + 1]):%Y-%m-%dT%H:%M}Z"
    message = (
        f"The split changed during the run: {arm!r} got {in_arm[: place + 1].mean():.0%} of those who entered before "
        f"about {change}, and {in_arm[place + 1 :].mean():.0%} after (p = {pvalue:.2g}). If that was planned, block "
        "by phase: give the time of each change under `phases`, with `design: {kind: complete, block: phase}`. "
        "If not, an arm may be changing who is exposed."
    )
    status: Literal["failed", "warning"] = "failed" if pvalue <= _FAILURE else "warning"
    return Check("entry_time", status, message, experiment.time, pvalue=pvalue)


def _largest_distance(
    in_arm: np.ndarray, planned: np.ndarray, blocks: np.ndarray, times: np.ndarray
) -> tuple[float, int]:
    """And the last unit before it. Each block's own share is taken as given: the sample-ratio check tests that."""
    sizes = np.bincount(blocks)
    surprise = in_arm - planned
    surprise -= (np.bincount(blocks, surprise) / sizes)[blocks]
    variance = np.sum(np.bincount(blocks, surprise**2) * sizes / np.maximum(sizes - 1, 1))
    running = np.abs(np.cumsum(surprise))[:-1] * (times[1:] > times[:-1])  # units that tie have no order
    if variance < 1e-9 or not running.any():
        return 0.0, 0
    return float(running.max() / np.sqrt(variance)), int(running.argmax())
