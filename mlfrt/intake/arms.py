"""Arm labels, and which of them is the control."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.intake.spelling import PLAIN, Spelling
from mlfrt.labels import MISSING_WORDS, find_label, spelling_key, tidy_label, truth_of
from mlfrt.limits import MAX_ARMS
from mlfrt.records.notes import Note

POOLED = " + "  # between the labels of a pooled control


@dataclass(frozen=True)
class Arms:
    labels: pd.Series  # a category of text, missing where a unit has no arm
    control: str
    others: tuple[str, ...]
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Naming:
    """The arm that each spelling stands for."""

    arm_of: Mapping[str, str]  # by `spelling_key`. Spellings that are absent name no arm
    notes: tuple[Note, ...] = ()
    pooled: tuple[str, ...] = ()  # the labels that together are the control

    @property
    def arms(self) -> list[str]:
        return sorted(set(self.arm_of.values()))

    def labels(self, column: pd.Series) -> pd.Series:
        """A category of text, missing where a row has no arm."""
        codes, raw = pd.factorize(column)
        places = {arm: place for place, arm in enumerate(self.arms)}
        found = [self.arm_of.get(spelling_key(label)) for label in raw]
        recoded = np.array([-1 if arm is None else places[arm] for arm in found] + [-1], np.int8)[codes]
        return pd.Series(pd.Categorical.from_codes(recoded, self.arms), column.index, name=column.name)

    def pooling(self, control: Sequence[str]) -> "Naming":
        pooled = tuple(sorted({find_label(label, self.arms, "control") for label in control}))
        if len(pooled) == 1:
            return self
        name = POOLED.join(pooled)
        if name in self.arms:
            raise InputError(f"The pooled control would be called {name!r}, as another arm is. Rename that arm.")
        arm_of = {key: name if arm in pooled else arm for key, arm in self.arm_of.items()}
        note = Note("info", "arms", f"The arms {', '.join(map(repr, pooled))} were pooled as the control.")
        return Naming(arm_of, (*self.notes, note), pooled)


def count_labels(column: pd.Series) -> Counter[str]:
    """The rows of each spelling, in the order first seen."""
    codes, raw = pd.factorize(column)
    if len(raw) > 20 * MAX_ARMS:
        raise _too_many(column.name, len(raw))
    counts: Counter[str] = Counter()
    for label, count in zip(raw, np.bincount(codes[codes >= 0], minlength=len(raw)), strict=True):
        counts[tidy_label(label)] += int(count)
    return counts


def name_arms(counts: Mapping[str, int], column: str, spelling: Spelling = PLAIN) -> Naming:
    """Labels that differ only in case or spaces are one arm, under its commonest spelling, or else its first."""
    keys: dict[str, Any] = {label: spelling_key(label) for label in counts if label not in ("", *spelling.missing)}
    # Beside 0 and 1, NA is a gap. Beside names, None is an arm.
    coded = set(keys.values()) - MISSING_WORDS
    if len(coded) > 1 and all(truth_of(key) is not None for key in coded):
        keys = {label: truth_of(key) for label, key in keys.items() if key in coded}
    elif len(coded) > 1 and all(key.isdigit() for key in coded):
        keys = {label: key for label, key in keys.items() if key in coded}
    names: dict[Any, str] = {}
    for label in sorted(keys, key=lambda label: -counts[label]):
        names.setdefault(keys[label], label)
    if len(names) > MAX_ARMS:
        raise _too_many(column, len(names))
    notes = tuple(
        Note("info", "arms", f"The arm label {label!r} was read as {names[key]!r}.", column)
        for label, key in keys.items()
        if label != names[key]
    )
    return Naming({spelling_key(label): names[key] for label, key in keys.items()}, notes)


def read_labels(column: pd.Series, spelling: Spelling = PLAIN) -> tuple[pd.Series, tuple[Note, ...]]:
    naming = name_arms(count_labels(column), str(column.name), spelling)
    return naming.labels(column), naming.notes


def _too_many(column: object, count: int) -> InputError:
    return InputError(
        f"The treatment column {column!r} has {count:,} different values, and the limit is {MAX_ARMS} "
        "arms. Name the column that holds the arm."
    )


def default_control(labels: list[str]) -> str | None:
    named = [label for label in labels if label.casefold() == "control"]
    if not named and len(labels) == 2 and {truth_of(label.casefold()) for label in labels} == {0, 1}:
        named = [label for label in labels if truth_of(label.casefold()) == 0]
    return named[0] if named else None


def choose_control(arms: list[str], control: Any, column: object) -> str:
    if len(arms) < 2:
        found = f"only the arm {arms[0]!r}" if arms else "no arms"
        raise InputError(f"The treatment column {column!r} has {found}. A comparison needs at least two.")
    chosen = default_control(arms) if control is None else find_label(control, arms, "control")
    if chosen is None:
        raise InputError(
            f"Which arm of {column!r} is the control? Set `control` to one of {', '.join(map(repr, arms))}."
        )
    return chosen


def with_control(naming: Naming, control: Any) -> tuple[Naming, Any]:
    """If `control` lists labels, they become one arm, and the control is its name."""
    if not isinstance(control, list | tuple):
        return naming, control
    if not control:
        return naming, None
    naming = naming.pooling(control)
    return naming, POOLED.join(naming.pooled) or control[0]


def resolve_arms(column: pd.Series, control: Any, spelling: Spelling = PLAIN) -> Arms:
    naming, control = with_control(name_arms(count_labels(column), str(column.name), spelling), control)
    chosen = choose_control(naming.arms, control, column.name)
    return Arms(naming.labels(column), chosen, tuple(arm for arm in naming.arms if arm != chosen), naming.notes)
