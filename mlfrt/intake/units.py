"""An experiment's data, typed and tidied, with one row for each randomized unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mlfrt.designs.keys import Assigned
from mlfrt.execution.partitions import Partition
from mlfrt.records.notes import Note


@dataclass(frozen=True)
class Units:
    """
    `table` is indexed by the rows' numbers in the file, and has the experiment file's column names. The treatment
    is a category of text labels. Outcomes are float64, NaN where missing, and already capped; a ratio
    outcome is its numerator and denominator columns. Covariates are numeric, datetime or category.
    """

    table: pd.DataFrame
    treatment: str  # the column of arms
    control: str
    arms: tuple[str, ...]  # the other arms, sorted
    covariates: tuple[str, ...]  # those declared, less the constant and id-like ones
    data_hash: str
    notes: tuple[Note, ...] = ()
    edges: pd.DataFrame | None = None  # source, target and perhaps weight; ids typed like the unit column
    assignments: np.ndarray | None = None  # a matrix design: one row an assignment, one column a unit
    streamed: tuple[Partition, ...] = ()  # of a table that is not held in memory; `table` is then `in_sample` of it
    n_streamed: int = 0  # the units in `streamed`
    frequency: str | None = None  # the int64 column of how many identical units each row stands for
    joint_known: bool = True  # False if only each outcome's own counts are known, and rows pair them arbitrarily

    @property
    def n_units(self) -> int:
        """All of them, whether they are rows of `table`, counted in `frequency` or streamed."""
        if self.streamed:
            return self.n_streamed
        return len(self.table) if self.frequency is None else int(self.table[self.frequency].sum())

    @property
    def assigned(self) -> Assigned:
        return Assigned(self.table, self.treatment, (self.control, *self.arms), self.assignments)
