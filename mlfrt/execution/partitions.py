"""
A table of units, in parts whose totals add up.

Whatever is chosen at random is chosen by a unit's ticket, which comes from its id or its row's number. So no
number depends on how the table is cut, or on where a part is read.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from mlfrt.seeds import Stream, generator

Totals = TypeVar("Totals")

SAMPLED_UNITS = 400_000  # of a larger table. More would find fainter subgroups, and cost time in every outcome


class Partition(Protocol):
    """It is small to pickle, unless it is in memory already."""

    @property
    def label(self) -> str: ...

    def read(self, columns: Sequence[str]) -> pd.DataFrame:
        """At least these columns of its units, typed and tidied. The index is each row's number in the whole table."""


@dataclass(frozen=True, eq=False)
class InMemory:
    table: pd.DataFrame
    label: str = "all rows"

    def read(self, columns: Sequence[str]) -> pd.DataFrame:
        return self.table


@dataclass(frozen=True)
class Sweep(Generic[Totals]):
    """One pass over the rows. `total` can be pickled, and runs wherever a partition is read."""

    label: str
    total: Callable[[Partition], Totals]


def tickets(frame: pd.DataFrame, ids: Sequence[str], seed: int, stream: Stream) -> np.ndarray:
    """A uniform uint64 for each row, the same for rows that agree in `ids`. With no `ids`, its number is its id."""
    if ids:
        hashed = pd.util.hash_pandas_object(frame[list(ids)], index=False).to_numpy()
    else:
        hashed = pd.util.hash_array(frame.index.to_numpy(np.int64))
    return pd.util.hash_array(hashed ^ generator(seed, stream).integers(2**64, dtype=np.uint64))


def in_sample(frame: pd.DataFrame, unit: str | None, seed: int, n_units: int, size: int = SAMPLED_UNITS) -> np.ndarray:
    """A mask of about `size` of a table's `n_units`, chosen without the arms. A smaller sample lies in a larger."""
    if n_units <= size:
        return np.ones(len(frame), bool)
    return tickets(frame, [unit] if unit else [], seed, Stream.SAMPLE) < np.uint64(2**64 * size // n_units)
