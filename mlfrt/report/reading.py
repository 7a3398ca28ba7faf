"""A review as the report reads it: typed rows, each table converted once."""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

from mlfrt.records.effects import Effect
from mlfrt.records.notes import Check, Note
from mlfrt.records.review import Review
from mlfrt.records.run import Run
from mlfrt.records.tables import Row
from mlfrt.records.tests import Result
from mlfrt.report import phrases


class Subject(Protocol):
    """Any row about one outcome in one arm."""

    @property
    def outcome(self) -> str: ...

    @property
    def arm(self) -> str: ...


About = TypeVar("About", bound=Subject)


def matching(rows: Iterable[About], subject: Subject) -> list[About]:
    return [row for row in rows if row.outcome == subject.outcome and row.arm == subject.arm]


class Reading:
    def __init__(self, review: Review) -> None:
        self.review = review
        self._rows: dict[type, list[Any]] = {}
        self.run = self.rows(Run)[0]
        self.experiment_id: str = review.runs["experiment_id"].iloc[0]

    def rows(self, kind: type[Row]) -> list[Row]:
        if kind not in self._rows:
            self._rows[kind] = self.review.rows(kind)
        return self._rows[kind]

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The experiment's keys."""
        return json.loads(self.run.settings)

    @cached_property
    def effects(self) -> list[Effect]:
        return [self._completed(effect) for effect in self.rows(Effect)]

    def _completed(self, effect: Effect) -> Effect:
        """Format 1 did not tell `lower_is_better: false` from silence."""
        if effect.direction_declared is not None:
            return effect
        return replace(effect, direction_declared=effect.lower_is_better)

    def effect(self, subject: Subject) -> Effect | None:
        return next(iter(matching(self.effects, subject)), None)

    def results(self, test: str) -> list[Result]:
        """The strongest evidence first."""
        rows = [row for row in self.rows(Result) if row.test == test]
        return sorted(rows, key=lambda row: (row.pvalue_adjusted, row.pvalue))

    def rejects(self, result: Result) -> bool:
        return result.pvalue_adjusted <= self.run.alpha

    def checks(self, status: str) -> list[str]:
        return [check.message for check in self.rows(Check) if check.status == status]

    def notes(self, kind: str, *topics: str) -> list[Note]:
        """Of these `topics`, or of all."""
        return [note for note in self.rows(Note) if note.kind == kind and (not topics or note.topic in topics)]

    def too_small(self, subject: Subject) -> bool:
        """Whether the design has too few assignments for a test of this outcome to reject."""
        return any(note.column in (None, subject.outcome) for note in self.notes("warning", "too_small"))

    def _keys(self, outcome: str) -> dict[str, Any]:
        return next((keys for keys in self.settings["outcomes"] if keys["name"] == outcome), {})

    def qualifier(self, outcome: str) -> str:
        """From the settings, which every format has."""
        keys = self._keys(outcome)
        return phrases.qualifier(keys.get("cap"), keys.get("quantile"))

    def name(self, outcome: str) -> str:
        return phrases.outcome(outcome, self.qualifier(outcome))

    def measure(self, outcome: str) -> str:
        """What the estimates of this outcome compare."""
        quantile = self._keys(outcome).get("quantile")
        return "average" if quantile is None else f"{quantile:g} quantile"

    def subject(self, row: Subject) -> str:
        return f"{phrases.arm(row.arm)} on {self.name(row.outcome)}"
