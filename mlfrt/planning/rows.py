"""The rows of a pilot that a plan reads, and the thing that each was assigned with: itself, or its cluster."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mlfrt.planning.loading import Pilot
from mlfrt.seeds import Stream, generator
from mlfrt.statistics.comparison import SMALL_BLOCK

_MOST_THINGS = 400_000  # more would settle only the heaviest tails, and take longer than seconds
_MOST_EXPANDED = 2_000_000  # counted units that get a row each, which the models of the covariates need


@dataclass(frozen=True)
class Rows:
    """Each array but the last has one entry for each row."""

    frame: pd.DataFrame
    covariates: tuple[str, ...]
    notes: tuple[str, ...]
    counts: np.ndarray  # of the units that a row stands for
    things: np.ndarray
    arms: np.ndarray  # 0 for the control
    untreated: np.ndarray  # a mask of the control, or of all if the arms are notional
    small_blocks: np.ndarray | None
    arm_things: np.ndarray  # how many each arm had, before any sampling

    def by_thing(self, values: np.ndarray) -> np.ndarray:
        """Of `values` that are the same for all of a thing's rows."""
        return values[np.unique(self.things, return_index=True)[1]]


def pilot_rows(pilot: Pilot, labels: Sequence[str], seed: int) -> Rows:
    """Large blocks count as a covariate, since the review compares within them."""
    units, design = pilot.units, pilot.experiment.design
    frame = units.table[units.table[units.treatment].isin(labels)]
    frame = frame.astype(dict.fromkeys(design.blocked_by, "category"))
    counts = np.ones(len(frame), int) if units.frequency is None else frame[units.frequency].to_numpy(int)
    arms = pd.Index(labels).get_indexer(frame[units.treatment])
    arm_things = np.bincount(arms, counts, len(labels))
    if design.assigned_by:
        firsts = np.unique(_numbered(frame, design.assigned_by), return_index=True)[1]
        arm_things = np.bincount(arms[firsts], minlength=len(labels))

    blocks = _numbered(frame, design.blocked_by) if design.blocked_by else None
    are_small = blocks is not None and arm_things.sum() < SMALL_BLOCK * (blocks.max() + 1)
    covariates = tuple(dict.fromkeys([*units.covariates, *(() if are_small else design.blocked_by)]))
    notes = ["The blocks count as a covariate."] if design.blocked_by and not are_small else []
    places = np.arange(len(frame))
    if units.frequency is not None and (covariates or are_small):
        if counts.sum() <= _MOST_EXPANDED:
            places, counts = np.repeat(places, counts), np.ones_like(counts)
        else:
            covariates, are_small = (), False
            notes = ["The counts stand for too many units to model, so what covariates or blocks save is not counted."]

    things = _numbered(frame, design.assigned_by)[places] if design.assigned_by else np.arange(len(places))
    untreated = (arms == 0) | pilot.notional
    if things.max() >= _MOST_THINGS and counts.max() == 1:
        things = _shuffled(things, untreated[places], seed)
        places, things = places[things < _MOST_THINGS], things[things < _MOST_THINGS]
    return Rows(
        frame=frame.iloc[places],
        covariates=covariates,
        notes=tuple(notes),
        counts=counts[places].astype(float),
        things=things,
        arms=arms[places],
        untreated=untreated[places],
        small_blocks=blocks[places] if blocks is not None and are_small else None,
        arm_things=arm_things,
    )


def _numbered(frame: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    return frame.groupby(list(columns), observed=True, dropna=False).ngroup().to_numpy()


def _shuffled(things: np.ndarray, untreated: np.ndarray, seed: int) -> np.ndarray:
    """New numbers at random, with the untreated first: they alone give the levels."""
    keys = generator(seed, Stream.SAMPLE).random(things.max() + 1)
    keys[things[untreated]] -= 1
    return np.argsort(np.argsort(keys))[things]
