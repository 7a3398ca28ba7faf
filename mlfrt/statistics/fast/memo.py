"""Totals of batches that were seen before, so that refining a grid makes no second pass over the units."""

import hashlib
from collections.abc import Callable

import numpy as np


class BatchMemo:
    """It holds no more bytes than one batch of assignments, so memory stays in step with the table's size."""

    def __init__(self) -> None:
        self._kept: dict[bytes, np.ndarray] = {}

    def get(self, assignments: np.ndarray, total: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        key = hashlib.sha256(np.packbits(assignments).data).digest()
        if (totals := self._kept.get(key)) is None:
            totals = total(assignments)
            if (len(self._kept) + 1) * totals.nbytes <= assignments.nbytes:
                self._kept[key] = totals
        return totals
