"""What the levels of the study's factors hand to one another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

FACTORS = ("design", "outcome", "effect", "covariates", "size", "values", "rows")
LABELS = ("A", "B", "C")  # the control, the arm that has the effect, and an arm that has none
UNIT, ARM, OUTCOME = "user", "variant", "y"

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Level:
    """
    One level of a factor. `make` depends on the factor:

    size            the number of units
    design          (rng, size) -> Assignment
    outcome         (rng, traits) -> Response
    effect          (baseline, lift, traits) -> Change
    covariates      (rng, traits, history) -> columns
    values, rows    (rng, export, trial) -> Trouble
    """

    factor: str
    name: str
    make: Any
    only_with: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)  # names, by factor
    never_with: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)

    def allows(self, other: "Level") -> bool:
        wanted = self.only_with.get(other.factor, (other.name,))
        return other.name in wanted and other.name not in self.never_with.get(other.factor, ())


@dataclass(frozen=True)
class Assignment:
    arms: np.ndarray  # each unit's place in LABELS
    keys: dict[str, Any]  # the file's `design`
    columns: Columns = field(default_factory=dict)
    context: np.ndarray | None = None  # how a unit's block, period or cluster shifts its appetite; spread about 0.5
    shock: np.ndarray | float = 0.0  # a further shift during the experiment, which no covariate foretells
    assigned: np.ndarray | None = None  # the number of each unit's cluster, if those are assigned whole


@dataclass(frozen=True)
class Traits:
    """Hidden, and about standard normal."""

    appetite: np.ndarray  # before the experiment; covariates follow it
    activity: np.ndarray  # during the experiment; outcomes follow it


@dataclass(frozen=True)
class Change:
    gain: np.ndarray  # added to each unit's expected outcome, and never negative
    varies: bool = False  # neither one gain nor one relative lift fits everyone
    widens: bool = False  # the outcome spreads out around the same expectation
    more_trials: float = 0.0  # the denominator grows by this share, at each unit's own rate


def mean_outcome(columns: Columns) -> float:
    return float(columns[OUTCOME].mean())


@dataclass(frozen=True)
class Response:
    baseline: np.ndarray  # each unit's expected outcome without the change
    lift: float  # a relative effect that a few thousand units usually show
    history: np.ndarray  # a measure from before the experiment
    draw: Callable[[Change], tuple[Columns, Columns]]  # every unit's columns without the change, and with it
    keys: dict[str, Any] = field(default_factory=dict)  # of the outcome, beside its name
    summary: Callable[[Columns], float] = mean_outcome  # what an effect is a difference of


@dataclass(frozen=True)
class Export:
    """What a user hands to a review. Each frame is written as Parquet, `table` to units.parquet."""

    table: pd.DataFrame
    keys: dict[str, Any]
    files: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by file name

    def with_keys(self, **keys: Any) -> "Export":
        return replace(self, keys=self.keys | keys)

    def with_outcome_keys(self, **keys: Any) -> "Export":
        return self.with_keys(outcomes=[self.keys["outcomes"][0] | keys])

    def with_table(self, table: pd.DataFrame) -> "Export":
        return replace(self, table=table)


@dataclass(frozen=True)
class Trouble:
    settled: Export  # with the key that settles it, or exported again. It must give right answers
    unsettled: Export | None = None  # as the user first has it. It must draw a warning, or do no harm
    unobserved: np.ndarray | None = None  # units whose outcome is lost for reasons unrelated to the arm
    sound: bool = True  # once it is settled, there is nothing to warn of
    covariates: Columns = field(default_factory=dict)  # those that the review will build for itself


@dataclass(frozen=True)
class Trial:
    """One experiment, with all that its reader cannot know."""

    assignment: Assignment
    traits: Traits
    covariates: pd.DataFrame
    control: Columns  # every unit's outcome under the control, and under the third arm
    treated: Columns
    summary: Callable[[Columns], float]
    change: Change
    observed: np.ndarray
    sound: bool = True

    def levels(self, arm: str, among: np.ndarray | bool = True) -> tuple[float, float]:
        """The summary of these units' outcomes had all of them been in the control, and had all been in `arm`."""
        kept = self.observed & among
        under_arm = self.treated if arm == LABELS[1] else self.control
        without = self.summary({name: values[kept] for name, values in self.control.items()})
        return without, self.summary({name: values[kept] for name, values in under_arm.items()})

    def effect(self, arm: str, among: np.ndarray | bool = True) -> float:
        without, with_arm = self.levels(arm, among)
        return with_arm - without

    def lift(self, arm: str, among: np.ndarray | bool = True) -> float:
        without, with_arm = self.levels(arm, among)
        return with_arm / without - 1 if without else np.nan

    def moves(self, arm: str) -> bool:
        """The arm changes someone's expected outcome."""
        return arm == LABELS[1] and bool(self.change.gain.any())

    def changes(self, arm: str) -> bool:
        return self.moves(arm) or (arm == LABELS[1] and self.change.widens)

    def spreads(self, arm: str) -> bool:
        if arm != LABELS[1]:
            return False
        return any(not np.isclose(self.treated[name].std(), self.control[name].std()) for name in self.control)

    def varies(self, arm: str) -> bool:
        return arm == LABELS[1] and self.change.varies
