"""A rule, as something to read, store and apply. Its words say exactly what it does."""

import json
import operator
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from mlfrt.designs.base import column_of
from mlfrt.intake.spelling import PLAIN, Spelling
from mlfrt.targeting.columns import Kind, read_levels, read_numbers

_COMPARISONS = {"≤": operator.le, ">": operator.gt, "=": operator.eq}


@dataclass(frozen=True)
class Condition:
    """The fields are the keys of a stored rule: add to them, and never rename one."""

    column: str
    kind: Kind
    relation: Literal["≤", ">", "=", "is missing", "is known", "is", "is not"]
    value: float = 0.0  # what a number or a date is compared with
    or_missing: bool = False
    levels: tuple[str | None, ...] = ()  # of a category; None stands for missing

    def holds(self, frame: pd.DataFrame, spelling: Spelling) -> np.ndarray:
        column = column_of(frame, self.column, "rule's")
        if self.kind == "category":
            places, levels = read_levels(column, spelling)
            listed = np.array([level in self.levels for level in levels])[places]
            return listed if self.relation == "is" else ~listed
        numbers = read_numbers(column, self.kind, spelling)
        if self.relation not in _COMPARISONS:
            return np.isnan(numbers) == (self.relation == "is missing")
        return _COMPARISONS[self.relation](numbers, self.value) | (np.isnan(numbers) & self.or_missing)

    def __str__(self) -> str:
        if self.kind == "category":
            return f"{self.column} {self._listing()}"
        if self.relation not in _COMPARISONS:
            return f"{self.column} {self.relation}"
        comparison = f"{self.column} {self.relation} {self._shown_value()}"
        return f"({comparison} or missing)" if self.or_missing else comparison

    def _listing(self) -> str:
        names = ["missing" if level is None else level for level in self.levels]
        if self.relation == "is not" and len(names) > 1:
            return f"is neither {' nor '.join(names)}"
        return f"{self.relation} {' or '.join(names)}"

    def _shown_value(self) -> str:
        if self.kind == "date":
            return str(pd.Timestamp(self.value, unit="s").round("us")).removesuffix(" 00:00:00")
        return repr(self.value).removesuffix(".0")


@dataclass(frozen=True)
class Policy:
    """A unit is treated if it meets every condition of any one clause."""

    clauses: tuple[tuple[Condition, ...], ...]

    def treats(self, frame: pd.DataFrame, spelling: Spelling = PLAIN) -> np.ndarray:
        met = [np.all([condition.holds(frame, spelling) for condition in clause], axis=0) for clause in self.clauses]
        return np.any(met, axis=0)

    def __str__(self) -> str:
        return "; or ".join(" and ".join(map(str, clause)) for clause in self.clauses)

    def to_json(self) -> str:
        return json.dumps([[asdict(condition) for condition in clause] for clause in self.clauses], ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        def condition(keys: dict[str, Any]) -> Condition:
            return replace(Condition(**keys), levels=tuple(keys["levels"]))

        return cls(tuple(tuple(map(condition, clause)) for clause in json.loads(text)))
