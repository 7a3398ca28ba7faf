"""Hashes of the values in use, so that saving a table another way, or in another order, is no change."""

import hashlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.util import hash_array, hash_pandas_object


def group_keys(frame: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """A uint64 for each row, the same in every partition for rows that agree in these columns."""
    keys = np.zeros(len(frame), np.uint64)
    for name in names:
        column = frame[name]
        if column.dtype.kind == "M":
            column = column.dt.as_unit("us")
        if column.dtype.kind == "f":  # there are two zeros, and many NaNs
            column = column.fillna(np.nan) + 0.0
        keys = hash_array(keys + hash_pandas_object(column, index=False, categorize=False).to_numpy())
    return keys


def row_sum(keys: np.ndarray) -> int:
    """It is the same in any order, and adds up over partitions."""
    return int(keys.sum(dtype=np.uint64))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def assignment_keys(assignments: np.ndarray) -> np.ndarray:
    """A uint64 for each column of a matrix design, so that it is hashed with its unit."""
    keys = np.zeros(assignments.shape[1], np.uint64)
    for weight, assignment in zip(hash_array(np.arange(1, len(assignments) + 1)), assignments, strict=True):
        keys += weight * assignment
    return keys
