"""An independent coin for each unit or cluster."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import field_validator, model_validator

from mlfrt.designs.base import (
    Columns,
    Design,
    Exchangeable,
    Randomizer,
    Support,
    column_of,
    columns,
    combine_independent,
    named,
)
from mlfrt.designs.bits import toss_coins
from mlfrt.designs.clustered import Clustered, Clusters
from mlfrt.designs.keys import Assigned, DesignKeys, either_arm, shares_by_arm
from mlfrt.errors import InputError
from mlfrt.keys import Text


@dataclass(frozen=True)
class Bernoulli(Design):
    """
    An independent coin for each unit or cluster.

    Args:
        probability: The chance of treatment: a number, or the name of a column. With several arms it is the
            chance of the arm under test, among that arm and the control.
        cluster: The column, or columns, of the clusters that were assigned whole.

    >>> import mlfrt
    >>> data = mlfrt.simulate.pocket(n=8)
    >>> mlfrt.global_test(data, outcome="y", treatment="z", design=mlfrt.Bernoulli(0.5)).n_draws
    256
    """

    probability: float | str
    cluster: Columns | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.probability, str) and not (np.ndim(self.probability) == 0 and 0 < self.probability < 1):
            raise InputError(
                f"probability must be a number between 0 and 1 or a column's name, not {self.probability!r}."
            )

    def bind(self, frame: pd.DataFrame, observed: np.ndarray) -> Randomizer:
        chances = self.chances(frame, observed)
        if np.isin(chances, (0, 1)).all():
            raise InputError(
                f"Every probability in {self.probability!r} is 0 or 1, so nothing was randomized. "
                "Name the column that holds each unit's chance of treatment."
            )
        if self.cluster is None:
            return Coins(chances)
        clusters = Clusters(frame, self.cluster)
        clusters.collapse(observed, "arm")
        return Clustered(Coins(clusters.collapse(chances, "probability")), clusters.codes)

    def chances(self, frame: pd.DataFrame, observed: np.ndarray) -> np.ndarray:
        """Each unit's chance of treatment."""
        if not isinstance(self.probability, str):
            return np.full(len(frame), float(self.probability))
        column = column_of(frame, self.probability, "probability")
        chances = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
        faults = {
            "is not a number from 0 to 1": ~((chances >= 0) & (chances <= 1)),
            "rules out the arm that the unit is in": chances == 1 - observed,
        }
        for fault, rows in faults.items():
            if rows.any():
                raise InputError(
                    f"The probability in {self.probability!r} {fault} in {rows.sum():,} rows, first in row "
                    f"{frame.index[rows.argmax()]} ({column.iloc[rows.argmax()]}). Correct the column."
                )
        return chances

    @property
    def exchangeable(self) -> Exchangeable:
        strata = (self.probability,) if isinstance(self.probability, str) else ()
        return Exchangeable(strata, columns(self.cluster), self.chances)

    def describe(self) -> str:
        assigned = "unit" if self.cluster is None else f"cluster ({named(self.cluster)})"
        chance = f"from {self.probability}" if isinstance(self.probability, str) else f"{self.probability:.4g}"
        return f"An independent coin for each {assigned}, with probability {chance}"


class BernoulliKeys(DesignKeys):
    cluster: Text | tuple[Text, ...] | None = None
    probability: float | str | dict[Text, float] | None = None  # a number, a column, or one for each arm

    @field_validator("probability", mode="before")
    @classmethod
    def _number_if_any(cls, value: Any) -> Any:
        with suppress(TypeError, ValueError):
            return float(value)
        return value

    @model_validator(mode="after")
    def _chances_are_chances(self) -> Self:
        chances = self.probability.values() if isinstance(self.probability, dict) else [self.probability]
        if any(isinstance(chance, float) and not 0 < chance < 1 for chance in chances):
            raise ValueError("`probability` must be between 0 and 1")
        return self

    def design(self, assigned: Assigned, arm: str) -> Design:
        if isinstance(self.probability, str):
            self._require_two(assigned.labels)
            return Bernoulli(self.probability, self.cluster)
        shares = self.planned_chances(assigned)[0]
        own = shares[assigned.labels.index(arm)]
        return Bernoulli(float(own / (own + shares[0])), self.cluster)

    def planned_chances(self, assigned: Assigned) -> np.ndarray:
        labels = assigned.labels
        if self.probability is None or isinstance(self.probability, dict):
            return shares_by_arm(self.probability, assigned)
        self._require_two(labels)
        treated = (assigned.table[assigned.treatment] == labels[1]).to_numpy()
        if isinstance(self.probability, str):
            return either_arm(Bernoulli(self.probability).chances(assigned.table, treated))
        return either_arm(np.array([self.probability]))

    @staticmethod
    def _require_two(labels: tuple[str, ...]) -> None:
        if len(labels) > 2:
            raise InputError(
                f"There are {len(labels)} arms, so `probability` needs one for each, as in "
                f"{{{labels[0]}: 0.5, {labels[1]}: 0.25, ...}}. Leave it out if they are equal."
            )

    @property
    def assigned_by(self) -> tuple[str, ...]:
        return columns(self.cluster)

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (self.probability,) if isinstance(self.probability, str) else ()


class Coins(Randomizer):
    independent = True

    def __init__(self, chances: np.ndarray) -> None:
        self.probabilities = chances

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return toss_coins(rng, self.probabilities)

    def support(self, limit: int) -> Support | None:
        chances = self.probabilities
        free = np.flatnonzero((chances > 0) & (chances < 1))
        if len(free) > np.log2(limit + 0.5):
            return None
        either = np.array([[0, 1]], np.uint8)
        parts = [(np.array([unit]), either, np.array([1 - chances[unit], chances[unit]])) for unit in free]
        return combine_independent(chances == 1, parts)

    def holding(self, held: np.ndarray, observed: np.ndarray) -> Randomizer:
        return Coins(np.where(held, observed, self.probabilities))
