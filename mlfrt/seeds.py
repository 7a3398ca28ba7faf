"""Independent random streams from one seed."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The values are part of every stored p-value's recipe: add to them, never renumber."""

    DRAWS = 0
    PILOT = 1
    FOLDS = 2
    FOCAL = 3
    TIES = 4
    CELL_PILOT = 5
    HALVES = 6
    SUBSAMPLE = 7
    PLANNING = 8
    SAMPLE = 9
    BUNDLES = 10
    TARGETING = 11
    LOOKS = 12


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))
