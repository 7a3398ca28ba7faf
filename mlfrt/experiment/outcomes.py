"""The keys of one outcome."""

from typing import Self

from pydantic import Field, model_validator

from mlfrt.experiment.events import Measure
from mlfrt.experiment.roles import RoleKeys
from mlfrt.keys import Share, Text


class Outcome(RoleKeys, Measure):
    bare = "name"

    numerator: Text | None = None  # a column, or the name of a measure on events
    denominator: Text | None = None
    trials: Text | None = None  # the column of how many units a row stands for, of which `name` succeeded
    if_missing: float | None = None  # what an empty cell stands for
    cap: float | None = Field(default=None, gt=0.5, lt=1)  # a quantile of all arms pooled
    quantile: Share | None = None  # compared instead of the mean

    @model_validator(mode="after")
    def _whole_ratio(self) -> Self:
        if (self.numerator is None) != (self.denominator is None):
            raise ValueError("a ratio needs both `numerator` and `denominator`")
        if self.numerator is not None and self.cap is not None:
            raise ValueError("a ratio cannot have a `cap`")
        return self

    @model_validator(mode="after")
    def _plain_quantile(self) -> Self:
        if self.quantile is None and self.aggregate == "each":
            raise ValueError("`aggregate: each` needs `quantile`")
        if self.quantile is not None and (self.numerator or self.trials or self.cap):
            raise ValueError("a `quantile` cannot be a ratio, or have `trials` or a `cap`")
        if self.aggregate == "each" and self.if_missing is not None:
            raise ValueError("a quantile over events cannot have `if_missing`")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        """Its columns of numbers in the units' table."""
        if self.aggregate == "each":
            return (f"{self.name}_events",)
        return (self.numerator, self.denominator) if self.numerator and self.denominator else (self.name,)

    @property
    def listed_in(self) -> str | None:
        """For a quantile over events, the column that lists each unit's values."""
        return f"{self.name}_values" if self.aggregate == "each" else None
