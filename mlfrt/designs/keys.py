"""What a design declares in an experiment file."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from mlfrt.designs.base import Design
from mlfrt.errors import InputError
from mlfrt.keys import Section, Source
from mlfrt.labels import find_label


@dataclass(frozen=True)
class Assigned:
    """An experiment's units, as a design needs them."""

    table: pd.DataFrame
    treatment: str  # the column of labels
    labels: tuple[str, ...]  # the control first
    listed: np.ndarray | None = None  # the design's own table: one row an assignment, one column a unit
    pooled: tuple[str, ...] = ()  # the labels that were pooled as the control


class DesignKeys(Section):
    """The `design` section. Each kind has a subclass beside its design."""

    two_arms_only: ClassVar[bool] = False

    kind: str

    @abstractmethod
    def design(self, assigned: Assigned, arm: str) -> Design:
        """The design between this arm and the control."""

    @abstractmethod
    def planned_chances(self, assigned: Assigned) -> np.ndarray | None:
        """Each arm's planned chance, in one row for each unit or one row for all. None if the keys give none."""

    @property
    def blocked_by(self) -> tuple[str, ...]:
        """The columns whose values together name a block."""
        return ()

    @property
    def assigned_by(self) -> tuple[str, ...]:
        """The columns whose values together name what is assigned whole. Empty if units are assigned singly."""
        return ()

    @property
    def id_columns(self) -> tuple[str, ...]:
        """Every column that is read as the names of groups."""
        return self.blocked_by + self.assigned_by

    @property
    def value_columns(self) -> tuple[str, ...]:
        """Every column that is read as numbers, dates or labels."""
        return ()

    @property
    def own_table(self) -> Source | None:
        return None

    @property
    def tied_within(self) -> str | None:
        """The column of groups whose members the design expects to affect each other."""
        return None


def shares_by_arm(declared: Mapping[str, float] | None, assigned: Assigned) -> np.ndarray:
    """One row that sums to 1, in the order of the labels. Undeclared, all arms are alike; pooled ones add up."""
    controls = assigned.labels[:1] if assigned.labels[0] in (declared or ()) else assigned.pooled or assigned.labels[:1]
    labels = (*controls, *assigned.labels[1:])
    shares = dict.fromkeys(labels, 1.0)
    if declared is not None:
        shares = {find_label(label, labels, "design's arm"): share for label, share in declared.items()}
    if unplanned := [label for label in labels if label not in shares]:
        raise InputError(f"The design gives no share for the arm {unplanned[0]!r}. List every arm.")
    row = [sum(shares[label] for label in controls), *(shares[label] for label in assigned.labels[1:])]
    return np.array([row]) / sum(shares.values())


def either_arm(chances: np.ndarray) -> np.ndarray:
    """From each unit's chance of treatment to its chances of the control and of treatment."""
    return np.column_stack([1 - chances, chances])
