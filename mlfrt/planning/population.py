"""What a plan knows of the units that will enter, and of how a change would move them."""

import math
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from mlfrt.errors import InputError
from mlfrt.experiment.outcomes import Outcome


@dataclass(frozen=True)
class Change:
    size: float  # signed
    relative: bool  # a share of the control's level, and otherwise in the outcome's units

    @classmethod
    def parse(cls, effect: float | str) -> Self:
        """
        Read `effect`, which is relative if it ends in a per-cent sign.

        >>> Change.parse("10%"), Change.parse(-0.5)
        (Change(size=0.1, relative=True), Change(size=-0.5, relative=False))
        """
        text = str(effect).strip()
        relative = text.endswith("%")
        try:
            size = float(text.removesuffix("%"))
        except ValueError:
            size = math.nan
        if not math.isfinite(size):
            raise InputError(f"Write the effect like 10% (of the control's level) or 0.5 (absolute), not {effect!r}.")
        return cls(size / 100 if relative else size, relative)

    def amount(self, level: float) -> float:
        return self.size * level if self.relative else self.size


@dataclass(frozen=True)
class Known:
    """An outcome, as it is without the change."""

    outcome: Outcome
    level: float
    is_rate: bool
    floor: float = -math.inf  # no change can take the level below this

    @property
    def name(self) -> str:
        return self.outcome.name

    @property
    def sign(self) -> int:
        """Of a gain."""
        return -1 if self.outcome.lower_is_better else 1

    @property
    def room(self) -> float:
        """The largest gain that there can be."""
        if self.outcome.lower_is_better:
            return self.level - self.floor
        return 1 - self.level if self.is_rate else math.inf


@dataclass(frozen=True)
class Arm:
    """The distribution of one thing that is assigned to an arm: a unit, or a whole cluster."""

    chances: np.ndarray  # of each row
    totals: np.ndarray  # by outcome and row: numerator, denominator, prediction, and units that have a value


class Group(Protocol):
    """Outcomes whose joint distribution is known."""

    @property
    def known(self) -> tuple[Known, ...]: ...

    def control(self) -> Arm: ...

    def treated(self, goal: str, change: Change) -> Arm:
        """With this `change` in the outcome called `goal`, which is one of the group's."""

    def thinned(self, rng: np.random.Generator) -> "Group":
        """About the same distribution, in few enough rows to simulate from."""


@dataclass(frozen=True)
class Population:
    groups: tuple[Group, ...]  # independent of one another
    cluster_size: float | None = None  # on average, if clusters are assigned whole
    n_seen: int | None = None  # the things that a pilot's variances come from
    covariates: tuple[str, ...] = ()
    shares: tuple[float, ...] = (1.0, 1.0)  # of the arms, the control first, unless the plan gives others
    alpha: float = 0.05
    notes: tuple[str, ...] = ()  # what the plan rests on
    warnings: tuple[str, ...] = ()

    @property
    def known(self) -> tuple[Known, ...]:
        return tuple(known for group in self.groups for known in group.known)

    def arms(self, goal: str, change: Change) -> list[tuple[Arm, Arm]]:
        """The control and the treated arm of each group."""
        pairs = []
        for group in self.groups:
            control, moves = group.control(), any(known.name == goal for known in group.known)
            pairs.append((control, group.treated(goal, change) if moves else control))
        return pairs
