"""The keys that say what an outcome means for a launch."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mlfrt.keys import Keyword, Section, Text

Role = Literal["goal", "guardrail", "secondary"]


@dataclass(frozen=True)
class Threshold:
    """The size of a change: a share of the control's level if `relative`, and otherwise in the outcome's units."""

    size: float
    relative: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        """
        Read `text`, which is relative if it ends in a per-cent sign.

        >>> Threshold.parse("2%"), Threshold.parse("0.5")
        (Threshold(size=0.02, relative=True), Threshold(size=0.5, relative=False))
        """
        relative = text.strip().endswith("%")
        try:
            size = float(text.strip().removesuffix("%"))
        except ValueError:
            raise ValueError(f"write it like 2% (of the control's level) or 0.5 (absolute), not {text!r}") from None
        if not 0 < size < math.inf:
            raise ValueError(f"it is a size, so it must be above zero, not {text!r}; `lower_is_better` sets its sign")
        return cls(size / 100 if relative else size, relative)


class RoleKeys(Section):
    role: Annotated[Role | None, Keyword] = None  # secondary, unless it is given
    mde: Text | None = None  # a goal's least gain that is worth having
    margin: Text | None = None  # a guardrail's greatest harm that can be borne
    lower_is_better: bool | None = None
    cost: float | None = Field(default=None, ge=0)  # of treating one unit, in the outcome's units

    @field_validator("mde", "margin")
    @classmethod
    def _is_a_size(cls, text: str | None) -> str | None:
        if text is not None:
            Threshold.parse(text)
        return text

    @model_validator(mode="after")
    def _fits_the_role(self) -> Self:
        if self.mde is not None and self.role != "goal":
            raise ValueError("only a goal has an `mde`: add `role: goal`, or give a guardrail a `margin`")
        if self.margin is not None and self.role != "guardrail":
            raise ValueError("only a guardrail has a `margin`: add `role: guardrail`, or give a goal an `mde`")
        threshold = self.threshold
        is_a_fall = bool(self.lower_is_better) == (self.role == "goal")
        if threshold and threshold.relative and threshold.size >= 1 and is_a_fall:
            raise ValueError(f"a fall of {self.mde or self.margin} would leave nothing: give less than 100%")
        return self

    @property
    def threshold(self) -> Threshold | None:
        """A goal's `mde` or a guardrail's `margin`."""
        text = self.mde or self.margin
        return None if text is None else Threshold.parse(text)

    @property
    def direction_declared(self) -> bool:
        """A goal or a guardrail is better higher, unless it says otherwise."""
        return self.lower_is_better is not None or self.role in ("goal", "guardrail")
