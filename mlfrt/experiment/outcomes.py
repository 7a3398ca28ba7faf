"""The keys of one outcome."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mlfrt.experiment.roles import RoleKeys
from mlfrt.keys import Keyword, Text


class Outcome(RoleKeys):
    bare = "name"

    name: Text  # a column, unless the outcome is a ratio
    numerator: Text | None = None
    denominator: Text | None = None
    trials: Text | None = None  # the column of how many units a row stands for, of which `name` succeeded
    if_missing: float | None = None  # what an empty cell stands for
    cap: float | None = Field(default=None, gt=0.5, lt=1)  # a quantile of all arms pooled
    aggregate: Annotated[Literal["sum", "mean", "max"], Keyword] = "sum"

    @model_validator(mode="after")
    def _whole_ratio(self) -> Self:
        if (self.numerator is None) != (self.denominator is None):
            raise ValueError("a ratio needs both `numerator` and `denominator`")
        if self.numerator is not None and self.cap is not None:
            raise ValueError("a ratio cannot have a `cap`")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.numerator, self.denominator) if self.numerator and self.denominator else (self.name,)
