"""An experiment's data, typed and tidied, with one row for each randomized unit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mlfrt.designs.keys import Assigned
from mlfrt.execution.partitions import InMemory, Partition
from mlfrt.intake.attrition import Attrition
from mlfrt.records.notes import Check, Note


@dataclass(frozen=True)
class Units:
    """
    `table` is sorted by `unit` if there is one, is indexed by the rows' numbers in the file, and has the experiment
    file's column names. The treatment is a category of text labels. Outcomes are float64, NaN where missing, and
    already capped; a ratio outcome is its numerator and denominator columns. Covariates are numeric, datetime or
    category, and segments are categories.
    """

    table: pd.DataFrame
    treatment: str  # the column of arms
    control: str
    arms: tuple[str, ...]  # the other arms, sorted
    covariates: tuple[str, ...]  # those declared, less the constant and id-like ones
    data_hash: str  # the same for the same rows in any order
    notes: tuple[Note, ...] = ()
    edges: pd.DataFrame | None = None  # source, target and perhaps weight; ids typed like the unit column
    assignments: np.ndarray | None = None  # a matrix design: one row an assignment, one column a unit
    streamed: tuple[Partition, ...] = ()  # of a table that is not held in memory; `table` is then `in_sample` of it
    frequency: str | None = None  # the int64 column of how many identical units each row stands for
    joint_known: bool = True  # False if only each outcome's own counts are known, and rows pair them arbitrarily
    arm_sizes: Mapping[str, int] = field(default_factory=dict)  # in units, the control included
    pooled: tuple[str, ...] = ()  # the labels that together are the control
    order_hash: str = ""  # with no `unit`, the draws follow the order of the rows, and so does this
    format_1_hash: Callable[[], str] | None = None  # reads the data again, for the hash that 0.2.0 gave it
    attrition: tuple[Attrition, ...] = ()
    files: tuple[tuple[int, str], ...] = ()  # as in RawTable
    own_checks: Callable[[], list[Check]] | None = None  # runs the user's `expectations`

    @property
    def n_units(self) -> int:
        """All of them, whether they are rows of `table`, counted in `frequency` or streamed."""
        if self.streamed:
            return sum(self.arm_sizes.values())
        return len(self.table) if self.frequency is None else int(self.table[self.frequency].sum())

    @property
    def partitions(self) -> tuple[Partition, ...]:
        return self.streamed or (InMemory(self.table),)

    @property
    def assigned(self) -> Assigned:
        return Assigned(self.table, self.treatment, (self.control, *self.arms), self.assignments, self.pooled)
