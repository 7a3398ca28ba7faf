"""The keys of one filter on rows."""

from typing import Self

from pydantic import Field, model_validator

from mlfrt.keys import Section, Text, Texts


class Filter(Section):
    column: Text
    among: Texts | None = Field(default=None, alias="in")
    not_in: Texts | None = None
    min: Text | None = None
    max: Text | None = None
    present: bool | None = None

    @model_validator(mode="after")
    def _has_condition(self) -> Self:
        if all(part is None for part in (self.among, self.not_in, self.min, self.max, self.present)):
            raise ValueError("a filter needs `in`, `not_in`, `min`, `max` or `present`")
        return self
