"""A design is a declaration. Bound to a table it is a randomizer, which draws, enumerates and conditions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from mlfrt.errors import InputError, suggest

BATCH = 64  # assignments are drawn and scored this many at a time, one bit of a word each


@dataclass(frozen=True)
class Support:
    """Every assignment of a design. Units that always share an arm share a row of the table."""

    table: np.ndarray  # one column an assignment
    rows: np.ndarray  # each unit's row
    weights: np.ndarray  # each assignment's probability
    exhaustive: bool = True  # false for a user's sample of assignments

    def assignments(self, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.ascontiguousarray(self.table[:, columns][self.rows])


def combine_independent(fixed: np.ndarray, parts: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Support:
    """The support when each part (units, their patterns, the patterns' weights) is drawn on its own."""
    sizes = [len(weights) for _, _, weights in parts]
    total = int(np.prod(sizes, dtype=np.int64))
    tables = [np.zeros((1, total), np.uint8), np.ones((1, total), np.uint8)]
    rows, weights = fixed.astype(np.int64), np.ones(total)
    remaining, next_row = np.arange(total), 2
    for units, patterns, pattern_weights in parts:
        remaining, choice = np.divmod(remaining, len(pattern_weights))
        tables.append(patterns[:, choice])
        weights *= pattern_weights[choice]
        rows[units] = next_row + np.arange(len(units))
        next_row += len(units)
    return Support(np.vstack(tables), rows, weights)


class Randomizer(ABC):
    probabilities: np.ndarray  # each unit's chance of treatment
    blocks: np.ndarray | None = None
    clusters: np.ndarray | None = None
    whole_clusters: bool = False  # each cluster has one arm
    independent: bool = False  # units are assigned independently, or all but

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """BATCH independent assignments as uint8, one row a unit."""

    @abstractmethod
    def support(self, limit: int) -> Support | None:
        """Every assignment, unless there are more than `limit`."""

    @abstractmethod
    def holding(self, held: np.ndarray, observed: np.ndarray) -> "Randomizer":
        """The design given that the units in the mask `held` keep their observed arms."""


@dataclass(frozen=True)
class Exchangeable:
    """What bundling needs of a design: given how many are in each arm of a stratum, any such split is as likely."""

    strata: tuple[str, ...]  # the columns whose values together name a stratum
    assigned_by: tuple[str, ...]  # likewise for what is assigned whole
    chances: Callable[[pd.DataFrame, np.ndarray], np.ndarray] | None = None  # None if the counts were fixed


class Design(ABC):
    @property
    def exchangeable(self) -> Exchangeable | None:
        return None

    @abstractmethod
    def bind(self, frame: pd.DataFrame, observed: np.ndarray) -> Randomizer:
        """Raises InputError if this design could not have produced the observed assignment."""

    @abstractmethod
    def describe(self) -> str: ...


Columns = str | Sequence[str]  # several name a group by their values together


def columns(*keys: Columns | None) -> tuple[str, ...]:
    """The columns that these keys name."""
    names: list[str] = []
    for key in keys:
        if isinstance(key, list | tuple):
            names += key
        elif key is not None:
            names.append(cast(str, key))  # or any other label of a frame's column
    return tuple(names)


def named(key: Columns) -> str:
    return " and ".join(map(str, columns(key)))


def column_of(frame: pd.DataFrame, name: str, role: str) -> pd.Series:
    if name not in frame.columns:
        raise InputError(f"The {role} column {name!r} is not in the data. {suggest(name, frame.columns)}")
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"The data has {column.shape[1]} columns named {name!r}. Rename all but one.")
    return column


def group_codes(frame: pd.DataFrame, key: Columns, role: str) -> np.ndarray:
    """Groups numbered in order of first appearance, so that their spelling changes no draw."""
    groups = np.zeros(len(frame), np.intp)
    for name in columns(key):
        codes, labels = pd.factorize(column_of(frame, name, role))
        if (empty := codes < 0).any():
            raise InputError(
                f"The {role} column {name!r} is empty in {empty.sum():,} rows, first in row "
                f"{frame.index[empty.argmax()]}. Fill it in, or leave those rows out."
            )
        groups = pd.factorize(groups * len(labels) + codes)[0] if groups.any() else codes
    return groups
