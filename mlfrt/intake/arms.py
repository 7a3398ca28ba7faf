"""Arm labels, and which of them is the control."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.intake.spelling import PLAIN, Spelling
from mlfrt.labels import MISSING_WORDS, find_label, tidy_label, truth_of
from mlfrt.limits import MAX_ARMS
from mlfrt.records.notes import Note


@dataclass(frozen=True)
class Arms:
    labels: pd.Series  # a category of text, missing where a unit has no arm
    control: str
    others: tuple[str, ...]
    notes: tuple[Note, ...]


def read_labels(column: pd.Series, spelling: Spelling = PLAIN) -> tuple[pd.Series, tuple[Note, ...]]:
    """Labels that differ only in case or spaces are one arm, under its commonest spelling."""
    codes, raw = pd.factorize(column)
    if len(raw) > 20 * MAX_ARMS:
        raise _too_many(column, len(raw))
    spelt = [tidy_label(label) for label in raw]
    keys: list[Any] = [None if label in ("", *spelling.missing) else label.casefold() for label in spelt]
    # Beside 0 and 1, NA is a gap. Beside names, None is an arm.
    coded = [key for key in keys if key is not None and key not in MISSING_WORDS]
    if len(set(coded)) > 1 and all(truth_of(key) is not None for key in coded):
        keys = [truth_of(key) for key in keys]
    elif len(set(coded)) > 1 and all(key.isdigit() for key in coded):
        keys = [key if key in coded else None for key in keys]
    names: dict[Any, str] = {}
    for index in np.argsort(-np.bincount(codes[codes >= 0], minlength=len(raw)), kind="stable"):
        if keys[index] is not None:
            names.setdefault(keys[index], spelt[index])
    if len(names) > MAX_ARMS:
        raise _too_many(column, len(names))
    arms = sorted(names.values())
    recoded = np.array([-1 if key is None else arms.index(names[key]) for key in keys] + [-1])[codes]
    notes = tuple(
        Note("info", "arms", f"The arm label {label!r} was read as {names[key]!r}.", str(column.name))
        for label, key in dict(zip(spelt, keys, strict=True)).items()
        if key is not None and label != names[key]
    )
    return pd.Series(pd.Categorical.from_codes(recoded, arms), column.index, name=column.name), notes


def _too_many(column: pd.Series, count: int) -> InputError:
    return InputError(
        f"The treatment column {column.name!r} has {count:,} different values, and the limit is {MAX_ARMS} "
        "arms. Name the column that holds the arm."
    )


def default_control(labels: list[str]) -> str | None:
    named = [label for label in labels if label.casefold() == "control"]
    if not named and len(labels) == 2 and {truth_of(label.casefold()) for label in labels} == {0, 1}:
        named = [label for label in labels if truth_of(label.casefold()) == 0]
    return named[0] if named else None


def resolve_arms(column: pd.Series, control: Any, spelling: Spelling = PLAIN) -> Arms:
    labels, notes = read_labels(column, spelling)
    arms = list(labels.cat.categories)
    if len(arms) < 2:
        found = f"only the arm {arms[0]!r}" if arms else "no arms"
        raise InputError(f"The treatment column {column.name!r} has {found}. A comparison needs at least two.")
    chosen = default_control(arms) if control is None else find_label(control, arms, "control")
    if chosen is None:
        raise InputError(
            f"Which arm of {column.name!r} is the control? Set `control` to one of {', '.join(map(repr, arms))}."
        )
    return Arms(labels, chosen, tuple(arm for arm in arms if arm != chosen), notes)
