"""The keys of a table of events or attributes, and of what is measured on a unit's events."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from mlfrt.experiment.filters import Filter
from mlfrt.experiment.times import Span, Zone
from mlfrt.keys import Listed, Section, Source, Text, keyword

_OTHER_NAMES = {"distinct": "count_distinct", "distinct_count": "count_distinct", "maximum": "max", "average": "mean"}


def _aggregate(value: Any) -> Any:
    word = keyword(value)
    return _OTHER_NAMES.get(word, word) if isinstance(word, str) else word


# `each` keeps every event's value, for a quantile over events.
Aggregate = Annotated[
    Literal["sum", "count", "count_distinct", "any", "mean", "max", "each"], BeforeValidator(_aggregate)
]


class EventTable(Section):
    data: Source
    time: Text
    unit: Text | None = None  # by default the experiment's
    time_zone: Zone | None = None  # likewise
    filters: Annotated[tuple[Filter, ...], Listed] = ()


class AttributeTable(Section):
    bare = "data"

    data: Source
    unit: Text | None = None


class Measure(Section):
    """One number for each unit. With no `events`, it is the column called `name`."""

    bare = "name"

    name: Text
    events: Text | None = None
    column: Text | None = None
    aggregate: Aggregate = "sum"
    window: Span | None = None  # from entry; by default until the close
    filters: Annotated[tuple[Filter, ...], Listed] = ()

    @model_validator(mode="before")
    @classmethod
    def _default_aggregate(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not keys.get("events") or "aggregate" in keys:
            return keys
        if keys.get("quantile"):
            return keys | {"aggregate": "each"}
        return keys if keys.get("column") else keys | {"aggregate": "count"}

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if self.events is None:
            if self.column is not None or self.window is not None or self.filters:
                raise ValueError(f"{self.name!r} has `column`, `window` or `filters`, so it needs `events`")
            if self.aggregate not in ("sum", "mean", "max"):
                raise ValueError(f"{self.name!r} has `aggregate: {self.aggregate}`, so it needs `events`")
        elif self.column is None and self.aggregate not in ("count", "any"):
            raise ValueError(f"{self.name!r} needs `column`, the column of {self.events!r} to work on")
        return self
